import numpy as np
from numpy.typing import NDArray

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
