"""The impulse responses that the preamble and each symbol's pilot give, along a track of delays."""

from functools import lru_cache

import numpy as np

from ..._arrays import ComplexArray, RealArray
from ...framing.preamble import SEGMENTS, SIGN_PRODUCTS, preamble_for
from ...waveform.fourier import dft_rows
from ...waveform.grid import Grid
from ...waveform.pilots import pilot_layout
from .warp import Warp

_MIN_TAPS, _MAX_TAPS = 32, 1024


class PilotView:
    """Responses span a prefix on each side of the tracked path, which is at tap 0.

    They are scaled so that a disturbance with the signal's own power has unit variance in the
    band. Times are in samples from the preamble's start.

    Attributes:
        times: [N], when each pilot is sent.
        lags: [taps], each tap's delay, in the order of a DFT.
        pitch: [taps], each bin's frequency over the carrier's.
        cycle: The delay that turns the carrier once.
        snr: A pilot's energy, on this scale, if one path carries all the power.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid, self._preamble, layout = grid, preamble_for(grid), pilot_layout(grid)
        within = grid.prefix_len + layout.delay_bin * grid.fft_len / grid.delay_bins
        self.times = self._preamble.length + within + grid.symbol_len * np.arange(grid.doppler_bins)
        taps = min(max(2 * grid.prefix_len, _MIN_TAPS), _MAX_TAPS)
        self.lags = np.rint(np.fft.fftfreq(taps, 1.0) * taps).astype(int)
        self.cycle = grid.sample_rate_hz / grid.carrier_hz
        self.pitch = 1 + np.fft.fftfreq(taps, 1.0) * self.cycle
        self.band_share = grid.delay_bins / grid.fft_len
        self.in_band = np.abs(np.fft.fftfreq(taps, 1.0)) <= self.band_share / 2
        self.snr = layout.amplitude**2 / grid.doppler_bins / layout.mean_power

    def spectra(
        self, warp: Warp, times: RealArray, delay: RealArray, slope: RealArray
    ) -> ComplexArray:
        """[pilots, taps]: frequency responses at `times`, with `delay` and its `slope` undone."""
        windows = warp.read(times[:, None] + self.lags, delay[:, None] + slope[:, None] * self.lags)
        return dft_rows(windows) * (self.in_band * self.band_share**0.5).astype(np.float32)

    def segment_responses(self, warp: Warp, start: float, slope: float) -> ComplexArray:
        """[segments, taps]: the preamble's impulse responses, of about unit energy."""
        preamble = self._preamble
        sent = np.arange(preamble.length, dtype=float)
        segments = warp.read(sent, start + slope * sent).reshape(SEGMENTS, -1)
        matched = dft_rows(dft_rows(segments) * preamble.spectrum.conj(), inverse=True)
        signs = np.cumprod([1, *SIGN_PRODUCTS]) / preamble.segment_len**0.5
        return (matched[:, self.lags] * signs[:, None]).astype(np.complex64)


@lru_cache(maxsize=8)
def pilot_view(grid: Grid) -> PilotView:
    return PilotView(grid)
