"""The estimator for channels with a Doppler spectrum on each tap.

It is a Wiener filter whose prior is learnt from the frame itself: a Doppler band from the survey,
and a power for each half delay bin by sparse Bayesian learning. Squint and clock drift need no
term of their own, since a drifting path is a slow handover between neighbouring taps.

With U [functions, N] the Doppler basis, Y [N, columns] the response window and A [columns, taps]
the pulses of taps half a bin apart, each row z_j of U Y is a snapshot of the taps' gains g_j:

    z_j = A g_j + e_j,    cov(g_j) = P (diagonal),    cov(e_j) = C
    estimate of g_j = snr_j / (snr_j + 1) P A^T (A P A^T + C)^-1 z_j

snr_j is the strongest column's SNR in function j. P is learnt as in Tipping, "Sparse Bayesian
learning and the relevance vector machine" (2001); estimation/matrices.h gives the update.
"""

import numpy as np

from .._arrays import ComplexArray, RealArray, power_of
from .._native import estimation as native
from ..channel.path import Path
from ..waveform.grid import Grid
from .bases import doppler_basis
from .estimate import DenseTaps
from .survey import Survey, can_survey
from .window import ResponseWindow

_MAX_SYMBOLS, _MAX_COLUMNS = 1024, 512  # the cost grows with the cube of each
_SUMMARY_RANGE = 1e-3  # peaks 30 dB below the strongest are not listed as paths
# The rest are empirical. These three trade accuracy for time:
_LEARNING_ROUNDS = 2
_COLUMNS_BEYOND_TAPS = 4  # how much of the outermost pulses' tails is fitted
_MIN_FUNCTION_SNR = 0.2  # a function left out would have had a Wiener gain under 1/6
# Learning starts from this share of the delay profile, whose power the half-bin taps share.
_FIRST_POWER_SHARE = 1 / 4
# A column's measured disturbance is noisy, so it counts only beyond this multiple of the model's.
_MODEL_TOLERANCE = 1.3
_DIAGONAL_LOADING = 0.01  # of the measured disturbance; keeps C well conditioned


def real_times_complex(left: RealArray, right: ComplexArray) -> ComplexArray:
    return native.multiply(left, np.ascontiguousarray(right).view(np.float32)).view(np.complex64)


def supports_dense(window: ResponseWindow) -> bool:
    grid = window.grid
    affordable = grid.doppler_bins <= _MAX_SYMBOLS and len(window.offsets) <= _MAX_COLUMNS
    return not window.on_symbol_edge and affordable and can_survey(window)


def estimate_dense(
    observation: ComplexArray, window: ResponseWindow, survey: Survey
) -> tuple[DenseTaps | None, list[Path]]:
    """Return the taps and a path that summarises each peak, or nothing if all is noise.

    `observation` is Y, from `window.observe`.
    """
    profile = survey.delay_profile
    powers = np.empty(2 * len(profile) - 1)
    powers[0::2], powers[1::2] = profile, (profile[:-1] + profile[1:]) / 2
    taps = np.flatnonzero(powers)
    if not len(taps):
        return None, []
    half_width = _even_half_width(survey.doppler_half_width, window.grid)
    basis = doppler_basis(window.grid, half_width, window.averaged)
    # A tap's energy over N symbols lies in the few functions that span the band; noise does not.
    processing_gain = window.grid.doppler_bins / basis.eigenvalues.sum()
    peak_snr = float(np.max(profile / survey.column_variance)) * processing_gain
    count = max(1, np.count_nonzero(basis.eigenvalues * peak_snr > _MIN_FUNCTION_SNR))
    snr = basis.eigenvalues[:count, None] * peak_snr
    derivative = basis.derivative[:count, :count]

    first = max(0, taps[0] // 2 - _COLUMNS_BEYOND_TAPS)
    used = slice(first, taps[-1] // 2 + _COLUMNS_BEYOND_TAPS + 1)
    projected = real_times_complex(basis.analysis[:count], observation[:, used])
    if window.column_lag:  # to first order, h(t) = h(t + lag) - lag h'(t + lag)
        lags = (window.column_lag * window.offsets[used]).astype(np.float32)
        projected -= real_times_complex(derivative, projected) * lags
    # A and C are real, so the real and imaginary parts are snapshots of their own.
    snapshots = np.concatenate([projected.real, projected.imag]) * np.float32(np.sqrt(2))
    atoms = window.half_bin_pulses[used].take(taps, axis=1)
    wiener = native.learn_wiener_filter(
        atoms,
        _disturbance_covariance(window, survey, powers / 2, used),
        snapshots,
        powers[taps] * (processing_gain * _FIRST_POWER_SHARE),
        _LEARNING_ROUNDS,
    )
    parts = native.multiply(snapshots, wiener)
    gains = (parts[:count] + 1j * parts[count:]) * (snr / (snr + 1) / np.float32(np.sqrt(2)))

    half_bins = taps + 2 * window.offsets[0]
    coefficients = (gains * window.centring(half_bins / 2)).astype(np.complex64)
    fitted = real_times_complex(window.half_bin_pulses.take(taps, axis=1), gains.T).T
    summary = _peaks(fitted, real_times_complex(derivative, fitted), window)
    return DenseTaps(half_width, half_bins, coefficients, window.averaged), summary


def _disturbance_covariance(
    window: ResponseWindow, survey: Survey, tap_powers: np.ndarray, used: slice
) -> RealArray:
    """C [used, used]: the covariance of the noise, and of the data that reaches those columns.

    C = noise_variance R + sum_p data_power[p] d_p d_p^T + diag(what the survey saw beyond these),
    where R is the window's noise covariance and d_p the pulse of data that lands at place p.
    """
    covariance = window.noise_covariance[used, used] * np.float32(survey.noise_variance)
    if window.has_data:
        # Leakage lies near the band's edges. Taken for white, it would be fitted as channel there.
        pulses, arrivals = window.data_pulses
        data_power = (arrivals * tap_powers.astype(np.float32)).sum(axis=1)
        covariance += native.multiply(pulses[:, used].T * data_power, pulses[:, used])
    measured = survey.column_variance[used]
    unexplained = np.maximum(
        measured - _MODEL_TOLERANCE * covariance.diagonal(), _DIAGONAL_LOADING * measured
    )
    return covariance + np.diag(unexplained)


def _even_half_width(half_width: int, grid: Grid) -> int:
    """Rounded up to an even number, so that few bases are ever computed."""
    return min(half_width + half_width % 2, grid.doppler_bins // 2)


def _peaks(fitted: ComplexArray, slopes: ComplexArray, window: ResponseWindow) -> list[Path]:
    """Each peak of the delay profile, with its mean Doppler shift and its share of the power.

    `fitted` h and its time derivative `slopes` h' are [functions, columns]. A column's Doppler
    centroid is Im(h^H h') / |h|^2, in radians per symbol.
    """
    grid = window.grid
    power = power_of(fitted).sum(axis=0)
    phase_rate = (fitted.conj() * slopes).imag.sum(axis=0)
    padded = np.concatenate([[0], power, [0]])
    is_peak = (power >= padded[:-2]) & (power > padded[2:]) & (power > _SUMMARY_RANGE * power.max())
    peaks = np.flatnonzero(is_peak)
    if not len(peaks):
        return []
    starts = np.concatenate([[0], (peaks[:-1] + peaks[1:] + 1) // 2])
    shares = np.add.reduceat(power, starts) / (grid.doppler_bins * window.taper_gain)
    dopplers_hz = phase_rate[peaks] / power[peaks] / (2 * np.pi * grid.symbol_period_s)
    delays_s = window.offsets[peaks] * grid.delay_resolution_s
    rows = zip(np.sqrt(shares).tolist(), delays_s.tolist(), dopplers_hz.tolist(), strict=True)
    return [Path(*row) for row in sorted(rows, reverse=True)]
