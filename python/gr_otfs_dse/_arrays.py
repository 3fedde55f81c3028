"""Array type names and helpers shared by all packages."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

ComplexArray = NDArray[np.complexfloating[Any, Any]]
RealArray = NDArray[np.floating[Any]]
ByteArray = NDArray[np.uint8]
IndexArray = NDArray[np.signedinteger[Any]]


def power_of(values: np.ndarray) -> RealArray:
    """|values|^2, several times as fast as through `np.abs`."""
    return np.square(values.real) + np.square(values.imag)


def energy_of(values: np.ndarray) -> float:
    parts = np.ascontiguousarray(values).view(values.real.dtype)
    return float(np.square(parts).sum())


def keep_freed_memory() -> None:
    """glibc hands frame-sized arrays back to the kernel, and faults them in again for each frame,
    until it has seen a larger one freed."""
    np.empty(30 << 20, np.uint8)
