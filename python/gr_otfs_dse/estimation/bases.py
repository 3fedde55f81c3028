"""Functions of time in which a channel is expanded: within a symbol, and across a frame."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._arrays import RealArray
from ..waveform.grid import Grid

MAX_TERMS = 24
MAX_DENSE_TERMS = 6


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
    if grid.delay_bins >= 256 and grid.pilot == "embedded":
        needed = grid.delay_bins * 17 / 16
        quick = (base << shift for shift in range(6, 16) for base in (4, 5))  # FFTW's best sizes
        points = min(points, next(size for size in quick if size >= needed))
    return _polynomials(points, min(terms, points))


@dataclass(frozen=True)
class DopplerBasis:
    """Slepian sequences: the fewest real functions that span a Doppler band over one frame."""

    analysis: RealArray  # [functions, N], orthonormal
    strengths: RealArray  # each function's share of a flat spectrum, 1 for the first
    derivative: RealArray  # maps a function's coefficients to its slope's, per symbol period
    synthesis: RealArray  # [terms, N, functions]: each symbol's Legendre terms


@lru_cache(maxsize=64)
def doppler_basis(grid: Grid, half_width: int, averaged: bool) -> DopplerBasis:
    """The basis for +-`half_width` Doppler bins, seen at mid-symbol or `averaged` over each."""
    symbols = grid.doppler_bins
    nodes, widths = np.polynomial.legendre.leggauss(2 * half_width + 12)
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
    kept = singular > 1e-3 * singular[0]
    analysis, mix = functions[:, kept].T, mixes[kept].T / singular[kept]
    parts = (
        analysis,
        (singular[kept] / singular[0]) ** 2,
        analysis @ real_tones(1j * radians * seen) @ mix,
        np.stack([real_tones(weights) @ mix for weights in term_weights]),
    )
    return DopplerBasis(*(np.ascontiguousarray(part, np.float32) for part in parts))
