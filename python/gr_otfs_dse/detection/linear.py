"""The linear stage of detection: LMMSE about a prior, with its bias removed."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Protocol

import numpy as np

from .._arrays import ComplexArray, RealArray, power_of
from .._lazy import lazy
from .._native import waveform as native_waveform
from ..estimation.channel import estimate_again, estimate_taps_again, measured_response
from ..estimation.estimate import ChannelEstimate
from ..estimation.response import interference_power
from ..waveform.grid import Grid
from ..waveform.pilots import pilot_layout
from ..waveform.transforms import isfft, sfft
from .diagonal import DiagonalChannel
from .exact.choice import needs_every_sample
from .one_tap import lmmse_gain
from .symbolwise import Solve, SymbolwiseChannel

CONVERGED = 150  # iterations; the tolerance ends almost every solve far sooner
_EXCESS_ERROR = 0.003  # a solve ends once a step would gain less than this share: 0.01 dB
_ROUGH_ERROR = 0.1  # of the noise, for a solve that need not reach _EXCESS_ERROR
_NOISE_FLOOR = 1e-5  # of the signal: single precision cannot invert the channel more finely
_CELLS_SAMPLED = 1024  # measure a channel's capacity to about 0.1 dB
_SMALLEST_GAIN = 1e-6  # keeps 1 / gain and 1 - gain within single precision


@dataclass(frozen=True, eq=False)
class Belief:
    """An [N, M] delay-Doppler frame, and the variance of its data cells' errors.

    One that `is_steady` lies in Doppler bin 0 alone, so that all its symbols are alike.
    """

    symbols: ComplexArray
    variance: float
    is_steady: bool = False

    @lazy
    def subcarriers(self) -> ComplexArray:
        if self.symbols.dtype == np.complex64:
            return native_waveform.sfft(self.symbols, True)
        return isfft(self.symbols)


@lru_cache(maxsize=8)
def blank_belief(grid: Grid) -> Belief:
    """What is known before a frame arrives: its pilot, and the data's variance."""
    layout = pilot_layout(grid)
    symbols = layout.place(np.zeros(layout.data_count, np.complex64))
    return Belief(symbols, 1.0, not symbols[1:].any())


@lru_cache(maxsize=8)
def _scattered_cells(size: int) -> np.ndarray:
    golden = np.arange(min(size, _CELLS_SAMPLED)) * (math.sqrt(5) - 1) / 2 % 1
    return np.sort((golden * size).astype(np.intp))


class ChannelOperator(Protocol):
    """H, from sent to received [N, M] subcarriers. `response[0]` is its diagonal."""

    @property
    def response(self) -> ComplexArray: ...

    def apply(self, sent: ComplexArray) -> ComplexArray: ...

    def adjoint(self, received: ComplexArray) -> ComplexArray: ...

    def solve(
        self, received: ComplexArray, prior: ComplexArray, problem: Solve
    ) -> ComplexArray: ...


def channel_operator(estimate: ChannelEstimate, grid: Grid) -> ChannelOperator:
    if estimate.ideal_response is not None:
        return DiagonalChannel(estimate.ideal_response)
    if not needs_every_sample(estimate, grid):
        return SymbolwiseChannel(estimate, grid)
    # SciPy is slow to import, and the modem needs none.
    from .exact.samplewise import SamplewiseChannel

    return SamplewiseChannel(estimate, grid)


class LinearDetector:
    """Equalizes one received frame of [N, M] subcarriers, as often as the prior improves.

    `weights` W, which broadcast to [N, M], are the noise's standard deviation over each cell's own:
    1 for a clean cell, and 0 for an erased one. The model is then W y = W H x + n; `received` is y,
    unweighted.
    """

    def __init__(
        self,
        received: ComplexArray,
        estimate: ChannelEstimate,
        grid: Grid,
        weights: RealArray | None = None,
    ) -> None:
        if weights is not None:
            if grid.prefix != "symbol":
                raise ValueError("weights need a grid with a prefix per symbol")
            weights = np.asarray(weights, np.float32)
            if weights.shape not in (grid.shape, (1, grid.delay_bins)):
                weights = np.broadcast_to(weights, grid.shape)
            weights = np.ascontiguousarray(weights)
        self.received, self.estimate, self.grid, self.weights = received, estimate, grid, weights

    @lazy
    def channel(self) -> ChannelOperator:
        return channel_operator(self.estimate, self.grid)

    @lazy
    def _diagonal(self) -> ChannelOperator:
        if needs_every_sample(self.estimate, self.grid):
            return DiagonalChannel(self.channel.response[0])
        if self.estimate.dense is not None and isinstance(self.channel, SymbolwiseChannel):
            return self.channel.diagonal()  # its other terms cost nothing until they are used
        return SymbolwiseChannel(self.estimate, self.grid, terms=1)

    @property
    def noise_variance(self) -> float:
        return max(self.estimate.noise_variance, _NOISE_FLOOR * self.estimate.power, 1e-30)

    @lazy
    def _interference(self) -> float:
        return interference_power(self.estimate, self.grid)

    @property
    def interference_over_noise(self) -> float:
        """The power that one tap leaves between the subcarriers, over the noise's."""
        return self._interference / self.noise_variance

    def equalize(
        self,
        prior: Belief | None = None,
        max_iterations: int = CONVERGED,
        excess_error: float = _EXCESS_ERROR,
        cancel_prior: bool = False,
    ) -> Belief:
        """Return what the frame says about each symbol, that symbol's own prior left out.

        For a prior of mean x0 and variance v, noise of variance sigma^2 and r = sigma^2 / v:

            c = (H^H H + r I)^-1 H^H (y - H x0)        g = mean |H|^2 / (|H|^2 + r)
            x = x0 + SFFT(c) / g                       var(x) = v (1 / g - 1)

        Dividing by the gain g makes x unbiased (Ma and Ping, "Orthogonal AMP", IEEE Access, 2017).

        The solver ends once a step would gain less than the share `excess_error`. With
        `cancel_prior` it starts after the prior's interference has been taken out. What is left is
        v times as strong, so that few iterations or none will do.
        """
        prior = prior or blank_belief(self.grid)
        if cancel_prior and not isinstance(self.channel, SymbolwiseChannel):
            max_iterations = CONVERGED  # the other operators have no such start
        return self._solve(
            self.channel, prior, self.noise_variance, max_iterations, cancel_prior, excess_error
        )

    def capacity_snr(self) -> float:
        """The SNR at which a channel without fading carries as much as this one.

        That is exp(mean ln(1 + |W H|^2 / sigma^2)) - 1. No detector can make more of the frame.
        """
        channel = self.channel if "channel" in vars(self) else self._diagonal
        cells = _scattered_cells(self.received.size)
        if isinstance(channel, SymbolwiseChannel):
            powers = power_of(channel.diagonal_at(cells))
        else:
            powers = power_of(channel.response[0].take(cells))
        if self.weights is not None:
            powers *= np.square(self.weights.take(cells % self.weights.size))
        return math.expm1(np.log1p(powers / np.float64(self.noise_variance)).sum() / len(cells))

    def one_tap(self, interference_as_noise: bool) -> Belief:
        """The paper's equalizer, which takes a fraction of the time."""
        if self.estimate.ideal_response is not None:
            return self.equalize()
        noise = self.noise_variance
        if interference_as_noise:
            noise += self._interference
        return self._solve(self._diagonal, blank_belief(self.grid), noise, 0)

    def _solve(
        self,
        channel: ChannelOperator,
        prior: Belief,
        noise: float,
        steps: int,
        cancel_prior: bool = False,
        excess_error: float = _EXCESS_ERROR,
    ) -> Belief:
        regularisation, weights = noise / prior.variance, self.weights
        if isinstance(channel, SymbolwiseChannel):
            problem = Solve(regularisation, steps, excess_error * noise, weights)
            is_rough = excess_error > _EXCESS_ERROR and self._bears_rough_model(channel)
            rows = 1 if prior.is_steady else None
            symbols, gain = channel.equalize(
                self.received,
                prior.symbols[:rows],
                prior.subcarriers[:rows],
                problem,
                cancel_prior,
                is_rough,
            )
        else:
            one_tap = channel.response[0]
            gain = lmmse_gain(one_tap if weights is None else one_tap * weights, regularisation)
            gain = min(max(gain, _SMALLEST_GAIN), 1 - _SMALLEST_GAIN)
            problem = Solve(
                regularisation, steps, excess_error * noise * gain * (1 - gain), weights
            )
            symbols = sfft(channel.solve(self.received, prior.subcarriers, problem))
            parts = symbols.view(np.float32)
            parts *= np.float32(1 / gain)
            parts += prior.symbols.view(np.float32)
        return Belief(symbols, prior.variance * (1 / gain - 1))

    def _bears_rough_model(self, channel: SymbolwiseChannel) -> bool:
        power = max(self.estimate.power, 1e-30)
        leaked = self._interference / power
        error = channel.rough_error(leaked, self.grid.delay_bins) * power
        return error < _ROUGH_ERROR * self.noise_variance

    def refine(self, detected: Belief) -> None:
        """Estimate the channel again, with the `detected` frame as the pilot.

        An erased cell keeps the response that it had.
        """
        if self.estimate.ideal_response is not None:
            return
        refined = self._estimate_from(detected.subcarriers)
        if refined.paths:
            self.estimate, self.channel = refined, channel_operator(refined, self.grid)
            for stale in "_diagonal", "_interference":
                vars(self).pop(stale, None)

    def _estimate_from(self, sent: ComplexArray) -> ChannelEstimate:
        channel = self.channel
        if isinstance(channel, SymbolwiseChannel):
            if self.estimate.dense is not None:
                measure = partial(channel.measure_delays, self.received, sent, self.weights)
                return estimate_taps_again(self.estimate, measure, self.grid)
            measured = channel.measure(self.received, sent, self.weights)
        else:
            unexplained = self.received - channel.apply(sent)
            if self.weights is not None:
                unexplained *= np.square(self.weights)
            measured = measured_response(channel.response[0], sent, unexplained)
        return estimate_again(self.estimate, measured, self.grid)
