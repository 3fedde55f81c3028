"""Where the impulse pilot and the data lie in a frame."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import ComplexArray
from .grid import Grid, padded_bins

# An impulse becomes one pulse in each symbol. At this height the pulses stay among the data's own
# peaks, so they cost the amplifier no extra back-off.
_PULSE_OVER_MEAN_POWER = 12.5


@dataclass(frozen=True)
class PilotLayout:
    """An impulse at `doppler_bin` and `delay_bin`, and the cells that hold no data.

    Those are any zero padding, and the `guard` delay bins of the `doppler_guard` Doppler bins.
    Both ranges count modulo the grid, and None stands for all Doppler bins.
    """

    grid: Grid
    delay_bin: int
    amplitude: float
    guard: range
    doppler_bin: int = 0
    doppler_guard: range | None = None

    @cached_property
    def is_data(self) -> np.ndarray:
        """[N, M]: True in the data cells of a data frame."""
        symbols, bins = self.grid.shape
        rows = np.array(self.doppler_guard or range(symbols)) % symbols
        mask = np.ones((symbols, bins), bool)
        mask[np.ix_(rows, np.array(self.guard, int) % bins)] = False
        mask[:, bins - padded_bins(self.grid) :] = False
        mask.flags.writeable = False
        return mask

    @cached_property
    def is_one_strip(self) -> bool:
        """Whether the data fills all but `[:, guard.start : guard.stop]`."""
        inside = self.guard.start >= 0 and self.guard.stop <= self.grid.delay_bins
        return inside and self.doppler_guard is None and not padded_bins(self.grid)

    @cached_property
    def data_count(self) -> int:
        """Data symbols in one data frame."""
        return int(np.count_nonzero(self.is_data))

    @property
    def clear_dopplers(self) -> np.ndarray:
        """[N]: True at the Doppler shifts, in bins, whose echoes of the pilot meet no data.

        Data moves as far as the pilot does, so they are the middle half of a partial guard.
        """
        symbols = self.grid.doppler_bins
        reach = symbols if self.doppler_guard is None else (len(self.doppler_guard) - 1) // 4
        return np.minimum(np.arange(symbols), symbols - np.arange(symbols)) <= reach

    @property
    def mean_power(self) -> float:
        """Per cell of a frame with an embedded pilot, for data of unit energy."""
        cells = self.grid.doppler_bins * self.grid.delay_bins
        return (self.data_count + self.amplitude**2) / cells

    def pilot_frame(self) -> ComplexArray:
        """The [N, M] grid that holds the pilot alone."""
        frame = np.zeros(self.grid.shape, np.complex64)
        frame[self.doppler_bin, self.delay_bin] = self.amplitude
        return frame

    def place(self, data: ArrayLike) -> ComplexArray:
        """Lay `data_count` symbols out row by row, around the pilot if it is embedded."""
        symbols = np.asarray(data)
        if symbols.shape != (self.data_count,):
            raise ValueError(f"data must have the shape ({self.data_count},), not {symbols.shape}")
        if not self.is_one_strip:
            frame = self.pilot_frame() if self.guard else np.zeros(self.grid.shape, np.complex64)
            frame[self.is_data] = symbols
            return frame
        rows = symbols.reshape(self.grid.doppler_bins, -1)
        frame = self.pilot_frame() if self.guard else np.empty(self.grid.shape, np.complex64)
        frame[:, : self.guard.start] = rows[:, : self.guard.start]
        frame[:, self.guard.stop :] = rows[:, self.guard.start :]
        return frame

    def extract(self, frame: np.ndarray) -> np.ndarray:
        """The inverse of `place`: the data cells of an [N, M] grid."""
        if not self.is_one_strip:
            return frame[self.is_data]
        sides = [frame[:, : self.guard.start], frame[:, self.guard.stop :]]
        return np.concatenate(sides, axis=1).ravel()


@lru_cache(maxsize=64)
def pilot_layout(grid: Grid) -> PilotLayout:
    """Return the layout that the grid's prefix, pilot and guard describe."""
    symbols, bins = grid.shape
    rows = grid.guard_doppler_bins or symbols
    if grid.pilot == "frame":
        delay_bin, guard, energy = grid.pilot_delay_bin or 0, range(0), float(symbols * bins)
    else:
        if grid.delay_bins < 2:
            raise ValueError("delay_bins must be at least 2 to hold an embedded pilot and data")
        side = max(2, round(0.75 * grid.max_delay_s / grid.delay_resolution_s))
        width = grid.guard_bins or min(2 * side + 1, grid.delay_bins // 2)
        # Mid-symbol, the pilot sees the channel that the data sees on average.
        delay_bin = bins // 2 if grid.pilot_delay_bin is None else grid.pilot_delay_bin
        guard = _centred(delay_bin, width)
        energy = symbols * min(_PULSE_OVER_MEAN_POWER, width)
    if grid.pilot_boost_db is not None:
        energy = 10 ** (grid.pilot_boost_db / 10)
    doppler_bin = grid.pilot_doppler_bin
    doppler_guard = _centred(doppler_bin, rows) if guard and rows < symbols else None
    layout = PilotLayout(grid, delay_bin, float(np.sqrt(energy)), guard, doppler_bin, doppler_guard)
    if not layout.data_count:
        raise ValueError("the zero padding (prefix_len) and guard_bins leave no cell for data")
    return layout


def _centred(middle: int, width: int) -> range:
    return range(middle - width // 2, middle - width // 2 + width)
