id: otfs_dse_link
label: OTFS Link
category: '[OTFS DSE]'
flags: [python]

parameters:
-   id: grid
    label: Grid
    dtype: raw
    default: grid
-   id: direction
    label: Direction
    dtype: enum
    default: both
    options: [both, send, receive]
    option_labels: [Two-way, 'One-way, sending', 'One-way, receiving']
-   id: link_id
    label: Link ID
    dtype: int
    default: '0'
-   id: modulation
    label: Modulation
    dtype: enum
    default: auto
    options: [auto, qpsk, 16qam, 64qam, 256qam]
    option_labels: [Automatic, QPSK, 16QAM, 64QAM, 256QAM]
-   id: code_rate
    label: Code Rate
    dtype: enum
    default: auto
    options: [auto, 1/3, 1/2, 2/3, 3/4, 5/6, uncoded]
    option_labels: [Automatic, 1/3, 1/2, 2/3, 3/4, 5/6, Uncoded]
-   id: ip_packets
    label: Datagrams
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['Any, in one queue', 'IP, a queue for each flow']
    hide: part
-   id: tries
    label: Tries
    dtype: int
    default: '8'
    hide: part
-   id: queue_s
    label: Queue Delay (s)
    dtype: real
    default: '0.03'
    hide: part
-   id: backoff_db
    label: Back-off (dB)
    category: Radio
    dtype: real
    default: '13'
    hide: part
-   id: rx_carrier_hz
    label: Receive Carrier (Hz)
    category: Radio
    dtype: raw
    default: None
    hide: ${ 'part' if rx_carrier_hz is None else 'none' }
-   id: sample_rate_hz
    label: Sample Rate (Hz)
    category: Radio
    dtype: raw
    default: None
    hide: ${ 'part' if sample_rate_hz is None else 'none' }
-   id: length_tag
    label: Length Tag
    category: Radio
    dtype: string
    default: ''
    hide: ${ 'none' if length_tag else 'part' }
-   id: gap_s
    label: Gap After Frame (s)
    category: Radio
    dtype: real
    default: '0.0001'
    hide: part

asserts:
- ${ hasattr(grid, 'doppler_bins') }
- ${ 0 <= link_id <= 65535 }
- ${ 1 <= tries <= 100 }
- ${ 0 <= queue_s <= 10 }
- ${ backoff_db >= 0 }
- ${ rx_carrier_hz is None or rx_carrier_hz > 0 }
- ${ sample_rate_hz is None or sample_rate_hz > 0 }
- ${ 0 <= gap_s <= 10 }

inputs:
-   domain: stream
    dtype: complex
    hide: ${ direction == 'send' }
-   domain: message
    id: pdus
    optional: true
    hide: ${ direction == 'receive' }

outputs:
-   domain: stream
    dtype: complex
    hide: ${ direction == 'receive' }
-   domain: message
    id: pdus
    optional: true
    hide: ${ direction == 'send' }
-   domain: message
    id: status
    optional: true

templates:
    imports: from gr_otfs_dse import blocks as otfs_blocks
    make: |-
        otfs_blocks.Link(
            grid=${grid},
            link_id=${link_id},
            direction='${direction}',
            modulation=${repr(None if modulation == 'auto' else str(modulation))},
            code_rate=${repr(None if code_rate == 'auto' else str(code_rate))},
            tries=${tries},
            queue_s=${queue_s},
            ip_packets=${ip_packets},
            backoff_db=${backoff_db},
            rx_carrier_hz=${rx_carrier_hz},
            sample_rate_hz=${sample_rate_hz},
            length_tag=${length_tag} or None,
            gap_s=${gap_s},
        )

documentation: |-
    One end of a link between two full-duplex radios, with a transmitter and a receiver inside. It retransmits what is lost and chooses its own modulation and code rate. It works with `otfs-dse tunnel` at the other end.

    There is no encryption or authentication: anyone in range can read and forge datagrams.

    Input: samples from the radio. Output: samples for it, each frame a burst of its own. Send and receive on two carriers, crossed at the other end. Give the USRP Sink's TSB tag name as the Length Tag; with none, tx_sob and tx_eob mark the bursts.

    Messages: PDUs of 1 to 65535 bytes on "pdus" come out of the other end's "pdus", in order and at most once. Those that would wait much longer than the queue delay are dropped. "status" gives a dictionary each second: the rate chosen, SNR, goodput, retries and round trip.

    Both ends must have the same grid and link ID. A one-way sender gets no reports, so Automatic is 16QAM at rate 1/2 there, and nothing is retransmitted.

file_format: 1
