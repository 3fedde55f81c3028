"""The presets for sound, and what tells a grid of sound from a radio's."""

from typing import Any, NamedTuple

LIGHT_M_S = 299_792_458.0
WATER_M_S = 1500.0
AIR_M_S = 343.0

# A band that ends below this fits a 96 kHz sound card, and is taken to be sound.
HIGHEST_SOUND_HZ = 48e3
# The sea's long echoes call for long symbols, and a hand's quick movements for short ones.
WIDEST_WATER_SPACING_HZ = 20.0


class SoundPreset(NamedTuple):
    """The keywords of a Grid, and the modulation and code rate that suit it."""

    grid: dict[str, Any]
    modulation: str
    code_rate: str


SOUND_PRESETS = {
    "underwater": SoundPreset(
        {
            "doppler_bins": 32,
            "delay_bins": 384,
            "subcarrier_spacing_hz": 20.0,
            "carrier_hz": 11e3,
            "fft_len": 512,
            "prefix_len": 160,
        },
        "qpsk",
        "1/2",
    ),
    "audio": SoundPreset(
        {
            "doppler_bins": 32,
            "delay_bins": 192,
            "subcarrier_spacing_hz": 31.25,
            "carrier_hz": 4.2e3,
            "fft_len": 256,
            "prefix_len": 48,
        },
        "qpsk",
        "1/3",
    ),
}
