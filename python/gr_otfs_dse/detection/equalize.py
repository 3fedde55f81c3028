"""Equalize a received delay-Doppler frame with any of the detectors."""

from numpy.typing import ArrayLike

from ..estimation.estimate import ChannelEstimate
from ..plugins.own_function import Part
from ..waveform.grid import Grid
from ..waveform.transforms import finite_frame, isfft
from .interface import Equalized
from .linear import LinearDetector
from .table import chosen_detector


def equalize(
    received: ArrayLike,
    estimate: ChannelEstimate,
    grid: Grid,
    *,
    detector: Part = "lmmse",
    modulation: str | None = None,
    refine: bool = False,
) -> Equalized:
    """Undo the channel in an [N, M] delay-Doppler grid whose data symbols have unit energy.

    Args:
        detector: "one-tap" is the paper's equalizer. "lmmse" also undoes the interference between
            subcarriers. "iterative" runs expectation propagation around it. docs/parts.md lists
            the other names. Or your own `function(received, estimate, grid, modulation)`.
        modulation: The data's alphabet; needed by `refine`, and by all but the linear detectors.
        refine: Estimate the channel again from the detected data, and use that.
    """
    name, row = chosen_detector(detector)
    if not isinstance(estimate, ChannelEstimate):
        raise ValueError("estimate must be a ChannelEstimate(paths, noise_variance)")
    frame = LinearDetector(isfft(finite_frame(received, "received", grid)), estimate, grid)
    if modulation is None and (row.uses_alphabet or refine):
        raise ValueError(
            f"modulation is needed by {'refine' if refine else f'the detector {name}'}"
        )
    belief = row.run(frame, modulation or "", refine)
    return Equalized(belief.symbols, belief.variance, frame.estimate)
