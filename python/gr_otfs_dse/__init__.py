"""OTFS modulation that is aware of the Doppler squint effect.

The GNU Radio blocks are in `gr_otfs_dse.blocks`; nothing else needs GNU Radio.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Imported on first use, so that `otfs-dse doctor` still runs when NumPy or a kernel is broken.
_EXPORTS = {
    "waveform.grid": ["Grid"],
    "waveform.qam": ["qam_map", "qam_demap"],
    "waveform.pilots": ["pilot_layout"],
    "waveform.transforms": ["isfft", "sfft", "heisenberg", "wigner", "modulate", "demodulate"],
    "channel.path": ["Path"],
    "channel.paths_file": ["read_paths"],
    "channel.profiles": ["PROFILES", "channel_profile", "paper_paths", "ChannelWarning"],
    "channel.random_taps": ["random_taps"],
    "channel.interferer": ["Interferer"],
    "channel.emulator": ["ChannelEmulator"],
    "channel.closed_forms": [
        "frequency_response",
        "delay_doppler_response",
        "ideal_response",
        "ideal_kernel",
        "rectangular_output",
        "interference_sets",
    ],
    "channel.ideal_assumptions": ["AssumptionWarning"],
    "estimation.estimate": ["ChannelEstimate"],
    "estimation.channel": ["estimate_channel"],
    "estimation.picture": ["delay_doppler_map"],
    "estimation.paper.on_grid": ["on_grid_omp"],
    "estimation.paper.threshold": ["threshold_kernel"],
    "detection.one_tap": ["one_tap_lmmse"],
    "detection.equalize": ["equalize"],
    "detection.matrix": ["channel_matrix"],
    "modem.transmitter": ["Transmitter"],
    "modem.receiver": ["Receiver"],
    "recordings.reader": ["open_recording"],
    "recordings.writer": ["write_recording"],
    "simulation": ["sweep", "save_results"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
