id: otfs_dse_mapper
label: OTFS Mapper
category: '[OTFS DSE]'
flags: [python]

parameters:
-   id: grid
    label: Grid
    dtype: raw
    default: grid
-   id: modulation
    label: Modulation
    dtype: string
    default: 16qam
    options: [qpsk, 16qam, 64qam, 256qam]
    option_labels: [QPSK, 16QAM, 64QAM, 256QAM]

asserts:
- ${ hasattr(grid, 'doppler_bins') }
- ${ modulation.lower() in ('bpsk', '4qam', 'qpsk', '16qam', '64qam', '256qam') }

inputs:
-   domain: stream
    dtype: byte

outputs:
-   domain: stream
    dtype: complex

templates:
    imports: from gr_otfs_dse import blocks as otfs_blocks
    make: |-
        otfs_blocks.Mapper(grid=${grid}, modulation=${modulation})

documentation: |-
    Whitens bytes, maps them to Gray QAM and lays them on the delay-Doppler grid with the grid's pilot. There is no error correction; the OTFS Transmitter has it.

    Input: packed bytes. A frame goes out when it is full, or when the stream ends.

    Output: N x M cells for each frame, one Doppler row after another. With a pilot frame, the pilot's grid comes first and the data's second.

    Tags: otfs_frame on each frame's first cell holds its number of bytes, which lets the OTFS Demapper leave out the last frame's padding.

file_format: 1
