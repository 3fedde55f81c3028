"""The paper's four unitary transforms. Leading batch axes are allowed.

Single-precision input stays single and runs on FFTW; anything else is done in double precision.
"""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import ComplexArray
from .._native import waveform as native
from .fourier import band_spans, dft_columns, dft_rows
from .grid import Grid, checked_grid


def _as_complex(values: ArrayLike, name: str, trailing: tuple[int, ...] | None) -> ComplexArray:
    array = np.asarray(values)
    if trailing is None and (array.ndim < 2 or 0 in array.shape[-2:]):
        raise ValueError(f"{name} must have the shape [..., N, M], not {array.shape}")
    if trailing is not None and array.shape[-len(trailing) :] != trailing:
        raise ValueError(f"{name} must end in the shape {trailing}, not {array.shape}")
    single = array.dtype in (np.complex64, np.float32)
    return np.ascontiguousarray(array, np.complex64 if single else np.complex128)


def isfft(symbols: ArrayLike) -> ComplexArray:
    """X[n,m] = sum over k,l of x[k,l] exp(j 2 pi (nk/N - ml/M)) / sqrt(NM)."""
    return dft_rows(dft_columns(_as_complex(symbols, "symbols", None), inverse=True))


def sfft(time_frequency: ArrayLike) -> ComplexArray:
    """y[k,l] = sum over n,m of Y[n,m] exp(-j 2 pi (nk/N - ml/M)) / sqrt(NM)."""
    return dft_columns(dft_rows(_as_complex(time_frequency, "time_frequency", None), inverse=True))


def finite_frame(values: ArrayLike, name: str, grid: Grid) -> ComplexArray:
    """One [N, M] grid in single precision, with 0 in place of NaN and infinity."""
    with np.errstate(over="ignore"):
        frame = np.asarray(values, np.complex64)
    if frame.shape != checked_grid(grid).shape:
        raise ValueError(f"{name} must have the shape {grid.shape}, not {frame.shape}")
    clean = np.empty(frame.size, np.complex64)
    native.copy_finite(frame.ravel(), clean)
    return clean.reshape(grid.shape)


def heisenberg(time_frequency: ArrayLike, grid: Grid) -> ComplexArray:
    """Turn [..., N, M] subcarriers into [..., frame_len] samples, with rectangular pulses."""
    carriers = _as_complex(time_frequency, "time_frequency", checked_grid(grid).shape)
    length, batch = grid.fft_len, carriers.shape[:-2]
    own_prefix = (length - grid.prefix_len if grid.prefix == "symbol" else length, length)
    symbols = dft_rows(carriers, inverse=True, length=length, keep=[own_prefix, (0, length)])
    samples = symbols.reshape(*batch, grid.doppler_bins * grid.symbol_len)
    if grid.prefix == "zero-frame":
        return np.concatenate([samples, np.zeros((*batch, grid.prefix_len), samples.dtype)], -1)
    if grid.prefix != "frame":
        return samples
    return np.concatenate([samples[..., samples.shape[-1] - grid.prefix_len :], samples], axis=-1)


def wigner(samples: ArrayLike, grid: Grid) -> ComplexArray:
    """Turn [..., frame_len] samples into [..., N, M] subcarriers: the matched filter.

    What has spilt into the zeros after a frame is added to its start, which makes delays cyclic.
    """
    frames = _as_complex(samples, "samples", (checked_grid(grid).frame_len,))
    body = frames[..., grid.frame_len - grid.doppler_bins * grid.symbol_len :]
    if grid.prefix == "zero-frame":
        body = frames[..., : body.shape[-1]].copy()
        body[..., : grid.prefix_len] += frames[..., body.shape[-1] :]
    symbols = body.reshape(*frames.shape[:-1], grid.doppler_bins, grid.symbol_len)
    return dft_rows(symbols[..., -grid.fft_len :], keep=band_spans(grid.delay_bins, grid.fft_len))


def modulate(symbols: ArrayLike, grid: Grid) -> ComplexArray:
    """ISFFT, then Heisenberg: a [..., N, M] delay-Doppler grid to [..., frame_len] samples."""
    return heisenberg(isfft(_as_complex(symbols, "symbols", checked_grid(grid).shape)), grid)


def demodulate(samples: ArrayLike, grid: Grid) -> ComplexArray:
    """Wigner, then SFFT: [..., frame_len] samples to a [..., N, M] delay-Doppler grid."""
    return sfft(wigner(samples, grid))
