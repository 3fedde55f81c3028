"""How messages speak of a grid."""

import dataclasses

from .grid import PRESETS, Grid


def grid_name(grid: Grid) -> str:
    """Words for a grid: its preset's name if it is one, at whatever carrier."""
    for name, preset in PRESETS.items():
        if dataclasses.asdict(preset) == dataclasses.asdict(grid) | {
            "carrier_hz": preset.carrier_hz
        }:
            return f"preset {name}"
    return f"a custom {grid.doppler_bins} x {grid.delay_bins} grid"
