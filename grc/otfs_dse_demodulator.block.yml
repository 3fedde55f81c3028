id: otfs_dse_demodulator
label: OTFS Demodulator
category: '[OTFS DSE]'
flags: [python]

parameters:
-   id: grid
    label: Grid
    dtype: raw
    default: grid

asserts:
- ${ hasattr(grid, 'doppler_bins') }

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex

templates:
    imports: from gr_otfs_dse import blocks as otfs_blocks
    make: |-
        otfs_blocks.Demodulator(grid=${grid})

documentation: |-
    Wigner transform and SFFT: the inverse of the OTFS Modulator. It does not search for frames; the OTFS Receiver does.

    Input: samples at the grid's sample rate. Frames follow each other from the first item. Once there has been an otfs_frame tag, they start only at such tags. An incomplete frame is dropped.

    Output: delay-Doppler grids, one Doppler row after another.

    Tags: passed on, and otfs_frame marks each frame's first cell.

file_format: 1
