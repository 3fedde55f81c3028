"""The literature's textbook channel: a few Rayleigh taps on whole delay and Doppler bins."""

import math

import numpy as np

from .._checks import whole_number
from ..waveform.grid import Grid, checked_grid
from ..waveform.pilots import pilot_layout
from .listed_paths import MAX_PATHS
from .path import Path


def guarded_delay_bins(grid: Grid) -> float:
    """How late the pilot's echo may be before it lands among the data."""
    layout = pilot_layout(grid)
    return layout.guard.stop - 1 - layout.delay_bin if layout.guard else math.inf


def random_taps(
    rng: np.random.Generator,
    grid: Grid,
    tap_count: int = 4,
    max_delay_bins: int | None = None,
    max_doppler_bins: int = 3,
) -> list[Path]:
    """Draw gains from CN(0, 1 / tap_count), on cells that all differ.

    The first tap has no delay. The others are uniform over delay bins 0 to `max_delay_bins`, by
    default all that the prefix and the guard hold. Doppler is uniform within +-`max_doppler_bins`.
    """
    symbols, bins = checked_grid(grid).shape
    if max_delay_bins is None:
        held = grid.max_delay_s / grid.delay_resolution_s + 1e-9
        max_delay_bins = int(min(held, guarded_delay_bins(grid), bins - 1))
    latest = whole_number("max_delay_bins", max_delay_bins, 0, bins - 1)
    widest = whole_number("max_doppler_bins", max_doppler_bins, 0, (symbols - 1) // 2)
    width = 2 * widest + 1
    cells = width * (latest + 1)
    count = whole_number("tap_count", tap_count, 1, MAX_PATHS)
    if count > cells:
        raise ValueError(
            f"max_delay_bins {latest} and max_doppler_bins {widest} leave {cells} cells, "
            f"too few for a tap_count of {count}"
        )
    gains = (rng.standard_normal(count) + 1j * rng.standard_normal(count)) / math.sqrt(2 * count)
    first = rng.integers(width)
    others = rng.choice(cells - 1, count - 1, replace=False)
    delays, dopplers = np.divmod([first, *(others + (others >= first))], width)
    return [
        Path(gain, delay * grid.delay_resolution_s, (doppler - widest) * grid.doppler_resolution_hz)
        for gain, delay, doppler in zip(gains, delays, dopplers, strict=True)
    ]
