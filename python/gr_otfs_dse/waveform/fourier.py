"""Unitary DFTs: native for single precision, otherwise in double precision."""

from collections.abc import Sequence

import numpy as np

from .._arrays import ComplexArray, RealArray
from .._native import waveform as native

Spans = Sequence[tuple[int, int]]


def band_spans(bins: int, length: int) -> Spans:
    """Where `bins` subcarriers centred on 0 lie in a DFT of `length`."""
    return (0, (bins + 1) // 2), (length - bins // 2, length)


def dft_rows(
    values: ComplexArray,
    inverse: bool = False,
    *,
    weights: RealArray | None = None,
    length: int | None = None,
    keep: Spans | None = None,
) -> ComplexArray:
    """Transform along the last axis.

    The options each save a pass over memory: multiply by `weights`, spread over the `band_spans`
    of `length`, transform, and join the (start, stop) spans in `keep`.
    """
    width = values.shape[-1]
    length = length or width
    keep = keep or [(0, length)]
    if values.dtype == np.complex64 and values.size:
        weights = None if weights is None else np.asarray(weights, np.float32)
        if values.ndim == 2:
            return native.dft_rows(values, inverse, length, weights, keep, len(values))
        flat, frame_rows = values.reshape(-1, width), values.shape[-2] if values.ndim > 1 else 1
        rows = native.dft_rows(flat, inverse, length, weights, keep, frame_rows)
        return rows.reshape(*values.shape[:-1], -1)
    weighted = values if weights is None else values * weights
    if length > width:
        weighted = np.insert(weighted, [(width + 1) // 2] * (length - width), 0, axis=-1)
    whole = _double(weighted, -1, inverse)
    return np.concatenate([whole[..., start:stop] for start, stop in keep], axis=-1)


def dft_columns(values: ComplexArray, inverse: bool = False) -> ComplexArray:
    """Transform along the last axis but one."""
    if values.dtype != np.complex64 or not values.size:
        return _double(values, -2, inverse)
    return native.dft_columns(values.reshape(-1, *values.shape[-2:]), inverse).reshape(values.shape)


def _double(values: ComplexArray, axis: int, inverse: bool) -> ComplexArray:
    transform = np.fft.ifft if inverse else np.fft.fft
    return np.ascontiguousarray(transform(values, axis=axis, norm="ortho"))
