"""What a detector is to the blocks, the sweeps and the modem."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._arrays import ComplexArray, power_of
from ..estimation.estimate import ChannelEstimate
from ..plugins.own_function import OwnFunction
from ..waveform.pilots import pilot_layout
from ..waveform.qam import qam_demap, qam_map
from ..waveform.transforms import sfft
from .alphabet import qam_posterior
from .iterative import refine_from_decisions
from .linear import Belief, LinearDetector
from .one_tap import lmmse_gain

Detect: TypeAlias = Callable[[LinearDetector, str], Belief]
_SYMBOLS_SAMPLED = 4096  # measure a variance to 2%
_VARIANCE_STEPS = 6
# A hard decision's true log-likelihood ratio, ln(1 / Q(d / sqrt(2 v))), is near d^2 / (2 v) at the
# error rates where a code works; the demapper gives a point d^2 / v.
_HARD_DECISION_PENALTY = 2.0


@dataclass(frozen=True, eq=False)
class Equalized:
    """Unbiased [N, M] symbols, their predicted error variance, and the estimate last used."""

    symbols: ComplexArray
    error_variance: float
    estimate: ChannelEstimate


@dataclass(frozen=True)
class Detector:
    """A row of the table.

    Attributes:
        detect: From a frame with its estimate, and the modulation, to [N, M] symbols.
        detect_refining: The same for a detector that re-estimates the channel as it goes.
        uses_alphabet: It needs the modulation, and takes every data cell to have it.
        takes_feedback: The frame decoder runs it in its own loop, with the code's beliefs.
        ofdm: The OFDM baseline has a counterpart.
    """

    detect: Detect
    detect_refining: Detect | None = None
    uses_alphabet: bool = True
    takes_feedback: bool = False
    ofdm: bool = False

    def run(self, frame: LinearDetector, modulation: str, refine: bool = False) -> Belief:
        if refine and self.detect_refining:
            return self.detect_refining(frame, modulation)
        if refine:
            refine_from_decisions(frame, modulation)
        return self.detect(frame, modulation)

    @staticmethod
    def of_function(function: Callable[..., Any]) -> "Detector":
        """For `function(received, estimate, grid, modulation)`, as a user writes it."""
        own = function if isinstance(function, OwnFunction) else OwnFunction("detector", function)

        def detect(frame: LinearDetector, modulation: str) -> Belief:
            result = own(sfft(frame.received), frame.estimate, frame.grid, modulation)
            if not isinstance(result, Equalized):
                symbols = _checked_symbols(own, result, frame)
                return Belief(symbols, _error_variance(symbols, frame, modulation))
            if not 0 <= result.error_variance < np.inf:
                raise own.fault(f"returned an error variance of {result.error_variance}")
            symbols = _checked_symbols(own, result.symbols, frame)
            frame.estimate = result.estimate
            return Belief(symbols, result.error_variance)

        return Detector(detect)


def _checked_symbols(own: OwnFunction, result: Any, frame: LinearDetector) -> ComplexArray:
    try:
        with np.errstate(over="ignore"):
            symbols = np.array(result, np.complex64, order="C")
    except (TypeError, ValueError):
        symbols = None
    if symbols is None or result is None:
        raise own.fault(f"returned a {type(result).__name__}, not an array of symbols")
    if symbols.shape != frame.grid.shape:
        raise own.fault(f"returned the shape {symbols.shape}, not the grid's {frame.grid.shape}")
    if not np.isfinite(pilot_layout(frame.grid).extract(symbols)).all():
        raise own.fault("returned NaN or infinite symbols")
    return symbols


def are_hard_decisions(symbols: ComplexArray, modulation: str) -> bool:
    return bool(np.abs(symbols - qam_map(qam_demap(symbols, modulation), modulation)).max() < 1e-3)


def _error_variance(symbols: ComplexArray, frame: LinearDetector, modulation: str) -> float:
    """For a detector that states none: v = mean |x - E[s | x, v]|^2 + var[s | x, v], iterated.

    Hard decisions show no scatter, so they get what LMMSE would leave, made less certain.
    """
    data = pilot_layout(frame.grid).extract(symbols)
    data = data[:: max(1, len(data) // _SYMBOLS_SAMPLED)]
    gain = lmmse_gain(frame.channel.response[0], frame.noise_variance)
    variance = max(1 / max(gain, 1e-6) - 1, 1e-6)
    if are_hard_decisions(data, modulation):
        return _HARD_DECISION_PENALTY * variance
    for _ in range(_VARIANCE_STEPS):
        means, spread = qam_posterior(data, variance, modulation)
        variance = max(float(np.mean(power_of(data - means))) + spread, 1e-6)
    return variance
