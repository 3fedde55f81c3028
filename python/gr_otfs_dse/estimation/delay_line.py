"""An estimate as a filter whose taps change with every sample, as the emulator's do.

With times and delays in samples, c a path's compression and w the emulator's windowed sinc:

    r[t] = sum_lag h[lag, t] s[t - lag]
    h[lag, t] = sum_paths gain exp(j 2 pi doppler t) w(lag - delay + c t)
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from .._arrays import ComplexArray, IndexArray, RealArray
from .._native import sparse as native
from ..waveform.grid import Grid, first_symbol_start
from .bases import doppler_basis
from .estimate import ChannelEstimate, DenseTaps

SINC_REACH, _WINDOW_SHAPE = 12, 7.6  # those of lib/channel/interpolation.cpp
_MAX_STORED_TAPS = 1 << 23  # 64 MB. Beyond that they are worked out again for each use.
# Taps are computed at a few nodes of each piece and interpolated. That errs by less than -60 dB.
_MAX_PIECE_LEN, _MAX_PIECE_CYCLES, _MAX_PIECE_DRIFT = 2048, 2.0, 0.15
_SPARE_NODES = 9
_MIN_PIECE_LEN = 8


def windowed_sinc(offsets: np.ndarray) -> RealArray:
    """The response that many samples from a path. It is 0 at whole samples, but for 1 at 0."""
    inside = np.maximum(1 - np.square(offsets / SINC_REACH), 0)
    window = np.cosh(_WINDOW_SHAPE * np.sqrt(inside)) / math.cosh(_WINDOW_SHAPE)
    is_zero = (inside == 0) | ((np.abs(offsets - np.rint(offsets)) < 1e-9) & (inside < 0.999))
    return np.where(is_zero, 0, np.sinc(offsets) * window)


@lru_cache(maxsize=32)
def _chebyshev(count: int, length: int) -> tuple[RealArray, RealArray]:
    """`count` nodes among `length` samples, and [nodes, length] weights that interpolate them."""
    if count >= length:
        return np.arange(length, dtype=float), np.eye(length, dtype=np.float32)
    nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    at_nodes, at_samples = (
        np.polynomial.chebyshev.chebvander(x, count - 1)
        for x in (nodes, np.linspace(-1, 1, length))
    )
    weights = np.linalg.solve(at_nodes.T, at_samples.T)
    return (nodes + 1) / 2 * (length - 1), weights.astype(np.float32)


def _lags_near(earliest: np.ndarray, latest: np.ndarray, frame_len: int) -> IndexArray:
    bounds = np.clip(np.floor([earliest, latest]), -frame_len, frame_len).astype(int).T.tolist()
    spans = {(first - SINC_REACH + 1, last + SINC_REACH + 1) for first, last in bounds}
    return np.unique(np.concatenate([[0], *(np.arange(*span) for span in spans)])).astype(np.int32)


class _PathTaps:
    def __init__(self, estimate: ChannelEstimate, grid: Grid) -> None:
        paths, rate_hz = estimate.paths, grid.sample_rate_hz
        self._gains = np.array([path.gain for path in paths], complex)[:, None]
        self._cycles = np.array([path.doppler_hz / rate_hz for path in paths])[:, None]
        self._delays = np.array([path.delay_s * rate_hz for path in paths])
        self._drifts = np.array([estimate.compression(path, grid) for path in paths])
        ends = np.array([self._delays, self._delays - self._drifts * grid.frame_len])
        self.lags = _lags_near(ends.min(axis=0), ends.max(axis=0), grid.frame_len)
        fastest = np.abs(self._cycles).max(initial=1e-30)
        longest = _MAX_PIECE_DRIFT / np.abs(self._drifts).max(initial=1e-30)
        longest = min(longest, _MAX_PIECE_CYCLES / fastest, _MAX_PIECE_LEN, grid.frame_len)
        self.piece_len = max(int(longest), _MIN_PIECE_LEN)
        self._node_count = math.ceil(math.pi * fastest * self.piece_len) + _SPARE_NODES

    def piece(self, first: int) -> ComplexArray:
        nodes, to_samples = _chebyshev(self._node_count, self.piece_len)
        turned = self._gains * np.exp(2j * np.pi * self._cycles * (first + nodes))
        # A sinc moves so little that three of its places describe it.
        places = np.array([0.067, 0.5, 0.933]) * (self.piece_len - 1)
        at_nodes = np.zeros((len(self.lags), len(nodes)), complex)
        for place in places:
            share = math.prod((nodes - each) / (place - each) for each in places if each != place)
            delays = self._delays - self._drifts * (first + place)
            at_nodes += windowed_sinc(self.lags[:, None] - delays) @ turned * share
        return at_nodes.astype(np.complex64) @ to_samples


class _DenseTaps:
    """A dense estimate's taps are paths half a bin apart, whose gains are functions of time."""

    def __init__(self, taps: DenseTaps, grid: Grid) -> None:
        delays = taps.half_bins / 2 * grid.fft_len / grid.delay_bins
        self.lags, self.piece_len = _lags_near(delays, delays, grid.frame_len), _MAX_PIECE_LEN
        self._grid = grid
        synthesis = doppler_basis(grid, taps.doppler_half_width, taps.averaged).synthesis
        self._synthesis = synthesis[:, :, : len(taps.coefficients)]
        pulses = windowed_sinc(self.lags[:, None] - delays)
        if taps.averaged and grid.fft_len == grid.delay_bins:  # H was measured with its roll-off
            cycles = np.fft.fftfreq(grid.fft_len, 1.0)
            self.lags = self.lags[abs(self.lags - delays.mean().round() + 0.5) < grid.fft_len / 2]
            spectra = np.exp(-2j * np.pi * np.outer(cycles, delays))
            pulses = np.fft.ifft(spectra, axis=0)[self.lags % grid.fft_len]
        self._of_functions = pulses @ taps.coefficients.T

    def piece(self, first: int) -> ComplexArray:
        grid, terms = self._grid, len(self._synthesis)
        times = first + np.arange(self.piece_len) - first_symbol_start(grid)
        symbols = np.clip(times // grid.symbol_len, 0, grid.doppler_bins - 1)
        within = (2 * (times - symbols * grid.symbol_len) + 1) / grid.fft_len - 1
        legendre = np.polynomial.legendre.legvander(within.clip(-1, 1), terms - 1)
        legendre *= np.sqrt(2 * np.arange(terms) + 1)
        functions = np.einsum("tq,qtj->jt", legendre, self._synthesis[:, symbols])
        return (self._of_functions @ functions).astype(np.complex64)


class DelayLine:
    """h[lag, t] over one frame, with silence before and after it."""

    def __init__(self, estimate: ChannelEstimate, grid: Grid) -> None:
        dense = estimate.dense
        self._taps = _PathTaps(estimate, grid) if dense is None else _DenseTaps(dense, grid)
        self._length, self.lags = grid.frame_len, self._taps.lags
        self._stored: ComplexArray | None = None
        if len(self.lags) * self._length <= _MAX_STORED_TAPS:
            whole = np.concatenate([taps for _, taps in self.pieces()], axis=1)
            used = whole.any(axis=1) | (self.lags == 0)
            self.lags, self._stored = self.lags[used], whole[used]

    def pieces(self) -> Iterator[tuple[int, ComplexArray]]:
        """Each piece's first sample, and its [lags, samples] taps."""
        if self._stored is not None:
            yield 0, self._stored
            return
        for first in range(0, self._length, self._taps.piece_len):
            yield first, self._taps.piece(first)[:, : self._length - first]

    def apply(self, samples: ComplexArray) -> ComplexArray:
        parts = [native.delayed(taps, self.lags, first, samples) for first, taps in self.pieces()]
        return np.concatenate(parts)

    def adjoint(self, samples: ComplexArray) -> ComplexArray:
        result = np.zeros(self._length, np.complex64)
        for first, taps in self.pieces():
            part = samples[first : first + taps.shape[1]]
            native.add_advanced(taps, self.lags, first, part, result)
        return result
