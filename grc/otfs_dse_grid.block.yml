id: otfs_dse_grid
label: OTFS Grid
category: '[OTFS DSE]'
flags: [python, show_id, not_dsp, disable_bypass]

parameters:
-   id: preset
    label: Preset
    dtype: enum
    default: paper
    options: [paper, narrow, n210, wide, mmwave, underwater, audio, custom]
    option_labels:
    - paper (11.52 MS/s)
    - narrow (1.92 MS/s)
    - n210 (5 MS/s)
    - wide (30.72 MS/s)
    - mmwave (61.44 MS/s)
    - underwater (sound in water)
    - audio (sound in air)
    - custom
-   id: preset_carrier_hz
    label: Carrier (Hz)
    dtype: raw
    default: None
    options: [None]
    option_labels: [As in the preset]
    hide: ${ 'all' if preset == 'custom' else 'none' }
-   id: carrier_hz
    label: Carrier (Hz)
    dtype: real
    default: 4e9
    hide: ${ 'none' if preset == 'custom' else 'all' }
-   id: doppler_bins
    label: Doppler Bins (N)
    dtype: int
    default: '128'
    hide: ${ 'none' if preset == 'custom' else 'all' }
-   id: delay_bins
    label: Delay Bins (M)
    dtype: int
    default: '512'
    hide: ${ 'none' if preset == 'custom' else 'all' }
-   id: subcarrier_spacing_hz
    label: Subcarrier Spacing (Hz)
    dtype: real
    default: 15e3
    hide: ${ 'none' if preset == 'custom' else 'all' }
-   id: fft_len
    label: FFT Length
    dtype: int
    default: '768'
    hide: ${ 'none' if preset == 'custom' else 'all' }
-   id: prefix
    label: Prefix or Padding
    dtype: enum
    default: symbol
    options: [symbol, frame, none, zero-symbol, zero-frame]
    option_labels: [Cyclic for each symbol, Cyclic for each frame, 'None', Zeros in each symbol, Zeros after the frame]
    hide: ${ 'part' if preset == 'custom' else 'all' }
-   id: prefix_len
    label: Prefix Length (samples)
    dtype: raw
    default: None
    options: [None]
    option_labels: [7% of the FFT length]
    hide: ${ 'part' if preset == 'custom' and prefix != 'none' else 'all' }
-   id: pilot
    label: Pilot
    dtype: enum
    default: embedded
    options: [embedded, frame]
    option_labels: [Embedded in the data, A frame of its own]
    hide: ${ 'part' if preset == 'custom' else 'all' }
-   id: guard_bins
    label: Pilot Guard (bins)
    dtype: raw
    default: None
    hide: ${ 'part' if preset == 'custom' and pilot == 'embedded' else 'all' }
-   id: pilot_boost_db
    label: Pilot Boost (dB)
    dtype: raw
    default: None
    hide: ${ 'part' if preset == 'custom' else 'all' }
-   id: pilot_doppler_bin
    label: Pilot Doppler Bin
    dtype: int
    default: '0'
    hide: ${ 'part' if preset == 'custom' else 'all' }
-   id: pilot_delay_bin
    label: Pilot Delay Bin
    dtype: raw
    default: None
    hide: ${ 'part' if preset == 'custom' else 'all' }
-   id: guard_doppler_bins
    label: Doppler Guard (bins)
    dtype: raw
    default: None
    hide: ${ 'part' if preset == 'custom' and pilot == 'embedded' else 'all' }

value: ${ grid_variable.grid_of(locals(), globals()) }

templates:
    imports: |-
        import dataclasses
        import gr_otfs_dse as otfs
        from gr_otfs_dse.blocks.support import grid_variable
    var_make: |-
        % if preset == 'custom':
        self.${id} = ${id} = otfs.Grid(
            doppler_bins=${doppler_bins},
            delay_bins=${delay_bins},
            subcarrier_spacing_hz=${subcarrier_spacing_hz},
            carrier_hz=${carrier_hz},
            fft_len=${fft_len},
            prefix='${prefix}',
            prefix_len=${prefix_len},
            pilot='${pilot}',
            guard_bins=${guard_bins},
            pilot_boost_db=${pilot_boost_db},
            pilot_doppler_bin=${pilot_doppler_bin},
            pilot_delay_bin=${pilot_delay_bin},
            guard_doppler_bins=${guard_doppler_bins},
        )
        % elif preset_carrier_hz == 'None':
        self.${id} = ${id} = otfs.Grid.preset('${preset}')
        % else:
        self.${id} = ${id} = dataclasses.replace(otfs.Grid.preset('${preset}'), carrier_hz=${preset_carrier_hz})
        % endif
    callbacks:
    - |-
        % if preset == 'custom':
        grid_variable.warn_of_change(self.get_${id}(), ${doppler_bins}, ${delay_bins}, ${subcarrier_spacing_hz}, ${carrier_hz}, ${fft_len}, ${prefix_len}, ${guard_bins}, ${pilot_boost_db}, ${pilot_doppler_bin}, ${pilot_delay_bin}, ${guard_doppler_bins})\
        % else:
        grid_variable.warn_of_change(self.get_${id}(), ${preset_carrier_hz})\
        % endif

documentation: |-
    Describes the frame once for all OTFS blocks. Give it the ID "grid", which they expect by default. It cannot change while the flowgraph runs: a control tied to one of its fields only gives a warning.

    Other blocks can use grid.sample_rate_hz, grid.carrier_hz and grid.bandwidth_hz; a radio should take its rate and frequency from there. The carrier sets how much squint goes with a Doppler shift.

    Presets (N x M): paper 128 x 512 at 4 GHz, for a B210 or X310; narrow 64 x 96 at 915 MHz, for small computers; n210 128 x 240 at 2.45 GHz, for a 100 or 200 MHz clock; wide 128 x 1200 at 3.5 GHz, for a 20 MHz channel; mmwave 128 x 384 at 28 GHz and 120 kHz, for echoes up to 0.6 us. underwater and audio are sound, for a hydrophone or a sound card.

    Custom: the sample rate is FFT Length x Subcarrier Spacing, and an FFT longer than M leaves a guard band. A Pilot Guard or Pilot Boost of None is chosen to suit the prefix. Zero padding, a moved pilot and a partial Doppler guard are for the stage blocks, not for the Transmitter and Receiver.

file_format: 1
