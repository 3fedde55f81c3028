id: otfs_dse_delay_doppler_display
label: OTFS Delay-Doppler Display
category: '[OTFS DSE]'
flags: [python, need_qt_gui]

parameters:
-   id: title
    label: Title
    dtype: string
    default: Delay-Doppler response
-   id: range_db
    label: Colour Range (dB)
    dtype: real
    default: '40'
-   id: max_doppler_hz
    label: Doppler Limit (Hz)
    dtype: raw
    default: None
    hide: ${ 'part' if max_doppler_hz is None else 'none' }
-   id: update_interval_s
    label: Update Interval (s)
    dtype: real
    default: '0.1'
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

asserts:
- ${ 1 <= range_db <= 200 }
- ${ max_doppler_hz is None or max_doppler_hz > 0 }
- ${ update_interval_s >= 0.01 }

inputs:
-   domain: message
    id: response

templates:
    imports: from gr_otfs_dse import blocks as otfs_blocks
    make: |-
        otfs_blocks.DelayDopplerDisplay(
            title=${title},
            range_db=${range_db},
            max_doppler_hz=${max_doppler_hz},
            update_interval_s=${update_interval_s},
        )
        ${gui_hint() % ('self.%s.widget' % id)}
    callbacks:
    - set_range_db(${range_db})
    - set_max_doppler_hz(${max_doppler_hz})

documentation: |-
    A heat map of the channel over delay in microseconds and Doppler in hertz, with the estimated paths circled. Drag to pan and scroll to zoom.

    Messages: connect "response" to the port of that name on the OTFS Receiver or the OTFS OMP Estimator.

    The colours reach Colour Range below the strongest cell. With a Doppler Limit of None the axis shows all that the frame resolves.

file_format: 1
