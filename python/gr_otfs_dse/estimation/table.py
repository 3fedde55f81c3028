"""The estimators by name. To add one, write its file and give it a row here.

A function `f(received, grid)`, as a user would write it, becomes a row by `Method.of_function(f)`.
"""

from dataclasses import replace
from functools import partial

from .interface import Method
from .paper.ideal_pulses import algorithm_1, ideal_threshold
from .paper.threshold import sampled_threshold
from .sparse_or_dense import dense, sparse, sparse_or_dense

_AUTO = Method.of_window(sparse_or_dense, algorithm_1)
_OMP = replace(Method.of_window(sparse, algorithm_1), is_told_path_count=True)

ESTIMATORS = {
    "auto": _AUTO,
    "auto-no-squint": replace(_AUTO, squint=False),
    "omp": _OMP,
    "omp-no-squint": replace(_OMP, squint=False),
    "omp-delay-doppler": Method(
        from_ideal_pilot=partial(algorithm_1, dictionary="delay-doppler"), is_told_path_count=True
    ),
    "dense": Method.of_window(dense),
    "threshold": Method(sampled_threshold, from_ideal_pilot=ideal_threshold),
    "threshold-window": Method(
        partial(sampled_threshold, windowed=True),
        from_ideal_pilot=partial(ideal_threshold, windowed=True),
    ),
}


def sampled_estimators() -> list[str]:
    """The names that work on real samples, and so in the blocks and the modem."""
    return [name for name, method in ESTIMATORS.items() if method.from_pilot]
