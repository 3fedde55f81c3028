"""Full LMMSE for frames with a prefix per symbol, where each symbol is a system of its own."""

import copy
from dataclasses import dataclass

import numpy as np

from .._arrays import ComplexArray, RealArray
from .._lazy import lazy
from .._native import detection as native
from ..estimation.bases import symbol_polynomials
from ..estimation.estimate import ChannelEstimate
from ..estimation.response import (
    Factors,
    Ramps,
    channel_response,
    dense_factors,
    multiplied_out,
    path_ramps,
    terms_needed,
)
from ..waveform.fourier import band_spans, dft_rows
from ..waveform.grid import Grid


@dataclass(frozen=True)
class Solve:
    """Minimise |W (y - H (prior + c))|^2 + regularisation |c|^2 over c, for [N, M] `weights` W.

    With regularisation = noise variance / prior variance, prior + c is the LMMSE estimate (Kay,
    "Fundamentals of Statistical Signal Processing: Estimation Theory", chapter 12).
    A solver stops after `max_iterations`, or once a step gains less than `tolerance` per cell.
    """

    regularisation: float
    max_iterations: int
    tolerance: float
    weights: RealArray | None = None


class SymbolwiseChannel:
    """H as an operator on [N, M] subcarriers. Its cost does not depend on the number of paths.

    With the [terms, N, M] `response` H_q and the Legendre polynomials p_q over a symbol's time:

        y[n] = sum_q DFT(p_q IDFT(H_q[n] x[n]))

    A dense estimate's response is kept as its two factors, and one term of sharp paths as their
    ramps. The kernels form it from those, a few symbols at a time.
    """

    def __init__(self, estimate: ChannelEstimate, grid: Grid, terms: int | None = None) -> None:
        self._estimate, self._grid = estimate, grid
        terms = terms or terms_needed(estimate, grid)
        self._response: ComplexArray | Factors | Ramps
        self._factors = estimate.dense and dense_factors(estimate.dense, grid, terms)
        if self._factors:
            self._response, terms = self._factors, len(self._factors[0])
        elif terms == 1:
            self._response = path_ramps(estimate, grid)
        else:
            self._response = self.response = channel_response(estimate, grid, terms)
        self._polynomials = symbol_polynomials(grid, terms)

    @lazy
    def response(self) -> ComplexArray:
        if self._factors:
            return multiplied_out(self._factors)
        return channel_response(self._estimate, self._grid, 1)

    def diagonal(self) -> "SymbolwiseChannel":
        """H_0 alone, of a dense estimate."""
        assert self._factors
        first = copy.copy(self)
        vars(first).pop("response", None)
        first._response = first._factors = self._factors[0][:1], self._factors[1]
        first._polynomials = self._polynomials[:1]
        return first

    def diagonal_at(self, cells: np.ndarray) -> ComplexArray:
        """H_0 at these flat indices."""
        if self._factors:
            return native.diagonal_at(self._factors, cells)
        return self.response[0].take(cells)

    def apply(self, sent: ComplexArray) -> ComplexArray:
        return native.apply_response(self._polynomials, self._response, sent)

    def adjoint(self, received: ComplexArray) -> ComplexArray:
        """H^H y = sum over q of conj(H_q) DFT(p_q IDFT(y)), since the polynomials p_q are real."""
        bins, points = received.shape[1], self._polynomials.shape[1]
        in_time = dft_rows(received, inverse=True, length=points)
        result = self.response[0].conj() * received
        for term, polynomial in zip(self.response[1:], self._polynomials[1:], strict=True):
            result += term.conj() * dft_rows(in_time * polynomial, keep=band_spans(bins, points))
        return result

    def solve(self, received: ComplexArray, prior: ComplexArray, problem: Solve) -> ComplexArray:
        """The [N, M] correction c that solves `problem`.

        Each symbol is solved by preconditioned conjugate gradients (Hestenes and Stiefel, 1952).
        """
        return native.solve_lmmse(
            self._polynomials,
            self._response,
            received,
            prior,
            problem.regularisation,
            problem.max_iterations,
            problem.tolerance,
            problem.weights,
        )

    def rough_error(self, leaked: float, bins: int) -> float:
        """About the power by which the rough model errs, if the share `leaked` is interference.

        That is the recursion's own error, what a short symbol changes in the tails, what wraps
        round a narrow guard band, and the higher terms in a step.
        """
        points = self._polynomials.shape[1]
        wrapped = 3 / bins / (1 + points - bins)
        return leaked * (5e-4 + 1 / points + wrapped + 1.5 * leaked**2)

    def equalize(
        self,
        received: ComplexArray,
        symbols: ComplexArray,
        subcarriers: ComplexArray,
        problem: Solve,
        cancel_prior: bool,
        is_rough: bool,
    ) -> tuple[ComplexArray, float]:
        """x0 + SFFT(c) / gain, and that gain, for a prior x0 as `symbols` and as `subcarriers`.

        A prior that lies in Doppler bin 0 alone may be given by the first row of each.
        The problem's tolerance is multiplied by gain (1 - gain). With `cancel_prior` the one-tap
        start is found after the prior's interference between subcarriers has been taken out.
        `is_rough` takes a quicker model of that interference, which errs by `rough_error`.
        """
        return native.equalize(
            self._polynomials,
            self._response,
            received,
            symbols,
            subcarriers,
            problem.regularisation,
            problem.max_iterations,
            problem.tolerance,
            problem.weights,
            cancel_prior,
            is_rough,
        )

    def measure(
        self, received: ComplexArray, sent: ComplexArray, weights: RealArray | None
    ) -> ComplexArray:
        """`measured_response` in one pass."""
        return native.measure_response(self._polynomials, self._response, received, sent, weights)

    def measure_delays(
        self,
        received: ComplexArray,
        sent: ComplexArray,
        weights: RealArray | None,
        delays: np.ndarray,
    ) -> ComplexArray:
        """The columns `delays` of the inverse DFT of each row of `measure`."""
        return native.measure_delays(
            self._polynomials, self._response, received, sent, weights, delays
        )
