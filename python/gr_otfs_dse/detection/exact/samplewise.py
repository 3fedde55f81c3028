"""Full LMMSE through the frame's samples, with all that one symbol spills into the next."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._arrays import ComplexArray, IndexArray, power_of
from ..._lazy import lazy
from ..._native import sparse as native
from ...estimation.delay_line import DelayLine
from ...estimation.estimate import ChannelEstimate
from ...estimation.response import terms_needed
from ...waveform.fourier import band_spans, dft_rows
from ...waveform.grid import Grid, first_symbol_start, padded_bins
from ...waveform.transforms import heisenberg, wigner
from ..symbolwise import Solve

_MAX_FACTOR_ENTRIES = 8e6  # 128 MB, and a few tenths of a second


class _Framing(NamedTuple):
    """How the frame's samples relate to the N x fft_len samples of its symbols' bodies."""

    times: IndexArray  # of each body sample
    source: IndexArray  # for each time, the body sample that is sent then; -1 for none
    sink: IndexArray  # for each time, the body sample that the receiver adds it to; -1 for none


@lru_cache(maxsize=8)
def _framing(grid: Grid) -> _Framing:
    starts = first_symbol_start(grid) + grid.symbol_len * np.arange(grid.doppler_bins)
    times = (starts[:, None] + np.arange(grid.fft_len)).ravel()
    source = np.full(grid.frame_len, -1, np.int32)
    source[times] = np.arange(len(times))
    sink, spare = source.copy(), np.flatnonzero(source < 0)
    if grid.prefix == "zero-frame":
        sink[spare] = sink[spare - len(times)]
    else:
        source[spare] = source[spare + (grid.fft_len if grid.prefix == "symbol" else len(times))]
    return _Framing(times, source, sink)


class SamplewiseChannel:
    """H as an operator on [N, M] subcarriers: modulate, delay line, demodulate."""

    def __init__(self, estimate: ChannelEstimate, grid: Grid) -> None:
        self._estimate, self._grid = estimate, grid
        self._line, self._framing = DelayLine(estimate, grid), _framing(grid)

    @lazy
    def response(self) -> ComplexArray:
        """[terms, N, M], as `channel_response` gives it, but with the interpolator's roll-off."""
        grid, lags = self._grid, self._line.lags
        terms = min(terms_needed(self._estimate, grid), grid.fft_len)
        within = (2 * np.arange(grid.fft_len) + 1) / grid.fft_len - 1
        legendre = np.polynomial.legendre.legvander(within, terms - 1)
        legendre = (legendre * np.sqrt(2 * np.arange(terms) + 1) / grid.fft_len).astype("f4")
        impulses = np.zeros((grid.doppler_bins, len(lags), terms), np.complex64)
        starts = self._framing.times[:: grid.fft_len]
        for first, taps in self._line.pieces():
            last = first + taps.shape[1]
            for n in np.flatnonzero((starts < last) & (starts + grid.fft_len > first)):
                low, high = max(starts[n], first), min(starts[n] + grid.fft_len, last)
                part = legendre[low - starts[n] : high - starts[n]]
                impulses[n] += taps[:, low - first : high - first] @ part
        cycles = np.outer(lags, grid.subcarrier_frequencies_hz / grid.sample_rate_hz)
        return impulses.transpose(2, 0, 1) @ np.exp(-2j * np.pi * cycles).astype(np.complex64)

    def apply(self, sent: ComplexArray) -> ComplexArray:
        samples = heisenberg(np.asarray(sent, np.complex64), self._grid)
        return wigner(self._line.apply(samples), self._grid)

    def adjoint(self, received: ComplexArray) -> ComplexArray:
        grid, (times, source, sink) = self._grid, self._framing
        cells = np.asarray(received, np.complex64)
        heard = np.append(dft_rows(cells, inverse=True, length=grid.fft_len), np.complex64(0))
        samples = self._line.adjoint(heard[sink])
        bodies, prefixes = samples[times], np.flatnonzero(source > sink)
        bodies[source[prefixes]] += samples[prefixes]
        spans = band_spans(grid.delay_bins, grid.fft_len)
        return dft_rows(bodies.reshape(-1, grid.fft_len), keep=spans)

    @property
    def entry_count(self) -> int:
        return len(self._line.lags) * self._grid.frame_len

    @lazy
    def between_samples(self) -> sparse.csr_matrix:
        """The channel from the bodies' samples to the bodies' samples. Padding has no entries."""
        grid, (times, source, sink) = self._grid, self._framing
        source = np.append(source, -1).astype(np.int32)
        parts = []
        for first, taps in self._line.pieces():
            outputs = first + np.arange(taps.shape[1])
            columns = source[np.clip(outputs[:, None] - self._line.lags, -1, grid.frame_len)]
            rows = np.broadcast_to(sink[outputs, None], columns.shape)
            kept = (rows >= 0) & (columns >= 0)
            parts.append((taps.T[kept], rows[kept], columns[kept]))
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_matrix((values, (rows, columns)), (len(times), len(times)))

    def solve(self, received: ComplexArray, prior: ComplexArray, problem: Solve) -> ComplexArray:
        """The [N, M] correction that solves `problem`. It leaves zero padding as it is."""
        grid, lags = self._grid, self._line.lags
        squares = 1 if problem.weights is None else np.square(problem.weights)
        wanted = self.adjoint((received - self.apply(prior)) * squares)
        width = 2 * int(lags[-1] - lags[0]) + (grid.fft_len if grid.prefix == "symbol" else 0)
        is_banded = grid.fft_len == grid.delay_bins and problem.weights is None
        if is_banded and min(width, wanted.size) * wanted.size <= _MAX_FACTOR_ENTRIES:
            return self._factorised(wanted, problem.regularisation)
        return self._iterated(wanted, squares, problem)

    def _factorised(self, wanted: ComplexArray, regularisation: float) -> ComplexArray:
        """Without a guard band the samples are the unknowns, and their matrix is a narrow band."""
        matrix, in_time = self.between_samples, dft_rows(wanted, inverse=True)
        values, bins = matrix.data, self._grid.delay_bins
        if padding := padded_bins(self._grid):
            values = values * (matrix.indices % bins < bins - padding)
            in_time[:, -padding:] = 0
        solved = native.solve_normal_equations(
            matrix.indptr, matrix.indices, values, regularisation, in_time.ravel()
        )
        return dft_rows(solved.reshape(wanted.shape))

    def _iterated(
        self, wanted: ComplexArray, squares: np.ndarray | int, problem: Solve
    ) -> ComplexArray:
        """Conjugate gradients (Hestenes and Stiefel, 1952), with a diagonal preconditioner."""
        regularisation = np.float32(problem.regularisation)
        inverse = 1 / (power_of(self.response).sum(axis=0) * squares + regularisation)
        solution, residual = np.zeros_like(wanted), self._unpadded(wanted)
        direction = self._unpadded(residual * inverse)
        slope = np.vdot(residual, direction).real
        for _ in range(max(1, problem.max_iterations)):
            image = self._unpadded(self.adjoint(self.apply(direction) * squares))
            image += regularisation * direction
            if not (curvature := np.vdot(direction, image).real) > 0:
                break
            solution += slope / curvature * direction
            residual -= slope / curvature * image
            if slope / curvature * slope <= problem.tolerance * wanted.size:
                break
            scaled = self._unpadded(residual * inverse)
            slope, before = np.vdot(residual, scaled).real, slope
            direction = scaled + slope / before * direction
        return solution

    def _unpadded(self, subcarriers: ComplexArray) -> ComplexArray:
        if not (padding := padded_bins(self._grid)):
            return subcarriers
        in_time = dft_rows(subcarriers, inverse=True)
        in_time[:, -padding:] = 0
        return dft_rows(in_time)
