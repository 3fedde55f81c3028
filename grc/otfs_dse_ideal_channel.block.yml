id: otfs_dse_ideal_channel
label: OTFS Ideal-Pulse Channel
category: '[OTFS DSE]'
flags: [python]

parameters:
-   id: grid
    label: Grid
    dtype: raw
    default: grid
-   id: speed_kmh
    label: Speed (km/h)
    dtype: real
    default: '500'
    hide: ${ 'part' if paths else 'none' }
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    default: '20'
-   id: paths
    label: Paths
    dtype: raw
    default: None
    hide: ${ 'none' if paths else 'part' }
-   id: unit_power
    label: Path Gains
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [As in the paper, Scaled to unit power]
    hide: part
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part

asserts:
- ${ hasattr(grid, 'doppler_bins') }
- ${ 0 <= speed_kmh <= 30000 }
- ${ snr_db is None or -200 <= snr_db <= 200 }
- ${ seed >= 0 }

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: truth
    optional: true

templates:
    imports: from gr_otfs_dse import blocks as otfs_blocks
    make: |-
        otfs_blocks.IdealChannel(
            grid=${grid},
            speed_kmh=${speed_kmh},
            snr_db=${snr_db},
            paths=${paths},
            unit_power=${unit_power},
            seed=${seed},
        )
    callbacks:
    - set_speed_kmh(${speed_kmh})
    - set_snr_db(${snr_db})
    - set_paths(${paths})

documentation: |-
    The paper's channel for ideal pulses, with squint. Such pulses cannot be transmitted, so it stands for the modulator, the channel and the demodulator together. Put it between the OTFS Mapper and an OTFS OMP Estimator set to Algorithm 1.

    SNR: a data symbol's energy over the noise in a cell; None adds no noise. Paths: None draws the paper's four paths on whole bins anew for each frame; or give a list such as [otfs.Path(gain=0.8j, delay_s=1e-6, doppler_hz=1500)].

    Input: sent delay-Doppler grids. Frames follow each other from the first item. Once there has been an otfs_frame tag, they start only at such tags. An incomplete frame is dropped.

    Output: received grids. A pilot grid and its data grid see the same response.

    Messages: "truth" gives each frame's gain, delay_s, doppler_hz and noise_variance.

file_format: 1
