"""Functions of time in which a channel is expanded: within a symbol, and across a frame.

Both are basis expansion models, h(t) = sum_j c_j b_j(t) (Giannakis and Tepedelenlioglu, 1998).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._arrays import RealArray
from ..waveform.grid import Grid

# Caps on the Legendre terms, each of which costs the equalizer an FFT. A tone of d subcarrier
# spacings needs somewhat more than pi d terms, and the dense estimator sees only d <= 1/2.
MAX_TERMS = 24
MAX_DENSE_TERMS = 6
# Empirical, trading the error stated in `symbol_polynomials` for shorter FFTs.
_MIN_BINS_TO_SHORTEN = 256
_MIN_OVERSAMPLING = 17 / 16
_SPARE_NODES = 12  # an empirical margin for the Gauss-Legendre integral over the Doppler band
_MIN_SINGULAR_VALUE = 1e-3  # of the largest: functions 60 dB down are left out


@lru_cache(maxsize=64)
def _polynomials(points: int, terms: int) -> RealArray:
    times = (2 * np.arange(points) + 1) / points - 1
    orthonormal, triangle = np.linalg.qr(np.polynomial.legendre.legvander(times, terms - 1))
    signed = orthonormal * np.sign(np.diag(triangle)) * np.sqrt(points)
    return np.ascontiguousarray(signed.T, np.float32)


def symbol_polynomials(grid: Grid, terms: int) -> RealArray:
    """[terms, points]: Legendre polynomials of unit mean square over one symbol.

    A wide guard band is not worth transforming, so `points` can be less than `fft_len`. That errs
    by about -47 dB, but at the symbol's edge, where a pilot frame has all its energy.
    """
    points = grid.fft_len
    if grid.delay_bins >= _MIN_BINS_TO_SHORTEN and grid.pilot == "embedded":
        needed = grid.delay_bins * _MIN_OVERSAMPLING
        fast_sizes = (
            base << shift for shift in range(6, 16) for base in (4, 5)
        )  # FFTW's best sizes
        points = min(points, next(size for size in fast_sizes if size >= needed))
    return _polynomials(points, min(terms, points))


@dataclass(frozen=True)
class DopplerBasis:
    """Slepian sequences: the fewest real functions that span a Doppler band over one frame.

    For a band of +-W cycles per symbol they are the eigenvectors of R[n, n'] = sinc(2 W (n - n')),
    found here by an SVD of tones across the band. See Slepian (1978), and Zemen and Mecklenbrauker,
    "Time-variant channel estimation using discrete prolate spheroidal sequences" (2005).
    """

    analysis: RealArray  # [functions, N], orthonormal
    eigenvalues: RealArray  # [functions]: each one's power under a flat spectrum, 1 for the first
    derivative: RealArray  # [functions, functions]: d/dt on the coefficients, per symbol period
    synthesis: RealArray  # [terms, N, functions]: each symbol's Legendre terms


@lru_cache(maxsize=64)
def doppler_basis(grid: Grid, half_width: int, averaged: bool) -> DopplerBasis:
    """The basis for +-`half_width` Doppler bins, seen at mid-symbol or `averaged` over each."""
    symbols = grid.doppler_bins
    nodes, widths = np.polynomial.legendre.leggauss(2 * half_width + _SPARE_NODES)
    radians = (nodes + 1) * np.pi * half_width / symbols
    tones = np.exp(1j * np.outer(np.arange(symbols) - (symbols - 1) / 2, radians)) * np.sqrt(widths)

    polynomials = symbol_polynomials(grid, MAX_DENSE_TERMS).astype(float)
    points = polynomials.shape[1]
    within = (np.arange(points) - (points - 1) / 2) / points * grid.fft_len / grid.symbol_len
    term_weights = polynomials @ np.exp(1j * np.outer(within, radians)) / points

    def real_tones(factors: np.ndarray | float) -> np.ndarray:
        return (tones * factors).view(float)

    seen = term_weights[0] if averaged else np.ones(len(radians))
    functions, singular, mixes = np.linalg.svd(real_tones(seen), full_matrices=False)
    kept = singular > _MIN_SINGULAR_VALUE * singular[0]
    analysis, mix = functions[:, kept].T, mixes[kept].T / singular[kept]
    parts = (
        analysis,
        (singular[kept] / singular[0]) ** 2,
        analysis @ real_tones(1j * radians * seen) @ mix,
        np.stack([real_tones(weights) @ mix for weights in term_weights]),
    )
    return DopplerBasis(*(np.ascontiguousarray(part, np.float32) for part in parts))
