from typing import Any

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[Any]
_Samples = NDArray[np.complex64]
_Reals = NDArray[np.float32]

GROUP_BINS: int
CHUNK_LEN: int
TILE_SYMBOLS: int
TILE_SUBCARRIERS: int

def preamble_scores(samples: _Array, hop: int, hops: int, signs: _Array, /) -> _Samples: ...
def derotate(samples: _Array, dc: complex, gain: float, cycles: float, /) -> _Samples: ...
def match_preamble(
    segments: _Array, sent: _Array, taper: _Array, prefix_len: int, weakest: float, /
) -> tuple[int, float, int]: ...
def prefix_correlation(symbols: _Array, prefix_len: int, dc: complex, /) -> complex: ...
def excise_stream(
    samples: _Array, length: int, reach: int, trigger: float, stride: int, target: _Array, /
) -> int: ...
def excise_frame(
    samples: _Array,
    length: int,
    reach: int,
    trigger: float,
    symbols: int,
    symbol_len: int,
    prefix_len: int,
    /,
) -> tuple[_Samples, _Reals, _Reals, _Reals]: ...
def blank_bursts(samples: _Array, trigger: float, /) -> tuple[_Reals, _Reals]: ...
def region_powers(cells: _Array, /) -> tuple[_Reals, float, float, float, float, float, float]: ...
def predict(correlation: _Array, history: _Array, count: int, /) -> _Samples: ...
def inpaint(
    cells: _Array,
    trust: _Array,
    centre: int,
    width: int,
    coarse: int,
    thresholds: _Array,
    over_median: float,
    /,
) -> _Samples: ...
