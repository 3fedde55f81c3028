id: otfs_dse_link_display
label: OTFS Link Display
category: '[OTFS DSE]'
flags: [python, need_qt_gui]

parameters:
-   id: title
    label: Title
    dtype: string
    default: Link
-   id: update_interval_s
    label: Update Interval (s)
    dtype: real
    default: '0.2'
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

asserts:
- ${ update_interval_s >= 0.01 }

inputs:
-   domain: message
    id: reports
    optional: true
-   domain: message
    id: sent
    optional: true
-   domain: message
    id: received
    optional: true

templates:
    imports: from gr_otfs_dse import blocks as otfs_blocks
    make: |-
        otfs_blocks.LinkDisplay(title=${title}, update_interval_s=${update_interval_s})
        ${gui_hint() % ('self.%s.widget' % id)}

documentation: |-
    Shows a link's counters. Only the rows of connected ports appear.

    Messages:
    "reports": from the OTFS Receiver. Shows frames and packets good and lost, SNR, the number of paths, and carrier and clock offsets.
    "sent" and "received": the PDUs going into and coming out of any modem. Shows both counts and the share delivered in the last three seconds.

file_format: 1
