id: otfs_dse_transmitter
label: OTFS Transmitter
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
-   id: code_rate
    label: Code Rate
    dtype: string
    default: 1/2
    options: [1/3, 1/2, 2/3, 3/4, 5/6, uncoded]
-   id: backoff_db
    label: Back-off (dB)
    dtype: real
    default: '13'
-   id: source
    label: Input
    dtype: enum
    default: pdus
    options: [pdus, stream]
    option_labels: [PDUs, Byte stream]
    hide: part
-   id: packet_bytes
    label: Packet Size (bytes)
    dtype: int
    default: '1000'
    hide: ${ 'none' if source == 'stream' else 'all' }
-   id: queue_bytes
    label: Queue Limit (bytes)
    dtype: int
    default: 2**26
    hide: ${ 'part' if source == 'pdus' else 'all' }
-   id: sample_rate_hz
    label: Sample Rate (Hz)
    dtype: raw
    default: None
    hide: ${ 'part' if sample_rate_hz is None else 'none' }
-   id: length_tag
    label: Length Tag
    category: Bursts
    dtype: string
    default: ''
    hide: ${ 'none' if length_tag else 'part' }
-   id: burst_tags
    label: Burst Tags
    category: Bursts
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: [tx_sob and tx_eob, 'None']
    hide: ${ 'all' if length_tag else 'part' }
-   id: start_time_s
    label: Start Time (s)
    category: Bursts
    dtype: raw
    default: None
    hide: ${ 'part' if start_time_s is None else 'none' }
-   id: gap_s
    label: Gap After Burst (s)
    category: Bursts
    dtype: real
    default: '0'
    hide: ${ 'none' if gap_s else 'part' }
-   id: tail_s
    label: Silence At End (s)
    category: Bursts
    dtype: real
    default: '0'
    hide: ${ 'none' if tail_s else 'part' }

asserts:
- ${ hasattr(grid, 'doppler_bins') }
- ${ modulation.lower() in ('qpsk', '16qam', '64qam', '256qam') }
- ${ code_rate.lower() in ('1/3', '1/2', '2/3', '3/4', '5/6', 'uncoded') }
- ${ backoff_db >= 0 }
- ${ 1 <= packet_bytes <= 65536 }
- ${ queue_bytes >= 1 }
- ${ start_time_s is None or start_time_s >= 0 }
- ${ 0 <= gap_s <= 10 }
- ${ 0 <= tail_s <= 1000 }
- ${ sample_rate_hz is None or sample_rate_hz > 0 }

inputs:
-   domain: stream
    dtype: byte
    hide: ${ source != 'stream' }
-   domain: message
    id: pdus
    hide: ${ source != 'pdus' }

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: ready
    optional: true
    hide: ${ source != 'pdus' }

templates:
    imports: from gr_otfs_dse import blocks as otfs_blocks
    make: |-
        otfs_blocks.Transmitter(
            grid=${grid},
            modulation=${modulation},
            code_rate=${code_rate},
            backoff_db=${backoff_db},
            packet_bytes=${packet_bytes if source == 'stream' else None},
            burst_tags=${burst_tags},
            start_time_s=${start_time_s},
            gap_s=${gap_s},
            queue_bytes=${queue_bytes},
            tail_s=${tail_s},
            length_tag=${ 'None' if length_tag in ("''", '""') else length_tag },
            sample_rate_hz=${sample_rate_hz},
        )
    callbacks:
    - set_modulation(${modulation})
    - set_code_rate(${code_rate})
    - set_backoff_db(${backoff_db})

documentation: |-
    A complete transmitter: CRC, LDPC code, QAM, pilot, preamble and header. Connect it straight to a radio running at the grid's sample rate, or give the radio's as Sample Rate. Modulation, code rate and back-off may change while it runs. A lone packet goes out at once, nothing goes out while there are no packets, and the block ends when its sources have ended and all is sent.

    Input, PDUs: packets of 1 to 65536 bytes on "pdus", or text, which is sent as UTF-8. Beyond the queue limit they are dropped with a warning. Metadata "tx_time", as (seconds, fraction) or seconds, starts a burst at that time.

    Input, byte stream: cut into packets, and read only as fast as samples leave. Use it for files.

    Output: samples whose mean power is the back-off below full scale.

    Messages: "ready" asks for one more PDU. Connect it to a PDU generator's trigger to keep the link full without flooding it.

    Tags: frames go back to back while packets wait. tx_sob and tx_eob mark each such burst, if the USRP Sink's TSB tag name is empty. For short bursts, give the same Length Tag here and on the sink. Start Time puts tx_time on the first burst. The gap is silence inside each burst's end; Silence At End follows the last burst, for a driver that drops its queue when it stops.

file_format: 1
