id: otfs_dse_omp_estimator
label: OTFS OMP Estimator
category: '[OTFS DSE]'
flags: [python]

parameters:
-   id: grid
    label: Grid
    dtype: raw
    default: grid
-   id: method
    label: Method
    dtype: enum
    default: omp
    options: [omp, auto, dense, threshold, threshold-window, ideal]
    option_labels: [OMP off the grid, OMP or dense, Dense, Threshold, Threshold within the top speed, Algorithm 1 (ideal pulses)]
-   id: own_estimator
    label: Own Estimator
    dtype: raw
    default: None
    hide: ${ 'part' if own_estimator is None else 'none' }
-   id: squint
    label: Compensate Squint
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
-   id: path_count
    label: Path Count
    dtype: raw
    default: None
    options: [None, '4']
    option_labels: [By false-alarm rule, '4']
    hide: ${ 'part' if path_count is None else 'none' }
-   id: false_alarm
    label: False-Alarm Chance
    dtype: real
    default: 1e-3
    hide: ${ 'part' if path_count is None else 'all' }
-   id: max_speed_kmh
    label: Top Speed (km/h)
    dtype: real
    default: '500'
    hide: ${ 'none' if method in ('ideal', 'threshold-window') else 'all' }

asserts:
- ${ hasattr(grid, 'doppler_bins') }
- ${ method != 'ideal' or grid.pilot == 'frame' }
- ${ method != 'dense' or (grid.pilot == 'embedded' and path_count is None) }
- ${ path_count is None or 1 <= path_count <= 256 }
- ${ 0 < false_alarm <= 1 }
- ${ max_speed_kmh >= 0 }

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: estimate
    optional: true
-   domain: message
    id: response
    optional: true

templates:
    imports: from gr_otfs_dse import blocks as otfs_blocks
    make: |-
        otfs_blocks.OmpEstimator(
            grid=${grid},
            method=${ repr(str(method)) if own_estimator == 'None' else own_estimator },
            squint=${squint},
            path_count=${path_count},
            false_alarm=${false_alarm},
            max_speed_kmh=${max_speed_kmh},
        )
    callbacks:
    - set_squint(${squint})
    - set_path_count(${path_count})
    - set_false_alarm(${false_alarm})

documentation: |-
    Estimates the channel and the noise from each frame's pilot.

    Method: OMP finds sharp paths at any delay and Doppler. Dense allows a Doppler spectrum on each tap, as in EVA or TDL; "OMP or dense" chooses for each frame. Algorithm 1 is the paper's, for a pilot frame through the OTFS Ideal-Pulse Channel. False-Alarm Chance is how often noise may add a path to a frame's estimate. Threshold keeps each cell 3 sigma above the noise as a path.

    Own Estimator overrules the drop-down: a function estimator(received, grid), such as my_module.my_estimator from a Python Module block, or the text 'MODULE:FUNCTION'.

    Input: received delay-Doppler grids. Frames follow each other from the first item. Once there has been an otfs_frame tag, they start only at such tags. An incomplete frame is dropped.

    Output: the same grids.

    Tags: otfs_estimate on each frame's first cell is a dictionary with the vectors gain, delay_s and doppler_hz, and noise_variance. The OTFS Equalizer reads it.

    Messages: "estimate" is that dictionary; "response" is for the OTFS Delay-Doppler Display.

file_format: 1
