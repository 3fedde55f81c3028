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

import cmath
import math
from functools import lru_cache

import numpy as np

from .._arrays import ComplexArray, RealArray
from .._native import dense as native_dense
from .._native import estimation as native
from ..channel.path import Path
from ..waveform.grid import Grid
from .bases import doppler_basis
from .estimate import DenseTaps
from .survey import Survey, can_survey
from .window import ResponseWindow

_MAX_SYMBOLS, _MAX_COLUMNS = 1024, 512  # the cost grows with the cube of each
_MIN_FUNCTION_SNR = 0.2  # a function left out would have had a Wiener gain under 1/6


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
    grid, profile = window.grid, survey.delay_profile
    half_width = _even_half_width(survey.doppler_half_width, grid)
    basis = doppler_basis(grid, half_width, window.averaged)
    # A tap's energy over N symbols lies in the few functions that span the band; noise does not.
    processing_gain = grid.doppler_bins / float(basis.eigenvalues.sum())
    snr = basis.eigenvalues * np.float32((profile / survey.column_variance).max() * processing_gain)
    count = max(1, np.count_nonzero(snr > _MIN_FUNCTION_SNR))
    lags, centring, data_pulses, arrivals = _window_tables(window)
    taps, gains, peaks = native_dense.fit_taps(
        observation,
        basis.analysis[:count],
        basis.derivative[:count, :count],
        snr[:count],
        lags,
        window.half_bin_pulses,
        window.noise_covariance,
        data_pulses,
        arrivals,
        profile,
        survey.column_variance,
        survey.noise_variance,
        processing_gain,
    )
    if not len(taps):
        return None, []
    first, per_energy = int(window.offsets[0]), 1 / (grid.doppler_bins * window.taper_gain)
    bin_s, hertz_per_radian = grid.delay_resolution_s, 1 / (2 * math.pi * grid.symbol_period_s)
    summary = [
        Path(cmath.sqrt(energy * per_energy), (first + column) * bin_s, radians * hertz_per_radian)
        for energy, column, radians in sorted(peaks, reverse=True)
    ]
    return DenseTaps(half_width, taps + 2 * first, gains * centring[taps], window.averaged), summary


@lru_cache(maxsize=32)
def _window_tables(window: ResponseWindow) -> tuple[RealArray, ComplexArray, RealArray, RealArray]:
    """Each column's lag, each tap's centring phase, and the window's `data_pulses` or none."""
    columns = len(window.offsets)
    lags = (window.column_lag * window.offsets).astype(np.float32)
    centring = window.centring(window.offsets[0] + np.arange(2 * columns - 1) / 2)
    no_data = np.zeros((0, columns), np.float32), np.zeros((0, 2 * columns - 1), np.float32)
    data_pulses, arrivals = window.data_pulses if window.has_data else no_data
    return lags, centring.astype(np.complex64), data_pulses, arrivals


def _even_half_width(half_width: int, grid: Grid) -> int:
    """Rounded up to an even number, so that few bases are ever computed."""
    return min(half_width + half_width % 2, grid.doppler_bins // 2)
