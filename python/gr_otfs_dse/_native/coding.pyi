from typing import Any

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[Any]
LLR_SCALE: int
LLR_LIMIT: int
MAX_CODED_BITS: int

class Code:
    def __init__(
        self,
        info_bits: int,
        coded_bits: int,
        lifting: int,
        info_columns: int,
        rows: list[list[tuple[int, int]]],
    ) -> None: ...
    def encode(self, info: NDArray[np.uint8]) -> NDArray[np.uint8]: ...
    def decode(
        self,
        llrs: NDArray[np.int8],
        max_iterations: int,
        posterior: bool,
        give_up_after: int,
        abandon_stalled: bool,
    ) -> tuple[
        NDArray[np.uint8], NDArray[np.bool_], NDArray[np.int32], NDArray[np.int8] | None
    ]: ...

def map_codewords(
    cells: _Array, width: int, bits: _Array, points: _Array, frame: _Array, /
) -> None: ...
def demap_codewords(
    cells: _Array, width: int, frame: _Array, to_levels: complex, weights: _Array, limit: int, /
) -> NDArray[np.int8]: ...
def divide_out(
    evidence: _Array, gain: complex, posterior: _Array, share: float, /
) -> NDArray[np.complex64]: ...

class RoundSettings:
    def __init__(
        self,
        max_iterations: int,
        least_progress: float = 0.0,
        extrinsic_scale: float = 0.0,
        give_up_after: int | None = None,
    ) -> None: ...

class RoundResult:
    failed: int
    iterations: int
    variance: float

class TurboDecoder:
    info: NDArray[np.uint8]
    ok: NDArray[np.bool_]
    def __init__(
        self,
        code: Code | None,
        cells: _Array,
        width: int,
        points: _Array,
        frame_size: int,
        info_bytes: int,
        wanted: int,
        /,
    ) -> None: ...
    def round(
        self,
        frame: _Array,
        gain: complex,
        variance: float,
        settings: RoundSettings,
        posterior: _Array | None,
        /,
    ) -> RoundResult: ...
