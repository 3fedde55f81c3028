"""Unitary DFTs: on FFTW for single precision, otherwise in double precision."""

import numpy as np

from .._arrays import ComplexArray
from .._native import modem


def dft_rows(values: ComplexArray, inverse: bool = False) -> ComplexArray:
    """Transform along the last axis."""
    if values.dtype != np.complex64 or not values.size:
        return _double(values, -1, inverse)
    return modem.dft_rows(values.reshape(-1, values.shape[-1]), inverse).reshape(values.shape)


def dft_columns(values: ComplexArray, inverse: bool = False) -> ComplexArray:
    """Transform along the last axis but one."""
    if values.dtype != np.complex64 or not values.size:
        return _double(values, -2, inverse)
    return modem.dft_columns(values.reshape(-1, *values.shape[-2:]), inverse).reshape(values.shape)


def _double(values: ComplexArray, axis: int, inverse: bool) -> ComplexArray:
    transform = np.fft.ifft if inverse else np.fft.fft
    return np.ascontiguousarray(transform(values, axis=axis, norm="ortho"))
