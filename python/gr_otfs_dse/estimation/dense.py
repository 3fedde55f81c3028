"""The estimator for channels with a Doppler spectrum on each tap.

It is a Wiener filter whose prior is learnt from the frame itself: a Doppler band from the survey,
and a power for each half delay bin by sparse Bayesian learning. Squint and clock drift need no
term of their own, since a drifting path is a slow handover between neighbouring taps.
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

_LEARNING_ROUNDS = 2
_MAX_SYMBOLS, _MAX_COLUMNS = 1024, 512  # the cost grows with the cube of each
_COLUMNS_BEYOND_TAPS = 4
_SUMMARY_RANGE = 1e-3


def real_times_complex(left: RealArray, right: ComplexArray) -> ComplexArray:
    return native.multiply(left, np.ascontiguousarray(right).view(np.float32)).view(np.complex64)


def supports_dense(window: ResponseWindow) -> bool:
    grid = window.grid
    own_frame = window.averaged or grid.pilot == "embedded"
    affordable = grid.doppler_bins <= _MAX_SYMBOLS and len(window.offsets) <= _MAX_COLUMNS
    return grid.prefix == "symbol" and own_frame and affordable and can_survey(window)


def estimate_dense(
    observation: ComplexArray, window: ResponseWindow, survey: Survey
) -> tuple[DenseTaps | None, list[Path]]:
    """Return the taps and a path that summarises each peak, or nothing if all is noise."""
    profile = survey.delay_profile
    powers = np.empty(2 * len(profile) - 1)
    powers[0::2], powers[1::2] = profile, (profile[:-1] + profile[1:]) / 2
    taps = np.flatnonzero(powers)
    if not len(taps):
        return None, []
    half_width = _with_margin(survey.doppler_half_width, window.grid)
    basis = doppler_basis(window.grid, half_width, window.averaged)
    # A tap's power gathers in the few functions that span the band.
    gathering = window.grid.doppler_bins / basis.strengths.sum()
    peak_snr = float(np.max(profile / survey.column_variance)) * gathering
    count = max(1, np.count_nonzero(basis.strengths * peak_snr > 0.2))
    snr = basis.strengths[:count, None] * peak_snr
    derivative = basis.derivative[:count, :count]

    first = max(0, taps[0] // 2 - _COLUMNS_BEYOND_TAPS)
    used = slice(first, taps[-1] // 2 + _COLUMNS_BEYOND_TAPS + 1)
    seen = real_times_complex(basis.analysis[:count], observation[:, used])
    if window.tilt:  # later columns saw the channel later
        lateness = (window.tilt * window.offsets[used]).astype(np.float32)
        seen -= real_times_complex(derivative, seen) * lateness
    snapshots = np.concatenate([seen.real, seen.imag]) * np.float32(np.sqrt(2))
    atoms = window.half_bin_pulses[used].take(taps, axis=1)
    wiener = native.learn_wiener_filter(
        atoms,
        _disturbance(window, survey, powers / 2, used),
        snapshots,
        powers[taps] * (gathering / 4),
        _LEARNING_ROUNDS,
    )
    parts = native.multiply(snapshots, wiener)
    gains = (parts[:count] + 1j * parts[count:]) * (snr / (snr + 1) / np.float32(np.sqrt(2)))

    half_bins = taps + 2 * window.offsets[0]
    coefficients = (gains * window.centring(half_bins / 2)).astype(np.complex64)
    fitted = real_times_complex(window.half_bin_pulses.take(taps, axis=1), gains.T).T
    summary = _peaks(fitted, real_times_complex(derivative, fitted), window)
    return DenseTaps(half_width, half_bins, coefficients, window.averaged), summary


def _disturbance(
    window: ResponseWindow, survey: Survey, tap_powers: np.ndarray, used: slice
) -> RealArray:
    """The covariance of the noise, and of the data that reaches the `used` columns."""
    covariance = window.noise_covariance[used, used] * np.float32(survey.noise_variance)
    if window.has_data:
        # Leakage lies near the band's edges. Taken for white, it would be fitted as channel there.
        pulses, arrivals = window.data_pulses
        landed = (arrivals * tap_powers.astype(np.float32)).sum(axis=1)
        covariance += native.multiply(pulses[:, used].T * landed, pulses[:, used])
    measured = survey.column_variance[used]
    unexplained = np.maximum(measured - 1.3 * covariance.diagonal(), 0.01 * measured)
    return covariance + np.diag(unexplained)


def _with_margin(half_width: int, grid: Grid) -> int:
    """Rounded up to an even number, so that few bases are ever computed."""
    return min(half_width + half_width % 2, grid.doppler_bins // 2)


def _peaks(fitted: ComplexArray, slopes: ComplexArray, window: ResponseWindow) -> list[Path]:
    """Each peak of the delay profile, with its mean Doppler shift and its share of the power."""
    grid = window.grid
    power = power_of(fitted).sum(axis=0)
    turning = (fitted.conj() * slopes).imag.sum(axis=0)
    padded = np.concatenate([[0], power, [0]])
    is_peak = (power >= padded[:-2]) & (power > padded[2:]) & (power > _SUMMARY_RANGE * power.max())
    peaks = np.flatnonzero(is_peak)
    if not len(peaks):
        return []
    starts = np.concatenate([[0], (peaks[:-1] + peaks[1:] + 1) // 2])
    shares = np.add.reduceat(power, starts) / (grid.doppler_bins * window.taper_gain)
    dopplers_hz = turning[peaks] / power[peaks] / (2 * np.pi * grid.symbol_period_s)
    delays_s = window.offsets[peaks] * grid.delay_resolution_s
    rows = zip(np.sqrt(shares).tolist(), delays_s.tolist(), dopplers_hz.tolist(), strict=True)
    return [Path(*row) for row in sorted(rows, reverse=True)]
