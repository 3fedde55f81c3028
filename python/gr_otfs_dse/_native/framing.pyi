from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

def shape_frame(frame: _Array, seams: _Array, taps: _Array, ceiling: float, /) -> None: ...
