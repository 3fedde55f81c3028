id: otfs_dse_demapper
label: OTFS Demapper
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
    dtype: complex

outputs:
-   domain: stream
    dtype: byte

templates:
    imports: from gr_otfs_dse import blocks as otfs_blocks
    make: |-
        otfs_blocks.Demapper(grid=${grid}, modulation=${modulation})

documentation: |-
    Takes hard decisions and undoes the OTFS Mapper's whitening.

    Input: the data symbols of each frame, from the OTFS Equalizer. Frames follow each other from the first item. Once there has been an otfs_frame tag, they start only at such tags. An incomplete frame is dropped.

    Output: packed bytes.

    Tags: an otfs_frame tag that holds an integer gives the number of bytes to put out for its frame.

file_format: 1
