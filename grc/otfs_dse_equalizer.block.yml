id: otfs_dse_equalizer
label: OTFS Equalizer
category: '[OTFS DSE]'
flags: [python]

parameters:
-   id: grid
    label: Grid
    dtype: raw
    default: grid
-   id: detector
    label: Detector
    dtype: string
    default: lmmse
    options: [lmmse, one-tap, iterative, mp, mrc]
    option_labels: [LMMSE, One tap, Iterative, Message passing, Maximal-ratio combining]
-   id: own_detector
    label: Own Detector
    dtype: raw
    default: None
    hide: ${ 'part' if own_detector is None else 'none' }
-   id: modulation
    label: Modulation
    dtype: string
    default: 16qam
    options: [qpsk, 16qam, 64qam, 256qam]
    option_labels: [QPSK, 16QAM, 64QAM, 256QAM]
-   id: refine
    label: Refine From Data
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if refine else 'part' }

asserts:
- ${ hasattr(grid, 'doppler_bins') }
- ${ modulation.lower() in ('bpsk', '4qam', 'qpsk', '16qam', '64qam', '256qam') }

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex

templates:
    imports: from gr_otfs_dse import blocks as otfs_blocks
    make: |-
        otfs_blocks.Equalizer(
            grid=${grid},
            detector=${ detector if own_detector == 'None' else own_detector },
            modulation=${modulation},
            refine=${refine},
        )
    callbacks:
    - set_detector(${ detector if own_detector == 'None' else own_detector })

documentation: |-
    Undoes the channel and takes the pilot and its guard out.

    Detector: One tap is the paper's, and leaves the interference between subcarriers that real samples have at speed. LMMSE removes it. Iterative also uses the modulation, and makes the fewest errors. Refine From Data estimates the channel again from the detected symbols. With ideal pulses one tap is the full LMMSE.

    Own Detector overrules the drop-down: a function detector(received, estimate, grid, modulation), such as my_module.my_detector from a Python Module block, or the text 'MODULE:FUNCTION'.

    Input: received delay-Doppler grids. Frames follow each other from the first item. Once there has been an otfs_frame tag, they start only at such tags. An incomplete frame is dropped.

    Output: each frame's data symbols, unbiased, at unit mean energy.

    Tags: a frame is equalized with the otfs_estimate tag on its own first cell. Without one, the block estimates the channel itself.

file_format: 1
