"""From an estimate to the response that the equalizers invert."""

import math

import numpy as np

from .._arrays import ComplexArray, RealArray, energy_of
from .._native import estimation as native
from ..waveform.fourier import band_spans, dft_rows
from ..waveform.grid import Grid, first_symbol_start
from .bases import MAX_TERMS, doppler_basis, symbol_polynomials
from .dense import real_times_complex
from .estimate import ChannelEstimate, DenseTaps

_NEGLECTED_SHARE_OF_NOISE = 0.05  # costs 10 log10(1.05) = 0.2 dB of SNR
_NEGLECTED_SHARE_OF_SIGNAL = 1e-6  # -60 dB: ends the series when there is no noise
# One tone at this share of the band's edge stands for a Jakes spectrum, whose second and fourth
# moments are those of tones at 0.71 and 0.78.
_JAKES_TONE = 0.75
_MAX_RADIANS = 100  # far beyond what MAX_TERMS can follow; keeps the moments from overflowing

Factors = tuple[RealArray, ComplexArray]
Ramps = tuple[RealArray, float]


def _tones(estimate: ChannelEstimate, grid: Grid) -> list[tuple[float, float]]:
    """Powers, each with the radians that it turns by in half a symbol."""
    per_hertz = math.pi / grid.subcarrier_spacing_hz
    if estimate.dense is not None:
        widest_hz = estimate.dense.doppler_half_width * grid.doppler_resolution_hz
        return [(estimate.power, _JAKES_TONE * widest_hz * per_hertz)]
    tones, edge_hz = [], grid.bandwidth_hz / 2
    for path in estimate.paths:
        squint_hz = abs(estimate.compression(path, grid)) * edge_hz
        radians = min((abs(path.doppler_hz) + squint_hz) * per_hertz, _MAX_RADIANS)
        tones.append((abs(path.gain) ** 2, radians))
    return tones


def interference_power(estimate: ChannelEstimate, grid: Grid) -> float:
    """About how much of each subcarrier's power falls on the others.

    A path with a = pi doppler / spacing leaks 1 - (sin(a) / a)^2 of its power, which is at most
    a^2 / 3 (Li and Cimini, 2001).
    """
    return sum(power * min(angle**2 / 3, 1) for power, angle in _tones(estimate, grid))


def terms_needed(estimate: ChannelEstimate, grid: Grid) -> int:
    """The fewest Legendre terms whose remainder is lost in the noise.

    Term q of the tone exp(j a t), for |t| <= 1, has the power (2q + 1) j_q(a)^2, and the spherical
    Bessel function j_q(a) is at most a^q / (2q + 1)!!. The first term left out stands for them all.
    """
    tones = _tones(estimate, grid)
    allowed = max(
        _NEGLECTED_SHARE_OF_NOISE * estimate.noise_variance,
        _NEGLECTED_SHARE_OF_SIGNAL * estimate.power,
    )
    double_factorial = 1.0
    for terms in range(1, MAX_TERMS):
        double_factorial *= 2 * terms + 1
        moment = sum(power * angle ** (2 * terms) for power, angle in tones)
        if (2 * terms + 1) * moment / double_factorial**2 <= allowed:
            return terms
    return MAX_TERMS


def channel_response(
    estimate: ChannelEstimate, grid: Grid, terms: int | None = None
) -> ComplexArray:
    """H[q, n, m]: the weight of Legendre polynomial q in subcarrier m's gain during symbol n.

    H[0] is the response that a one-tap equalizer knows; the others make the subcarriers interfere.
    The shape is [terms, N, M]. estimation/symbol_response.h gives the equation for paths.
    """
    terms = terms or terms_needed(estimate, grid)
    if estimate.dense is not None:
        return multiplied_out(dense_factors(estimate.dense, grid, terms))
    ramps, duty = path_ramps(estimate, grid)
    return native.path_response(symbol_polynomials(grid, terms), ramps, *grid.shape, duty)


def path_ramps(estimate: ChannelEstimate, grid: Grid) -> Ramps:
    """The [paths, 5] `PathRamps` of estimation/symbol_response.h, and the symbols' duty."""
    start_s = (first_symbol_start(grid) + (grid.fft_len - 1) / 2) / grid.sample_rate_hz
    spacing_hz, period_s = grid.subcarrier_spacing_hz, grid.symbol_period_s
    ramps = []
    for path in estimate.paths:
        gain = path.advanced(start_s, grid.carrier_hz).gain
        compression = estimate.compression(path, grid)
        delay = (path.delay_s - compression * start_s) * spacing_hz
        drift = compression * period_s * spacing_hz
        ramps.append((gain.real, gain.imag, delay, path.doppler_hz * period_s, drift))
    return np.array(ramps, np.float64).reshape(-1, 5), grid.fft_len / grid.symbol_len


def dense_factors(taps: DenseTaps, grid: Grid, terms: int) -> Factors:
    """Functions [terms, N, rank] of time and spectra [rank, M], whose product is the response:

    H[q, n, m] = sum_j synthesis[q, n, j] sum_i c[j, i] exp(-j pi m half_bins[i] / M)
    """
    count, bins = len(taps.coefficients), grid.delay_bins
    reach = max(map(abs, taps.half_bins.tolist()), default=0)
    impulses = np.zeros((count, min(2 * reach + 1, 2 * bins)), np.complex64)
    impulses[:, taps.half_bins] = taps.coefficients * np.float32(math.sqrt(2 * bins))
    spectra = dft_rows(impulses, length=2 * bins, keep=band_spans(bins, 2 * bins))
    synthesis = doppler_basis(grid, taps.doppler_half_width, taps.averaged).synthesis
    return np.ascontiguousarray(synthesis[:terms, :, :count]), spectra


def multiplied_out(factors: Factors) -> ComplexArray:
    functions, spectra = factors
    product = real_times_complex(functions.reshape(-1, len(spectra)), spectra)
    return product.reshape(*functions.shape[:2], -1)


def response_nmse(estimate: ChannelEstimate, truth: ChannelEstimate, grid: Grid) -> float:
    """The error's energy over the true channel's, interference between subcarriers included."""
    terms = max(terms_needed(estimate, grid), terms_needed(truth, grid))
    true, estimated = (channel_response(each, grid, terms) for each in (truth, estimate))
    error = np.zeros((max(len(true), len(estimated)), *grid.shape), np.complex64)
    error[: len(true)] += true
    error[: len(estimated)] -= estimated
    return energy_of(error) / energy_of(true)
