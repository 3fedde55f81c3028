"""The few delay bins around the pilot, symbol by symbol: what every estimator looks at."""

import math
from functools import cached_property, lru_cache

import numpy as np

from .._arrays import ComplexArray, RealArray
from .._native import modem
from ..waveform.fourier import dft_rows
from ..waveform.grid import Grid
from ..waveform.pilots import pilot_layout

_MARGIN_BINS = 6
# Fewer symbols leave no Doppler bins in which to tell data and noise from the pilot.
MIN_SURVEYED_SYMBOLS = 16


def delay_pulse(bins: np.ndarray, subcarriers: int) -> RealArray:
    """The response at `bins` from a path's delay, for a band that is symmetric about 0."""
    angle = np.pi * np.asarray(bins, float)
    below = subcarriers * np.sin(angle / subcarriers)
    at_peak = np.abs(below) < 1e-6
    limit = np.cos(angle) * np.cos(angle / subcarriers)
    return np.where(at_peak, limit, np.sin(angle) / np.where(at_peak, 1, below))


class ResponseWindow:
    """One impulse response per symbol, scaled so that a path of gain 1 peaks at 1.

    It is read off the pilot, or with `averaged` off a measured response H[n, m], which holds each
    symbol's average and not one instant of it.
    """

    def __init__(self, grid: Grid, averaged: bool) -> None:
        self.grid, self.averaged = grid, averaged
        layout = pilot_layout(grid)
        symbols, bins = grid.shape
        guard_after = layout.guard.stop - 1 - layout.delay_bin if layout.guard else bins // 8
        last = max(math.ceil(grid.max_delay_s / grid.delay_resolution_s), guard_after)
        self.has_data = bool(layout.guard) and not averaged
        if not layout.guard:
            last = max(last, min(bins // 2, 32))
        first, last = -min(_MARGIN_BINS, bins // 4), min(last + _MARGIN_BINS, bins // 2)
        if self.has_data and symbols < MIN_SURVEYED_SYMBOLS:
            first, last = max(first, -(guard_after // 4)), min(last, guard_after)
        self.offsets = np.arange(first, min(last + 1, first + bins))
        # Where the data that follows the guard cannot reach, for a path of any positive delay.
        self.clear_columns = max(1, guard_after - 1 - first) if self.has_data else len(self.offsets)

        # An even number of subcarriers lies half of one off centre; undoing that leaves real pulses.
        self.band_centre = -0.5 if bins % 2 == 0 else 0.0
        self.scale = bins**-0.5 if averaged else math.sqrt(symbols) / layout.amplitude
        self._factors = (self.scale * self.centring(self.offsets).conj()).astype(np.complex64)
        self._columns = (self.offsets + (0 if averaged else layout.delay_bin)) % bins

        # Symbol periods by which each column is later than the one before.
        self.tilt = 0.0 if averaged else grid.delay_resolution_s / grid.symbol_period_s
        pilot_s = (layout.delay_bin + first) * grid.delay_resolution_s
        within_s = (grid.fft_len - 1) / 2 / grid.sample_rate_hz if averaged else pilot_s
        middle_s = (symbols - 1) / 2 * grid.symbol_period_s
        self.centre_time_s = grid.prefix_len / grid.sample_rate_hz + within_s + middle_s

    def centring(self, delay_bins: np.ndarray | float) -> ComplexArray:
        return np.exp(2j * np.pi * self.band_centre / self.grid.delay_bins * np.asarray(delay_bins))

    def observe(self, time_frequency: ComplexArray) -> ComplexArray:
        """Cut the [N, columns] window out of a received grid, or out of H if `averaged`."""
        return dft_rows(time_frequency, inverse=True).take(self._columns, axis=1) * self._factors

    @cached_property
    def pulse_table(self) -> RealArray:
        """`delay_pulse` at fine steps, as the native path fit reads it."""
        reach = len(self.offsets) + 2 * _MARGIN_BINS
        phases = np.arange(modem.PULSE_PHASES + 1)[:, None] / modem.PULSE_PHASES
        table = delay_pulse(np.arange(-reach, reach) - phases, self.grid.delay_bins)
        return table.astype(np.float32)

    @cached_property
    def half_bin_pulses(self) -> RealArray:
        """[columns, 2 columns - 1]: a pulse on each column and between each two."""
        delays = self.offsets[0] + np.arange(2 * len(self.offsets) - 1) / 2
        return delay_pulse(self.offsets[:, None] - delays, self.grid.delay_bins).astype(np.float32)


@lru_cache(maxsize=32)
def response_window(grid: Grid, averaged: bool = False) -> ResponseWindow:
    return ResponseWindow(grid, averaged)
