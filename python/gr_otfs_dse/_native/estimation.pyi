from typing import Any

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[Any]
_Samples = NDArray[np.complex64]
PULSE_PHASES: int

def path_response(
    polynomials: _Array, paths: _Array, symbols: int, subcarriers: int, duty: float, /
) -> _Samples: ...
def multiply(left: _Array, right: _Array, /) -> NDArray[np.float32]: ...
def learn_wiener_filter(
    atoms: _Array, noise: _Array, snapshots: _Array, powers: _Array, iterations: int, /
) -> NDArray[np.float32]: ...
def strongest_path(
    residual: _Array, weights: _Array, pulse: _Array, column_lag: float, /
) -> tuple[NDArray[np.float64], float]: ...
def pursue_paths(
    window: _Array,
    weights: _Array,
    pulse: _Array,
    column_lag: float,
    squint: float,
    drift_spread: float,
    max_paths: int,
    threshold: float,
    least_noise: float,
    explainable_energy: float,
    rounding_share: float,
    /,
) -> tuple[list[tuple[float, ...]], _Samples, float]: ...
def fit_paths(
    window: _Array,
    weights: _Array,
    pulse: _Array,
    column_lag: float,
    squint: float,
    atoms: _Array,
    drift: float,
    drift_spread: float,
    /,
) -> tuple[NDArray[np.float64], float, _Samples, float]: ...
def survey_window(
    window: _Array, taper: _Array, clear_columns: int, dynamic_range: float, /
) -> tuple[_Array, _Array, _Array, float, float, int]: ...
