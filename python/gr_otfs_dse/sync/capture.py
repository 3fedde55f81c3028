"""One frame's samples, and their way to subcarriers free of the radio's offsets."""

import cmath
from dataclasses import dataclass

import numpy as np

from .._arrays import ComplexArray
from .._native import sync as native
from .._native import waveform as native_waveform
from ..waveform.grid import Grid
from ..waveform.pilots import pilot_layout
from ..waveform.transforms import wigner

_TONE_OVER_NEIGHBOURS = 8.0
_NEIGHBOUR_BINS = 5
_SYMBOLS_SAMPLED = 32


@dataclass(frozen=True, eq=False)
class Capture:
    """The samples after a preamble, where they start, and the preamble's carrier offset."""

    samples: ComplexArray
    start: int
    cycles_per_sample: float

    def subcarriers(self, grid: Grid) -> tuple[ComplexArray, float]:
        """Return the [N, M] grid at about unit power, and the carrier offset removed, in hertz."""
        dc, variance = native_waveform.measure_level(self.samples)
        if abs(dc) ** 2 < _own_dc_share(grid) * variance:
            dc = 0j
        cycles = self._mean_offset(grid, dc)
        level = variance**-0.5 if variance > 0 else 0.0
        received = wigner(native.derotate(self.samples, dc, level, cycles), grid)
        _blank_tones(received)
        return received, cycles * grid.sample_rate_hz

    def _mean_offset(self, grid: Grid, dc: complex) -> float:
        """The preamble saw one instant of the fading; the prefixes see the whole frame.

        Centring the Doppler spectrum makes the interference between subcarriers least.
        """
        symbols = self.samples.reshape(grid.doppler_bins, grid.symbol_len)
        radians_per_cycle = 2 * cmath.pi * grid.fft_len
        turn = native.prefix_correlation(symbols, grid.prefix_len, dc)
        surprise = turn * cmath.exp(-1j * radians_per_cycle * self.cycles_per_sample)
        return self.cycles_per_sample + cmath.phase(surprise) / radians_per_cycle


def _own_dc_share(grid: Grid) -> float:
    """The most of its power that a frame itself is likely to have at DC: one of the pilot's
    spectral lines and a little data. Removing that would hurt a whole Doppler row."""
    line = pilot_layout(grid).amplitude / grid.delay_bins**0.5
    return (line + 3) ** 2 / (grid.doppler_bins * grid.delay_bins)


def _blank_tones(received: ComplexArray) -> None:
    """Zero the subcarriers under a spur or a transmitter's carrier leak.

    Each costs 1/M of the signal, which OTFS spreads evenly over all symbols.
    """
    if len(received) < _SYMBOLS_SAMPLED // 2 or received.shape[1] < 8 * _NEIGHBOUR_BINS:
        return
    power = native.column_powers(received, max(1, len(received) // _SYMBOLS_SAMPLED))
    wrapped = np.concatenate([power[-_NEIGHBOUR_BINS:], power, power[:_NEIGHBOUR_BINS]])
    around = np.maximum(wrapped[: len(power)], wrapped[-len(power) :])
    tones = (power > _TONE_OVER_NEIGHBOURS * around) & (power > 2 * power.sum() / len(power))
    if tones.any():
        received[:, tones] = 0
