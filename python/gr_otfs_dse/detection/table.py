"""The detectors by name. To add one, write its file and give it a row here.

A function `f(received, estimate, grid, modulation)`, as a user would write it, becomes a row by
`Detector.of_function(f)`.
"""

from functools import partial

from ..plugins.own_function import OwnFunction, Part, name_or_function
from .baselines.combining import maximal_ratio_combining
from .baselines.message_passing import message_passing
from .interface import Detector
from .iterative import detect_uncoded

DETECTORS = {
    "one-tap": Detector(
        lambda frame, _: frame.one_tap(interference_as_noise=False), uses_alphabet=False, ofdm=True
    ),
    "lmmse": Detector(
        lambda frame, _: frame.equalize(), uses_alphabet=False, takes_feedback=True, ofdm=True
    ),
    "iterative": Detector(
        detect_uncoded, partial(detect_uncoded, refine=True), takes_feedback=True
    ),
    "mp": Detector.of_function(message_passing),
    "mrc": Detector.of_function(maximal_ratio_combining),
}


def chosen_detector(part: Part) -> tuple[str | OwnFunction, Detector]:
    """The table's name or the user's function, and its row."""
    part = name_or_function("detector", part, DETECTORS)
    return part, DETECTORS[part] if isinstance(part, str) else Detector.of_function(part)
