from typing import Any

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[Any]
_Samples = NDArray[np.complex64]

def delayed(taps: _Array, lags: _Array, first: int, x: _Array, /) -> _Samples: ...
def add_advanced(taps: _Array, lags: _Array, first: int, y: _Array, x: _Array, /) -> None: ...
def solve_normal_equations(
    starts: _Array, indices: _Array, values: _Array, regularisation: float, b: _Array, /
) -> _Samples: ...
def pass_messages(
    starts: _Array,
    indices: _Array,
    values: _Array,
    y: _Array,
    points: _Array,
    noise_variance: float,
    damping: float,
    max_iterations: int,
    /,
) -> _Samples: ...
def combine_branches(
    starts: _Array,
    indices: _Array,
    values: _Array,
    y: _Array,
    start: _Array,
    is_data: _Array,
    known: _Array,
    points: _Array,
    damping: float,
    max_iterations: int,
    /,
) -> _Samples: ...
