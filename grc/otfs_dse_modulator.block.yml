id: otfs_dse_modulator
label: OTFS Modulator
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
        otfs_blocks.Modulator(grid=${grid})

documentation: |-
    ISFFT and Heisenberg transform, both unitary, with the grid's guard band and prefix.

    Input: delay-Doppler grids, one Doppler row after another. Frames follow each other from the first item. Once there has been an otfs_frame tag, they start only at such tags. An incomplete frame is dropped.

    Output: samples at the grid's sample rate. They are not scaled for a radio and have no preamble; the OTFS Transmitter does both.

    Tags: passed on, and otfs_frame marks each frame's first sample.

file_format: 1
