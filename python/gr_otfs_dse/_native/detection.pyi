from typing import Any

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[Any]
_Samples = NDArray[np.complex64]
_Factors = tuple[_Array, _Array]
_Response = _Array | _Factors | tuple[_Array, float]

def apply_response(polynomials: _Array, response: _Response, sent: _Array, /) -> _Samples: ...
def solve_lmmse(
    polynomials: _Array,
    response: _Response,
    received: _Array,
    prior: _Array,
    regularisation: float,
    max_iterations: int,
    tolerance: float,
    weights: _Array | None,
    /,
) -> _Samples: ...
def equalize(
    polynomials: _Array,
    response: _Response,
    received: _Array,
    prior_symbols: _Array,
    prior_subcarriers: _Array,
    regularisation: float,
    max_iterations: int,
    tolerance: float,
    weights: _Array | None,
    cancel_prior: bool,
    is_rough: bool,
    /,
) -> tuple[_Samples, float]: ...
def measure_response(
    polynomials: _Array,
    response: _Response,
    received: _Array,
    sent: _Array,
    weights: _Array | None,
    /,
) -> _Samples: ...
def measure_delays(
    polynomials: _Array,
    response: _Response,
    received: _Array,
    sent: _Array,
    weights: _Array | None,
    delays: _Array,
    /,
) -> _Samples: ...
def diagonal_at(response: _Factors, cells: _Array, /) -> _Samples: ...
def lmmse_gain(response: _Array, regularisation: float, /) -> float: ...
