from typing import Any

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[Any]
_Samples = NDArray[np.complex64]
PULSE_PHASES: int

def dft_rows(
    rows: _Array, inverse: bool, length: int, weights: _Array, spans: _Array, /
) -> _Samples: ...
def dft_columns(grids: _Array, inverse: bool, /) -> _Samples: ...
def path_response(
    polynomials: _Array, paths: _Array, symbols: int, subcarriers: int, duty: float, /
) -> _Samples: ...
def apply_response(polynomials: _Array, response: _Array, sent: _Array, /) -> _Samples: ...
def solve_lmmse(
    polynomials: _Array,
    response: _Array,
    received: _Array,
    prior: _Array,
    regularisation: float,
    max_iterations: int,
    tolerance: float,
    /,
) -> _Samples: ...
def lmmse_gain(response: _Array, regularisation: float, /) -> float: ...
def multiply(left: _Array, right: _Array, /) -> NDArray[np.float32]: ...
def learn_wiener_filter(
    atoms: _Array, noise: _Array, snapshots: _Array, powers: _Array, iterations: int, /
) -> NDArray[np.float32]: ...
def strongest_path(
    residual: _Array, weights: _Array, pulse: _Array, tilt: float, /
) -> tuple[NDArray[np.float64], float]: ...
def fit_paths(
    window: _Array,
    weights: _Array,
    pulse: _Array,
    tilt: float,
    squint: float,
    atoms: _Array,
    drift: float,
    drift_spread: float,
    /,
) -> tuple[NDArray[np.float64], float, _Samples, float]: ...
def map_codewords(
    cells: _Array, width: int, bits: _Array, points: _Array, frame: _Array, /
) -> None: ...
def demap_codewords(
    cells: _Array, width: int, frame: _Array, to_levels: complex, weights: _Array, limit: int, /
) -> NDArray[np.int8]: ...
def copy_finite(samples: _Array, target: _Array, /) -> None: ...
def preamble_scores(samples: _Array, hop: int, hops: int, signs: _Array, /) -> _Samples: ...
def measure_level(samples: _Array, /) -> tuple[complex, float]: ...
def derotate(samples: _Array, dc: complex, gain: float, cycles: float, /) -> _Samples: ...
def filter_and_limit(samples: _Array, taps: _Array, ceiling: float, /) -> _Samples: ...
