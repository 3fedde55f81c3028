"""Where the impulse pilot and the data lie in a frame."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import ComplexArray
from .grid import Grid

# An impulse becomes one pulse in each symbol. At this height the pulses stay among the data's own
# peaks, so they cost the amplifier no extra back-off.
_PULSE_OVER_MEAN_POWER = 12.5


@dataclass(frozen=True)
class PilotLayout:
    """An impulse at Doppler bin 0 and `delay_bin`; the `guard` delay bins hold no data."""

    grid: Grid
    delay_bin: int
    amplitude: float
    guard: range

    @property
    def data_count(self) -> int:
        """Data symbols in one data frame."""
        return self.grid.doppler_bins * (self.grid.delay_bins - len(self.guard))

    @property
    def mean_power(self) -> float:
        """Per cell of a frame with an embedded pilot, for data of unit energy."""
        cells = self.grid.doppler_bins * self.grid.delay_bins
        return (self.data_count + self.amplitude**2) / cells

    def pilot_frame(self) -> ComplexArray:
        """The [N, M] grid that holds the pilot alone."""
        frame = np.zeros(self.grid.shape, np.complex64)
        frame[0, self.delay_bin] = self.amplitude
        return frame

    def place(self, data: ArrayLike) -> ComplexArray:
        """Lay `data_count` symbols out row by row, around the pilot if it is embedded."""
        symbols = np.asarray(data)
        if symbols.shape != (self.data_count,):
            raise ValueError(f"data must have the shape ({self.data_count},), not {symbols.shape}")
        rows = symbols.reshape(self.grid.doppler_bins, -1)
        frame = self.pilot_frame() if self.guard else np.empty(self.grid.shape, np.complex64)
        frame[:, : self.guard.start] = rows[:, : self.guard.start]
        frame[:, self.guard.stop :] = rows[:, self.guard.start :]
        return frame

    def extract(self, frame: np.ndarray) -> np.ndarray:
        """The inverse of `place`: the data cells of an [N, M] grid."""
        sides = [frame[:, : self.guard.start], frame[:, self.guard.stop :]]
        return np.concatenate(sides, axis=1).ravel()


@lru_cache(maxsize=64)
def pilot_layout(grid: Grid) -> PilotLayout:
    """Return the layout that `grid.pilot`, `guard_bins` and `pilot_boost_db` describe."""
    if grid.pilot == "frame":
        delay_bin, guard, energy = 0, range(0), float(grid.doppler_bins * grid.delay_bins)
    else:
        if grid.delay_bins < 2:
            raise ValueError("delay_bins must be at least 2 to hold an embedded pilot and data")
        side = max(2, round(0.75 * grid.max_delay_s / grid.delay_resolution_s))
        width = grid.guard_bins or min(2 * side + 1, grid.delay_bins // 2)
        # Mid-symbol, the pilot sees the channel that the data sees on average.
        delay_bin = grid.delay_bins // 2
        guard = range(delay_bin - width // 2, delay_bin - width // 2 + width)
        energy = grid.doppler_bins * min(_PULSE_OVER_MEAN_POWER, width)
    if grid.pilot_boost_db is not None:
        energy = 10 ** (grid.pilot_boost_db / 10)
    return PilotLayout(grid, delay_bin, float(np.sqrt(energy)), guard)
