id: otfs_dse_receiver
label: OTFS Receiver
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
    default: iterative
    options: [iterative, lmmse, one-tap, mp, mrc]
    option_labels: [Iterative, LMMSE, One tap, Message passing, Maximal-ratio combining]
-   id: own_detector
    label: Own Detector
    dtype: raw
    default: None
    hide: ${ 'part' if own_detector is None else 'none' }
-   id: squint
    label: Compensate Squint
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
-   id: estimator
    label: Estimator
    dtype: enum
    default: auto
    options: [auto, omp, dense, threshold, threshold-window]
    option_labels: [Chosen for each frame, Sharp paths (OMP), Dense, Threshold, Threshold within 500 km/h]
    hide: ${ 'part' if estimator == 'auto' else 'none' }
-   id: own_estimator
    label: Own Estimator
    dtype: raw
    default: None
    hide: ${ 'part' if own_estimator is None else 'none' }
-   id: sample_rate_hz
    label: Sample Rate (Hz)
    dtype: raw
    default: None
    hide: ${ 'part' if sample_rate_hz is None else 'none' }
-   id: offset_hz
    label: Signal Offset (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if offset_hz else 'part' }
-   id: live
    label: When Too Slow
    dtype: raw
    default: None
    options: [None, 'True', 'False']
    option_labels: [Shed frames if from a radio, Shed frames, Make the source wait]
    hide: part
-   id: workers
    label: Decoding Threads
    dtype: raw
    default: None
    options: [None, '1', '2', '4']
    option_labels: [Automatic, '1', '2', '4']
    hide: part
-   id: max_symbols
    label: Symbols Per Message
    dtype: raw
    default: None
    options: [None, '4000']
    option_labels: [All, '4000']
    hide: part
-   id: explain
    label: Explain On Console
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part

asserts:
- ${ hasattr(grid, 'doppler_bins') }
- ${ max_symbols is None or max_symbols >= 1 }
- ${ sample_rate_hz is None or sample_rate_hz > 0 }
- ${ live in (None, True, False) }
- ${ workers is None or workers >= 1 }

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: message
    id: pdus
    optional: true
-   domain: message
    id: reports
    optional: true
-   domain: message
    id: symbols
    optional: true
-   domain: message
    id: response
    optional: true

templates:
    imports: from gr_otfs_dse import blocks as otfs_blocks
    make: |-
        otfs_blocks.Receiver(
            grid=${grid},
            detector=${ detector if own_detector == 'None' else own_detector },
            squint=${squint},
            estimator=${ repr(str(estimator)) if own_estimator == 'None' else own_estimator },
            live=${live},
            workers=${workers},
            max_symbols=${max_symbols},
            sample_rate_hz=${sample_rate_hz},
            offset_hz=${offset_hz},
            explain=${explain},
        )
    callbacks:
    - set_squint(${squint})

documentation: |-
    A complete receiver. It finds frames at any level, corrects carrier and clock offsets, estimates the channel, equalizes and decodes. The header tells it the modulation and code rate; only the grid must match the transmitter's.

    Own Detector overrules the drop-down: a function detector(received, estimate, grid, modulation), such as my_module.my_detector from a Python Module block, or the text 'MODULE:FUNCTION'. Own Estimator overrules the drop-down: a function estimator(received, grid), such as my_module.my_estimator from a Python Module block, or the text 'MODULE:FUNCTION'.

    Input: samples at the grid's sample rate, or at Sample Rate if that is given. Signal Offset is how far above the source's centre the signal lies.

    The console tells the likely cause while nothing decodes, and the losses at the end.

    Tags: a jump in rx_time counts as lost samples, and a wrong rx_rate gets a warning. An rx_time tag that does not come from a file marks the source as a radio.

    Messages, each prepared only if connected:
    "pdus": packets that passed their CRC, with "sequence" and "snr_db".
    "reports": a dictionary for each frame with SNR, offsets, paths and counters, for the OTFS Link Display.
    "symbols": each frame's equalized data as a PDU, for a QT GUI Constellation Sink of type Complex Message. Limit Symbols Per Message to keep the plot quick.
    "response": the channel, for the OTFS Delay-Doppler Display.

file_format: 1
