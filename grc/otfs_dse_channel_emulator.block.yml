id: otfs_dse_channel_emulator
label: OTFS Channel Emulator
category: '[OTFS DSE]'
flags: [python]

parameters:
-   id: grid
    label: Grid
    dtype: raw
    default: grid
-   id: profile
    label: Profile
    dtype: raw
    default: "'paper'"
    options: ["'paper'", "'awgn'", "'jakes'", "'rician'", "'epa'", "'eva'", "'etu'", "'tdla30'",
        "'tdlb100'", "'tdlc300'", "'tdl-a'", "'tdl-b'", "'tdl-c'", "'tdl-d'", "'tdl-e'",
        "'ntn-tdl-a'", "'ntn-tdl-b'", "'ntn-tdl-c'", "'ntn-tdl-d'", "'hst'", "'hst-sfn'", "'leo'",
        "'shallow-water'", "'room'"]
    option_labels: [Four random paths, Noise only, Flat Jakes, Flat Rician, EPA, EVA, ETU, TDLA30,
        TDLB100, TDLC300, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E,
        NTN-TDL-A, NTN-TDL-B, NTN-TDL-C, NTN-TDL-D, Train (single tap), Train (SFN), Satellite pass,
        Shallow water (sound), Room (sound)]
    hide: ${ 'part' if paths or paths_file else 'none' }
-   id: speed_kmh
    label: Speed (km/h)
    dtype: real
    default: '500'
    hide: ${ 'part' if paths or paths_file or profile in ('awgn', 'leo') else 'none' }
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    default: '20'
-   id: squint
    label: Squint
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['On', 'Off']
    hide: ${ 'part' if squint else 'none' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: signal_power
    label: Signal Power
    dtype: raw
    default: None
    hide: ${ 'part' if signal_power is None else 'none' }
-   id: interferer
    label: Interferer
    category: Interferer
    dtype: raw
    default: "'none'"
    options: ["'none'", "'tone'", "'band'", "'burst'", "'hopper'", "'chirp'"]
    option_labels: [None, Tone, Band of noise, Wide bursts, Hopper, Chirp]
    hide: ${ 'part' if interferer == 'none' else 'none' }
-   id: interferer_level_db
    label: Interferer Level (dB)
    category: Interferer
    dtype: real
    default: '10'
    hide: ${ 'part' if interferer == 'none' else 'none' }
-   id: paths_file
    label: Paths File (CSV)
    category: Paths
    dtype: file_open
    default: ''
    hide: ${ 'none' if paths_file else 'part' }
-   id: paths
    label: Paths
    category: Paths
    dtype: raw
    default: None
    hide: ${ 'none' if paths else 'part' }
-   id: delay_spread_s
    label: TDL Delay Spread (s)
    category: Profile
    dtype: raw
    default: None
    hide: ${ 'part' if delay_spread_s is None else 'none' }
-   id: k_factor_db
    label: Rician K-Factor (dB)
    category: Profile
    dtype: raw
    default: None
    hide: ${ 'part' if k_factor_db is None else 'none' }
-   id: site_spacing_m
    label: Train Site Spacing (m)
    category: Profile
    dtype: raw
    default: None
    hide: ${ 'part' if site_spacing_m is None else 'none' }
-   id: track_offset_m
    label: Train Track Offset (m)
    category: Profile
    dtype: raw
    default: None
    hide: ${ 'part' if track_offset_m is None else 'none' }
-   id: altitude_m
    label: Satellite Altitude (m)
    category: Profile
    dtype: raw
    default: None
    hide: ${ 'part' if altitude_m is None else 'none' }
-   id: elevation_deg
    label: Satellite Start Elevation (deg)
    category: Profile
    dtype: raw
    default: None
    hide: ${ 'part' if elevation_deg is None else 'none' }
-   id: wave_speed_m_s
    label: Wave Speed (m/s)
    category: Profile
    dtype: raw
    default: None
    hide: ${ 'part' if wave_speed_m_s is None else 'none' }
-   id: range_m
    label: Range (m)
    category: Profile
    dtype: raw
    default: None
    hide: ${ 'part' if range_m is None else 'none' }
-   id: water_depth_m
    label: Water Depth (m)
    category: Profile
    dtype: raw
    default: None
    hide: ${ 'part' if water_depth_m is None else 'none' }
-   id: wave_height_m
    label: Wave Height (m)
    category: Profile
    dtype: raw
    default: None
    hide: ${ 'part' if wave_height_m is None else 'none' }
-   id: sway_m
    label: Microphone Sway (m)
    category: Profile
    dtype: raw
    default: None
    hide: ${ 'part' if sway_m is None else 'none' }

inputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: control
    optional: true

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: truth
    optional: true

asserts:
- ${ 0 <= speed_kmh <= 30000 }
- ${ snr_db is None or -200 <= snr_db <= 200 }
- ${ seed >= 0 }
- ${ -100 <= interferer_level_db <= 100 }
- ${ signal_power is None or signal_power > 0 }
- ${ not (paths and paths_file) }
- ${ delay_spread_s is None or 0 <= delay_spread_s <= 1e-4 }
- ${ k_factor_db is None or -40 <= k_factor_db <= 60 }
- ${ site_spacing_m is None or 10 <= site_spacing_m <= 1e5 }
- ${ track_offset_m is None or 1 <= track_offset_m <= 1e4 }
- ${ altitude_m is None or 1e5 <= altitude_m <= 4e7 }
- ${ elevation_deg is None or 0 <= elevation_deg <= 180 }

templates:
    imports: |-
        import gr_otfs_dse as otfs
        from gr_otfs_dse import blocks as otfs_blocks
    make: |-
        otfs_blocks.ChannelEmulator(
            grid=${grid},
            profile=${profile},
            ${ '' if str(profile).strip('\'"') in ('shallow-water', 'room') and str(speed_kmh) == '500' else 'speed_kmh=%s,' % speed_kmh }
            snr_db=${snr_db},
            paths=${paths},
            squint=${squint},
            seed=${seed},
            signal_power=${signal_power},
            paths_file=${paths_file},
            interferer=${interferer},
            interferer_level_db=${interferer_level_db},
            delay_spread_s=${delay_spread_s},
            k_factor_db=${k_factor_db},
            site_spacing_m=${site_spacing_m},
            track_offset_m=${track_offset_m},
            altitude_m=${altitude_m},
            elevation_deg=${elevation_deg},
            wave_speed_m_s=${wave_speed_m_s},
            range_m=${range_m},
            water_depth_m=${water_depth_m},
            wave_height_m=${wave_height_m},
            sway_m=${sway_m})
    callbacks:
    - set_profile(${profile})
    - set_speed_kmh(${speed_kmh})
    - set_snr_db(${snr_db})
    - set_interferer(${interferer}, ${interferer_level_db})
    - set_paths(${paths})
    - set_paths_file(${paths_file})

documentation: |-
    Passes any complex stream through moving paths and adds white noise. Each path has a gain, a fractional delay, a Doppler shift and the time scaling that goes with it (squint). The sample rate, the carrier and the occupied band come from the grid.

    Input:
        Samples at the grid's sample rate.
        control: a dictionary, or one (key . value) pair, with speed_kmh, snr_db, profile, paths (a dictionary of the vectors gain, delay_s and doppler_hz) or interferer (a kind, or a dictionary of otfs.Interferer's fields).

    Output:
        Samples. The last echoes follow when the stream ends and after each tx_eob tag, which adds some tens of samples.
        truth: once in each frame's duration, a dictionary of the true gain, delay_s and doppler_hz of each path at start_sample, with time_s, noise_variance and squint.

    Tags:
        Keep their offsets, plus any drift that all paths share. tx_eob moves to the last echo.

    Parameters:
        Profile, Speed, SNR and Paths can change while running, without a click.
        SNR: signal over noise power inside the occupied band. None adds no noise.
        Squint: Off keeps each path's delay fixed.
        Signal Power: the input's mean power. None measures it, not counting silence; there is then no noise before the first signal.
        Interferer: a kind, at Interferer Level over the signal's power while it is on; both can change while running. For its place, width and duty, write otfs.Interferer('band', level_db=20, offset_hz=1e6, bandwidth_hz=125e3, duty=0.5), or a list of them; these have their own levels.
        Paths File: a table with the columns delay_s,doppler_hz,gain_db,phase_deg, used in place of the profile.
        Paths: the same as a list, such as [otfs.Path(gain=0.8j, delay_s=1e-6, doppler_hz=1500)]. Listed paths drift apart for ever; profiles do not.
        Profile tab: each setting applies to the profiles that have it, and None takes the default: 300 ns for TDL-A to C and 100 ns for the other TDLs; K 10 dB; sites 1000 m apart and 50 m from the track (SFN: 700 m and 150 m); an orbit of 600 km, starting at 30 degrees (90 is overhead). Shallow water: 1500 m/s, 25 m deep, waves of 0.3 m, a boat that comes within 150 m. Room: 343 m/s, a microphone at 1 m that sways by 0.318 m. For these two a Speed left at 500 stands for 14.4 and 3.6 km/h.

file_format: 1
