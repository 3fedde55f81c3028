"""One frame's samples, and their way to subcarriers free of the radio's offsets."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar

from .._arrays import ComplexArray
from .._native import sync as native
from ..waveform.grid import Grid
from ..waveform.pilots import pilot_layout

_DC_PIECES = 31
_DATA_SIGMAS = 3  # a Gaussian cell of unit power exceeds this with probability exp(-9) = 1e-4


@dataclass(frozen=True, eq=False)
class Capture:
    """The samples after a preamble, where they start, and the preamble's carrier offset.

    `removed_cycles` is an offset that has already been taken off the samples. `is_crowded` is as
    in `Lock`.
    """

    samples: ComplexArray
    start: int
    cycles_per_sample: float
    removed_cycles: float = 0.0
    is_crowded: bool = False
    scaled_power: ClassVar[float] = 1.0
    has_offset: ClassVar[bool] = True

    def subcarriers(self, grid: Grid) -> tuple[ComplexArray, float]:
        """Return the [N, M] grid at about unit power, and the carrier offset removed, in hertz."""
        symbols = self.samples.reshape(grid.doppler_bins, -1)
        coarse = self.cycles_per_sample if self.has_offset else None
        received, cycles = native.demodulate(
            symbols, grid.fft_len, grid.delay_bins, coarse, _own_dc_share(grid)
        )
        return received, (cycles + self.removed_cycles) * grid.sample_rate_hz

    def baseband(self) -> ComplexArray:
        """The samples at unit power, less their DC and the preamble's carrier offset."""
        # A median, because taking off the mean of a passing chirp would put a tone in its place.
        dc, variance = native.median_level(self.samples, min(_DC_PIECES, len(self.samples)))
        level = variance**-0.5 if variance > 0 else 0.0
        return native.derotate(self.samples, dc, level, self.cycles_per_sample)

    def with_baseband(self, samples: ComplexArray) -> "Capture":
        """The same frame, from samples that are like those of `baseband`."""
        removed = self.removed_cycles + self.cycles_per_sample
        return replace(self, samples=samples, cycles_per_sample=0.0, removed_cycles=removed)


@lru_cache(maxsize=8)
def _own_dc_share(grid: Grid) -> float:
    """The most of its power that a frame itself is likely to have at DC: one of the pilot's
    spectral lines and a little data. Removing that would hurt a whole Doppler row."""
    line = pilot_layout(grid).amplitude / grid.delay_bins**0.5
    return (line + _DATA_SIGMAS) ** 2 / (grid.doppler_bins * grid.delay_bins)
