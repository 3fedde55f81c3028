"""Equalize a received delay-Doppler frame with any of the detectors."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from .._arrays import ComplexArray
from .._checks import one_of
from ..estimation.estimate import ChannelEstimate
from ..waveform.grid import Grid
from ..waveform.transforms import finite_frame, isfft
from .iterative import IterativeDetector, detect_uncoded, uncoded_posterior
from .linear import LinearDetector

DETECTORS = ("one-tap", "lmmse", "iterative")


@dataclass(frozen=True, eq=False)
class Equalized:
    """Unbiased [N, M] symbols, their predicted error variance, and the estimate last used."""

    symbols: ComplexArray
    error_variance: float
    estimate: ChannelEstimate


def equalize(
    received: ArrayLike,
    estimate: ChannelEstimate,
    grid: Grid,
    *,
    detector: str = "lmmse",
    modulation: str | None = None,
    refine: bool = False,
) -> Equalized:
    """Undo the channel in an [N, M] delay-Doppler grid whose data symbols have unit energy.

    Args:
        detector: "one-tap" is the paper's equalizer. "lmmse" also undoes the interference between
            subcarriers. "iterative" runs expectation propagation around it.
        modulation: The data's alphabet; needed by "iterative" and by `refine`.
        refine: Estimate the channel again from the detected data, and use that.
    """
    detector = one_of("detector", detector, DETECTORS)
    if not isinstance(estimate, ChannelEstimate):
        raise ValueError("estimate must be a ChannelEstimate(paths, noise_variance)")
    linear = LinearDetector(isfft(finite_frame(received, "received", grid)), estimate, grid)
    if detector == "iterative" or refine:
        if modulation is None:
            raise ValueError("modulation is needed by the iterative detector and by refine")
        if detector == "iterative":
            belief = detect_uncoded(linear, modulation, refine)
            return Equalized(belief.symbols, belief.variance, linear.estimate)
        beliefs = uncoded_posterior(linear.equalize(), linear, modulation)
        IterativeDetector(linear, refine=True).prior_from(*beliefs)
    belief = (
        linear.one_tap(interference_as_noise=False) if detector == "one-tap" else linear.equalize()
    )
    return Equalized(belief.symbols, belief.variance, linear.estimate)
