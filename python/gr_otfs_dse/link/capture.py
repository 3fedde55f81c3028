"""One frame's samples, and their way to subcarriers free of the radio's offsets."""

from dataclasses import dataclass

import numpy as np

from .._arrays import ComplexArray, power_of
from .._native import modem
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
        dc, variance = modem.measure_level(self.samples)
        if abs(dc) ** 2 < _own_dc_share(grid) * variance:
            dc = 0j
        cycles = self._mean_offset(grid, dc)
        level = variance**-0.5 if variance > 0 else 0.0
        received = wigner(modem.derotate(self.samples, dc, level, cycles), grid)
        _blank_tones(received)
        return received, cycles * grid.sample_rate_hz

    def _mean_offset(self, grid: Grid, dc: complex) -> float:
        """The preamble saw one instant of the fading; the prefixes see the whole frame.

        Centring the Doppler spectrum makes the interference between subcarriers least.
        """
        symbols = self.samples.reshape(grid.doppler_bins, grid.symbol_len)
        late = grid.prefix_len // 2  # the first half holds the previous symbol's echoes
        prefixes = symbols[:, late : grid.prefix_len] - np.complex64(dc)
        originals = symbols[:, grid.fft_len + late :] - np.complex64(dc)
        turn = complex((originals * prefixes.conj()).sum())
        surprise = turn * np.exp(-2j * np.pi * self.cycles_per_sample * grid.fft_len)
        return self.cycles_per_sample + float(np.angle(surprise)) / (2 * np.pi * grid.fft_len)


def _own_dc_share(grid: Grid) -> float:
    """The most of its power that a frame itself is likely to have at DC: one of the pilot's
    spectral lines and a little data. Removing that would hurt a whole Doppler row."""
    line = pilot_layout(grid).amplitude / grid.delay_bins**0.5
    return (line + 3) ** 2 / (grid.doppler_bins * grid.delay_bins)


def _blank_tones(received: ComplexArray) -> None:
    """Zero the subcarriers under a spur or a transmitter's carrier leak.

    Each costs 1/M of the signal, which OTFS spreads evenly over all symbols.
    """
    sampled = received[:: max(1, len(received) // _SYMBOLS_SAMPLED)]
    if len(sampled) < _SYMBOLS_SAMPLED // 2 or sampled.shape[1] < 8 * _NEIGHBOUR_BINS:
        return
    power = power_of(sampled).sum(axis=0)
    wrapped = np.concatenate([power[-_NEIGHBOUR_BINS:], power, power[:_NEIGHBOUR_BINS]])
    around = np.maximum(wrapped[: len(power)], wrapped[-len(power) :])
    tones = (power > _TONE_OVER_NEIGHBOURS * around) & (power > 2 * power.mean())
    if tones.any():
        received[:, tones] = 0
