"""The few delay bins around the pilot, symbol by symbol: what every estimator looks at.

The inverse DFT of each received symbol, cut to the columns near the pilot, is an impulse response:

    h[n, l] = sum_paths gain exp(j 2 pi doppler t) pulse(offsets[l] - delay(t)) + noise

Delays are in bins, t is the time of cell [n, l] in seconds, and the pulse is the inverse DFT of the
taper across the subcarriers. The pilot and its guard follow Raviteja, Phan and Hong, "Embedded
pilot-aided channel estimation for OTFS in delay-Doppler channels" (2019).
"""

import math
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from .._arrays import ComplexArray, RealArray, energy_of
from .._native import estimation as native
from .._native import waveform as native_waveform
from ..waveform.fourier import dft_columns, dft_rows
from ..waveform.grid import Grid, first_symbol_start
from ..waveform.pilots import pilot_layout

# These sizes are empirical: larger ones model more of the pulses' tails, and take longer.
_MARGIN_BINS = 6  # on each side of the delays expected
_DATA_REACH_BINS = 40  # data this far outside the window is modelled as leaking into it
_PILOT_FRAME_BINS = 32  # the least delay searched in a pilot-only frame, which no guard limits
_EDGE_BINS = 3  # a pilot this near a symbol's start rings into the symbol before
_TAPER_BINS = 7  # about how far a pulse reaches once the band's edges are tapered
# Fewer symbols leave no Doppler bins in which to tell data and noise from the pilot.
MIN_SURVEYED_SYMBOLS = 12


class Holes(Protocol):
    """The cells of a frame that interference erased, and how to continue the pilot through them."""

    @property
    def share(self) -> float:
        """Of the frame."""

    def filled_window(self, responses: ComplexArray) -> ComplexArray:
        """For [N, columns] neighbouring delays of the inverse DFT of each symbol."""

    def filled_cells(self, cells: ComplexArray) -> ComplexArray:
        """For [N, M] subcarriers."""


def scale_columns(window: ComplexArray, factors: np.ndarray) -> tuple[ComplexArray, float]:
    """The product, and its energy."""
    if window.dtype == np.complex64:
        return native_waveform.scale_columns(window, factors)
    return (scaled := window * factors), energy_of(scaled)


def _edge_taper(grid: Grid, rolled_share: float) -> RealArray:
    """1 across the subcarriers, but for quarter sines that take up `rolled_share` of the band."""
    bins = grid.delay_bins
    from_edge = (np.minimum(np.arange(bins), np.arange(bins)[::-1]) + 0.5) / (bins / 2)
    rising = np.sin(np.pi / 2 * np.minimum(from_edge / max(rolled_share, 1e-9), 1))
    return np.fft.ifftshift(rising).astype(np.float32)


class ResponseWindow:
    """One impulse response per symbol, scaled to the paths' gains.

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
        is_inside = bool(layout.guard) and layout.guard.stop <= bins
        self.is_moved = not averaged and bool(
            layout.doppler_bin or grid.pilot_delay_bin is not None
        )
        is_inside = is_inside and not (self.is_moved and layout.delay_bin < _EDGE_BINS)
        self.on_symbol_edge = not is_inside and not averaged
        # The Doppler bins that are kept, where the others hold data.
        is_partial = self.has_data and layout.doppler_guard is not None
        self.kept_dopplers = layout.clear_dopplers if is_partial else None
        if not layout.guard:
            last = max(last, min(bins // 2, _PILOT_FRAME_BINS))
        first, last = -min(_MARGIN_BINS, bins // 4), min(last + _MARGIN_BINS, bins // 2)
        if self.has_data and (symbols < MIN_SURVEYED_SYMBOLS or is_partial):
            first, last = max(first, -(guard_after // 4)), min(last, guard_after)
        self.offsets = np.arange(first, min(last + 1, first + bins))
        # Where the data that follows the guard cannot reach, for a path of any positive delay.
        self.clear_columns = max(1, guard_after - 1 - first) if self.has_data else len(self.offsets)

        # With sharp band edges, the data's pulses would reach across the whole guard at -23 dB.
        rolled_share = min(_TAPER_BINS / max(guard_after, 1), 1) if self.has_data else 0
        self._taper = _edge_taper(grid, rolled_share)
        squares = self._taper.astype(float) ** 2
        self.taper_gain = float(np.mean(squares))
        # How much more noise an atom collects than white noise of the same power would give it.
        self.noise_colouring = float(np.mean(squares**2)) / self.taper_gain**2

        # An even number of subcarriers lies half of one off centre. Undoing that makes pulses real.
        self.band_centre = -0.5 if bins % 2 == 0 else 0.0
        self.scale = bins**-0.5 if averaged else math.sqrt(symbols) / layout.amplitude
        self._factors = (self.scale * self.centring(self.offsets).conj()).astype(np.complex64)
        start = (
            first + (0 if averaged else bins // 2 if self.is_moved else layout.delay_bin)
        ) % bins
        stop = start + len(self.offsets)
        self._spans = [(start, min(stop, bins)), (0, max(stop - bins, 0))]

        # Symbol periods by which each column is later than the one before.
        self.column_lag = 0.0 if averaged else grid.delay_resolution_s / grid.symbol_period_s
        pilot_s = (layout.delay_bin + first) * grid.delay_resolution_s
        within_s = (grid.fft_len - 1) / 2 / grid.sample_rate_hz if averaged else pilot_s
        middle_s = (symbols - 1) / 2 * grid.symbol_period_s
        self.centre_time_s = first_symbol_start(grid) / grid.sample_rate_hz + within_s + middle_s

    def centring(self, delay_bins: np.ndarray) -> ComplexArray:
        """The phase exp(j 2 pi band_centre delay / M) that an off-centre band gives a pulse."""
        return np.exp(2j * np.pi * self.band_centre / self.grid.delay_bins * delay_bins)

    def observe(self, time_frequency: ComplexArray, holes: Holes | None = None) -> ComplexArray:
        """Cut the [N, columns] window out of a received grid, or out of H if `averaged`."""
        cells = self._centred(time_frequency) if self.is_moved else time_frequency
        cut = dft_rows(cells, inverse=True, weights=self._taper, keep=self._spans)
        if holes:
            cut = holes.filled_window(cut)
        if self.kept_dopplers is not None:
            cut = dft_columns(dft_columns(cut) * self.kept_dopplers[:, None], inverse=True)
        return scale_columns(cut, self._factors)[0]

    def _centred(self, time_frequency: ComplexArray) -> ComplexArray:
        """As if the pilot lay in Doppler bin 0 and mid-symbol, with each row's columns in order of
        time. An echo past a symbol's end is the next symbol's own only behind a prefix."""
        layout, (symbols, bins) = pilot_layout(self.grid), self.grid.shape
        cycles = layout.doppler_bin / symbols * np.arange(symbols)[:, None]
        turns = np.exp(-2j * np.pi * cycles).astype(np.complex64)
        in_time, shift = dft_rows(time_frequency, inverse=True), bins // 2 - layout.delay_bin
        if self.grid.prefix == "symbol":
            return dft_rows(np.roll(in_time * turns, shift))
        return dft_rows(np.roll(in_time, shift) * turns)

    def _pulse(self, delay_bins: np.ndarray, taper_power: int = 1) -> RealArray:
        """The window's real response that far from a path, at the native table's steps."""
        bins, steps = self.grid.delay_bins, native.PULSE_PHASES
        spectrum = np.zeros(bins * steps)
        spectrum[np.rint(np.fft.fftfreq(bins, 1.0) * bins).astype(int)] = self._taper**taper_power
        fine = np.fft.ifft(spectrum) * steps
        values = fine[np.rint(delay_bins * steps).astype(int) % len(fine)]
        return (values * self.centring(delay_bins).conj()).real.astype(np.float32)

    @cached_property
    def pulse_table(self) -> RealArray:
        """The pulse at fine steps, as the native path fit reads it."""
        reach = len(self.offsets) + 2 * _MARGIN_BINS
        phases = np.arange(native.PULSE_PHASES + 1)[:, None] / native.PULSE_PHASES
        return self._pulse(np.arange(-reach, reach) - phases)

    @cached_property
    def half_bin_pulses(self) -> RealArray:
        """[columns, 2 columns - 1]: a pulse on each column and between each two."""
        delays = self.offsets[0] + np.arange(2 * len(self.offsets) - 1) / 2
        return self._pulse(self.offsets[:, None] - delays)

    @cached_property
    def noise_covariance(self) -> RealArray:
        """Between the columns, for white noise of unit variance."""
        return self._pulse(self.offsets[:, None] - self.offsets, taper_power=2)

    @cached_property
    def data_pulses(self) -> tuple[RealArray, RealArray]:
        """Where data lands: pulses [places, columns] half a bin apart, and [places, taps], the
        power that each of `half_bin_pulses`' taps sends to each place."""
        layout, bins = pilot_layout(self.grid), self.grid.delay_bins
        reach = min(_DATA_REACH_BINS, (bins - len(self.offsets)) // 2)
        places = np.arange(2 * (self.offsets[0] - reach), 2 * (self.offsets[-1] + reach + 1))
        sent_at = places[:, None] - 2 * self.offsets[0] - np.arange(2 * len(self.offsets) - 1)
        column = (sent_at // 2 + layout.delay_bin) % bins
        is_data = (sent_at % 2 == 0) & layout.is_data[layout.doppler_bin, column]
        pulses = self._pulse(self.offsets - places[:, None] / 2)
        return pulses, (is_data * self.scale**2).astype(np.float32)


@lru_cache(maxsize=32)
def response_window(grid: Grid, averaged: bool = False) -> ResponseWindow:
    return ResponseWindow(grid, averaged)
