"""The paper's channel models in closed form (Wang, Shi, Wang, Song, arXiv:2302.06156).

On a grid they keep the paper's conventions: symbols are T = 1 / spacing apart, and subcarrier m
lies m spacings above the carrier. The grid's prefix, guard band and pilot play no part.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._arrays import ComplexArray, RealArray
from .._checks import one_of
from ..waveform.grid import Grid
from ..waveform.transforms import isfft, sfft
from .ideal_assumptions import warn_outside_ideal_pulses, warn_outside_rectangular_pulses
from .path import Path

FORMS = ("exact", "approximate", "no-squint")


class BinnedPath(NamedTuple):
    """A path in the paper's own terms: beta', l_i, k_i and 1 / p_i."""

    gain: complex
    delay_bins: float
    doppler_bins: float
    compression: float

    @classmethod
    def of(cls, path: Path, grid: Grid) -> "BinnedPath":
        return cls(
            path.gain * complex(_turn(path.delay_s * path.doppler_hz)),
            path.delay_s * grid.bandwidth_hz,
            path.doppler_hz * grid.doppler_bins / grid.subcarrier_spacing_hz,
            path.doppler_hz / grid.carrier_hz,
        )


def _turn(cycles: ArrayLike) -> ComplexArray:
    return np.exp(2j * np.pi * np.asarray(cycles))


def frequency_response(
    paths: Sequence[Path], time_s: ArrayLike, frequency_hz: ArrayLike, carrier_hz: float
) -> ComplexArray:
    """H(t, f): the sum of gain exp(j 2 pi (doppler (1 + f / carrier) t - f delay)).

    `time_s` and the baseband `frequency_hz` broadcast against each other.
    """
    t, f = np.broadcast_arrays(np.asarray(time_s, float), np.asarray(frequency_hz, float))
    response = np.zeros(t.shape, complex)
    for path in paths:
        response += path.gain * _turn(path.doppler_hz * (1 + f / carrier_hz) * t - f * path.delay_s)
    return response


def delay_doppler_response(
    paths: Sequence[Path], delay_s: ArrayLike, doppler_hz: ArrayLike, carrier_hz: float
) -> ComplexArray:
    """Theorem 1, h(tau, nu): each moving path is a wave of constant modulus, not an impulse.

    `delay_s` and `doppler_hz` broadcast against each other.
    """
    tau, nu = np.broadcast_arrays(np.asarray(delay_s, float), np.asarray(doppler_hz, float))
    response = np.zeros(tau.shape, complex)
    for path in paths:
        if path.doppler_hz == 0:
            raise ValueError("a path with doppler_hz 0 is a Dirac impulse, which has no values")
        p = carrier_hz / path.doppler_hz
        response += path.gain * abs(p) * _turn(p * (tau - path.delay_s) * (nu - path.doppler_hz))
    return response


def ideal_response(paths: Sequence[Path], grid: Grid, form: str = "exact") -> ComplexArray:
    """H[n, m] for ideal (bi-orthogonal) pulses, so that Y = H X on the time-frequency grid.

    Args:
        form: "exact" is the paper's conclusion from Theorem 2. "approximate" is its simplification
            H_o[n, m] exp(j 2 pi m n doppler / carrier), and "no-squint" is H_o alone.
    """
    form = one_of("form", form, FORMS)
    paths = tuple(paths)
    warn_outside_ideal_pulses(paths, grid)
    return unchecked_ideal_response(paths, grid, form, np.complex128)


def unchecked_ideal_response(
    paths: Sequence[Path], grid: Grid, form: str, dtype: DTypeLike
) -> ComplexArray:
    """`ideal_response` without the warnings, for inner loops."""
    symbols, subcarriers = grid.shape
    n = np.arange(symbols)[:, None]
    # Each row is a tone in m, so the product of two short tables replaces N M exponentials.
    stride = math.isqrt(subcarriers - 1) + 1
    coarse, fine = np.arange(0, subcarriers, stride), np.arange(stride)
    response = np.zeros((symbols, len(coarse), stride), dtype)
    for path in paths:
        compression = 0.0 if form == "no-squint" else path.doppler_hz / grid.carrier_hz
        # The paper's two terms in delay * carrier are large and nearly cancel. Their difference,
        # taken on paper, leaves the approximate phase times p / (1 + p).
        shrink = 1 / (1 + compression) if form == "exact" else 1.0
        first = shrink * path.doppler_hz * (path.delay_s + n / grid.subcarrier_spacing_hz)
        step = shrink * (compression * n - path.delay_s * grid.subcarrier_spacing_hz)
        starts = (path.gain * abs(shrink) * _turn(first + step * coarse)).astype(dtype)
        response += starts[:, :, None] * _turn(step * fine).astype(dtype)[:, None, :]
    return np.ascontiguousarray(response.reshape(symbols, -1)[:, :subcarriers])


def kernel_of(response: ComplexArray) -> ComplexArray:
    """The h[k, l] whose circular convolution with x[k, l] multiplies X[n, m] by `response`."""
    return sfft(response) / math.sqrt(response.shape[-2] * response.shape[-1])


def response_of(kernel: ComplexArray) -> ComplexArray:
    """The inverse of `kernel_of`."""
    return isfft(kernel) * math.sqrt(kernel.shape[-2] * kernel.shape[-1])


def _dirichlet(cycles: RealArray, terms: int) -> RealArray:
    """sin(pi terms x) / sin(pi x), with its limit where x is whole."""
    whole = np.round(cycles)
    rest = cycles - whole
    return (-1.0) ** (whole * (terms - 1)) * terms * np.sinc(terms * rest) / np.sinc(rest)


def kernel_factors(
    path: BinnedPath, grid: Grid, spilled: bool = False
) -> tuple[ComplexArray, ComplexArray]:
    """The factors in k and in l of one path's kernel in Theorem 3.

    They are also Theorem 4's for the ICI set. `spilled` gives those for the ISI set, to which
    only N - 1 symbols contribute.
    """
    symbols, bins = grid.shape
    count = symbols - spilled
    doppler = (path.doppler_bins - np.arange(symbols)) / symbols
    delay = (path.delay_bins - np.arange(bins)) / bins
    doppler_squint = (bins - 1) * path.compression / 2
    delay_squint = (count - 1) * path.compression / 2
    gain = path.gain * _turn((bins - 1) * delay_squint / 2 - spilled * path.doppler_bins / symbols)
    in_doppler = gain * _turn((symbols - 1 + spilled) * doppler / 2)
    in_doppler *= _dirichlet(doppler + doppler_squint, count) / symbols
    in_delay = _turn(-(bins - 1) * delay / 2)
    in_delay *= _dirichlet(delay - delay_squint, bins) / bins
    return in_doppler, in_delay


def ideal_kernel(paths: Sequence[Path], grid: Grid) -> ComplexArray:
    """Theorem 3: the h[k, l] with which ideal pulses circularly convolve the delay-Doppler grid."""
    paths = tuple(paths)
    warn_outside_ideal_pulses(paths, grid)
    return unchecked_ideal_kernel(paths, grid)


def unchecked_ideal_kernel(paths: Sequence[Path], grid: Grid) -> ComplexArray:
    """`ideal_kernel` without the warnings, for inner loops."""
    kernel = np.zeros(grid.shape, complex)
    for path in paths:
        kernel += np.outer(*kernel_factors(BinnedPath.of(path, grid), grid))
    return kernel


def interference_sets(path: Path, grid: Grid) -> tuple[range, range]:
    """Theorem 4's ICI and ISI sets: the delay bins that stay in their symbol, and the rest."""
    bins = grid.delay_bins
    edge = bins - round(path.delay_s * grid.bandwidth_hz) + (path.doppler_hz > 0)
    edge = min(max(edge, 0), bins)
    return range(edge), range(edge, bins)


def rectangular_output(symbols: ArrayLike, paths: Sequence[Path], grid: Grid) -> ComplexArray:
    """Theorem 4: the y[k, l] received for `symbols` x[k, l], with rectangular pulses and no prefix.

    An impulse at [k', l'] returns the coefficients h_{k,l}[k', l'].
    """
    sent = np.asarray(symbols, complex)
    if sent.shape[-2:] != grid.shape:
        raise ValueError(f"symbols must end in the shape {grid.shape}, not {sent.shape}")
    paths = tuple(paths)
    warn_outside_rectangular_pulses(paths, grid)
    k, bins = np.arange(grid.doppler_bins)[:, None], np.arange(grid.delay_bins)
    received = np.zeros(sent.shape, complex)
    for path in paths:
        turned = sent * _turn(path.doppler_hz * bins / grid.bandwidth_hz)
        for spilled, columns in zip((False, True), interference_sets(path, grid), strict=True):
            part = turned * np.isin(bins, columns) * _turn(-(spilled * k) / grid.doppler_bins)
            kernel = np.outer(*kernel_factors(BinnedPath.of(path, grid), grid, spilled))
            received += response_of(kernel) * isfft(part)
    return sfft(received)
