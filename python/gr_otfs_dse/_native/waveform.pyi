from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[Any]
_Samples = NDArray[np.complex64]

def dft_rows(
    rows: _Array,
    inverse: bool,
    length: int,
    weights: _Array | None,
    spans: Sequence[tuple[int, int]],
    frame_rows: int,
    /,
) -> _Samples: ...
def dft_columns(grids: _Array, inverse: bool, /) -> _Samples: ...
def sfft(grid: _Array, inverse: bool, /) -> _Samples: ...
def copy_finite(samples: _Array, target: _Array, /) -> None: ...
def measure_level(samples: _Array, /) -> tuple[complex, float]: ...
def scale_columns(values: _Array, factors: _Array, /) -> tuple[_Samples, float]: ...
def measure_cells(
    frame: _Array, cells: _Array, known: _Array | None, /
) -> tuple[complex, float]: ...
