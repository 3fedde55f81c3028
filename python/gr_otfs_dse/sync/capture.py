"""One frame's samples, and their way to subcarriers free of the radio's offsets."""

import cmath
from dataclasses import dataclass, replace
from typing import ClassVar

from .._arrays import ComplexArray
from .._native import sync as native
from .._native import waveform as native_waveform
from ..waveform.grid import Grid
from ..waveform.pilots import pilot_layout
from ..waveform.transforms import wigner

_DC_PIECES = 31
_DATA_SIGMAS = 3  # a Gaussian cell of unit power exceeds this with probability exp(-9) = 1e-4


@dataclass(frozen=True, eq=False)
class Capture:
    """The samples after a preamble, where they start, and the preamble's carrier offset.

    `removed_cycles` is an offset that has already been taken off the samples.
    """

    samples: ComplexArray
    start: int
    cycles_per_sample: float
    removed_cycles: float = 0.0
    scaled_power: ClassVar[float] = 1.0

    def subcarriers(self, grid: Grid) -> tuple[ComplexArray, float]:
        """Return the [N, M] grid at about unit power, and the carrier offset removed, in hertz."""
        dc, variance = native_waveform.measure_level(self.samples)
        if abs(dc) ** 2 < _own_dc_share(grid) * variance:
            dc = 0j
        cycles = self._mean_offset(grid, dc)
        level = variance**-0.5 if variance > 0 else 0.0
        received = wigner(native.derotate(self.samples, dc, level, cycles), grid)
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

    def _mean_offset(self, grid: Grid, dc: complex) -> float:
        """The frame's mean carrier offset f, in cycles per sample, from its cyclic prefixes.

        With L = fft_len and the preamble's offset f0 (van de Beek, Sandell and Borjesson, 1997):

            f = f0 + arg(exp(-j 2 pi L f0) sum_prefixes x[i + L] conj(x[i])) / (2 pi L)

        The preamble saw one instant of the fading; the prefixes see the whole frame. Centring the
        Doppler spectrum makes the interference between subcarriers least.
        """
        symbols = self.samples.reshape(grid.doppler_bins, grid.symbol_len)
        radians_per_cycle = 2 * cmath.pi * grid.fft_len
        correlation = native.prefix_correlation(symbols, grid.prefix_len, dc)
        residual = correlation * cmath.exp(-1j * radians_per_cycle * self.cycles_per_sample)
        return self.cycles_per_sample + cmath.phase(residual) / radians_per_cycle


def _own_dc_share(grid: Grid) -> float:
    """The most of its power that a frame itself is likely to have at DC: one of the pilot's
    spectral lines and a little data. Removing that would hurt a whole Doppler row."""
    line = pilot_layout(grid).amplitude / grid.delay_bins**0.5
    return (line + _DATA_SIGMAS) ** 2 / (grid.doppler_bins * grid.delay_bins)
