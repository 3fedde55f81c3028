"""The linear stage of detection: LMMSE about a prior, with its bias removed."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from .._arrays import ComplexArray, RealArray
from ..estimation.channel import refine_estimate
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
_NOISE_FLOOR = 1e-5  # of the signal: single precision cannot invert the channel more finely
_SMALLEST_GAIN = 1e-6  # keeps 1 / gain and 1 - gain within single precision


@dataclass(frozen=True, eq=False)
class Belief:
    """An [N, M] delay-Doppler frame, and the variance of its data cells' errors."""

    symbols: ComplexArray
    variance: float

    @cached_property
    def subcarriers(self) -> ComplexArray:
        return isfft(self.symbols)


@lru_cache(maxsize=8)
def blank_belief(grid: Grid) -> Belief:
    """What is known before a frame arrives: its pilot, and the data's variance."""
    layout = pilot_layout(grid)
    return Belief(layout.place(np.zeros(layout.data_count, np.complex64)), 1.0)


class ChannelOperator(Protocol):
    """H, from sent to received [N, M] subcarriers. `response[0]` is its diagonal."""

    response: ComplexArray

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

    `weights` W [N, M] are the noise's standard deviation over each cell's own: 1 for a clean cell,
    and 0 for an erased one. The model is then W y = W H x + n; `received` is y, unweighted.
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
            weights = np.ascontiguousarray(weights, np.float32)
            if weights.shape != grid.shape:
                raise ValueError(f"weights must have the shape {grid.shape}, not {weights.shape}")
        self.received, self.estimate, self.grid, self.weights = received, estimate, grid, weights

    @cached_property
    def channel(self) -> ChannelOperator:
        return channel_operator(self.estimate, self.grid)

    @property
    def noise_variance(self) -> float:
        return max(self.estimate.noise_variance, _NOISE_FLOOR * self.estimate.power, 1e-30)

    def equalize(self, prior: Belief | None = None, max_iterations: int = CONVERGED) -> Belief:
        """Return what the frame says about each symbol, that symbol's own prior left out.

        For a prior of mean x0 and variance v, noise of variance sigma^2 and r = sigma^2 / v:

            c = (H^H H + r I)^-1 H^H (y - H x0)        g = mean |H|^2 / (|H|^2 + r)
            x = x0 + SFFT(c) / g                       var(x) = v (1 / g - 1)

        Dividing by the gain g makes x unbiased (Ma and Ping, "Orthogonal AMP", IEEE Access, 2017).
        """
        prior = prior or blank_belief(self.grid)
        return self._solve(self.channel, prior, self.noise_variance, max_iterations)

    def one_tap(self, interference_as_noise: bool) -> Belief:
        """The paper's equalizer, which takes a fraction of the time."""
        if self.estimate.ideal_response is not None:
            return self.equalize()
        noise = self.noise_variance
        if interference_as_noise:
            noise += interference_power(self.estimate, self.grid)
        channel: ChannelOperator
        if needs_every_sample(self.estimate, self.grid):
            channel = DiagonalChannel(self.channel.response[0])
        else:
            channel = SymbolwiseChannel(self.estimate, self.grid, terms=1)
        return self._solve(channel, blank_belief(self.grid), noise, 0)

    def _solve(self, channel: ChannelOperator, prior: Belief, noise: float, steps: int) -> Belief:
        regularisation = noise / prior.variance
        one_tap = channel.response[0]
        gain = lmmse_gain(
            one_tap if self.weights is None else one_tap * self.weights, regularisation
        )
        gain = min(max(gain, _SMALLEST_GAIN), 1 - _SMALLEST_GAIN)
        problem = Solve(
            regularisation, steps, _EXCESS_ERROR * noise * gain * (1 - gain), self.weights
        )
        symbols = sfft(channel.solve(self.received, prior.subcarriers, problem))
        parts = symbols.view(np.float32)
        parts *= np.float32(1 / gain)
        parts += prior.symbols.view(np.float32)
        return Belief(symbols, prior.variance * (1 / gain - 1))

    def refine(self, detected: Belief) -> None:
        """Estimate the channel again, with the `detected` frame as the pilot."""
        if self.estimate.ideal_response is not None:
            return
        sent = detected.subcarriers
        unexplained = self.received - self.channel.apply(sent)
        if self.weights is not None:  # an erased cell keeps the response that it had
            unexplained *= np.square(self.weights)
        one_tap = self.channel.response[0]
        refined = refine_estimate(self.estimate, one_tap, sent, unexplained, self.grid)
        if refined.paths:
            self.estimate, self.channel = refined, channel_operator(refined, self.grid)
