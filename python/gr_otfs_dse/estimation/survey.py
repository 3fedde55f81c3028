"""A first look at a response window: how much noise, and where the channel lies."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._arrays import ComplexArray, RealArray
from .._native import estimation as native
from .window import MIN_SURVEYED_SYMBOLS, ResponseWindow

# These keep OMP from chasing the model's own errors, about 50 and 33 dB below the strongest path.
# They are empirical floors on the variance, relative to the strongest delay-Doppler cell.
_DYNAMIC_RANGE, _DYNAMIC_RANGE_ON_EDGE = 3e-7, 3e-5


@dataclass(frozen=True)
class Survey:
    """All powers are per cell of the window, and all arrays are [columns]."""

    column_variance: RealArray  # the disturbance: noise and leaked data
    weights: RealArray  # whiten the columns, erring towards too little where data lands
    delay_profile: RealArray  # the channel's power in each column; 0 where none stands out
    whitened_noise: float  # the energy that noise alone leaves in the whitened window
    noise_variance: float  # without the data that leaks into the guard
    doppler_half_width: int  # bins


@lru_cache(maxsize=16)
def _hann(length: int) -> RealArray:
    taper = np.hanning(length + 2)[1:-1]
    return (taper / np.sqrt(np.mean(taper**2))).astype(np.float32)


def can_survey(window: ResponseWindow) -> bool:
    is_whole = window.kept_dopplers is None
    return (
        is_whole and window.grid.doppler_bins >= MIN_SURVEYED_SYMBOLS and len(window.offsets) >= 3
    )


def survey_window(observation: ComplexArray, window: ResponseWindow) -> Survey:
    """Measure each column's disturbance in the Doppler bins that the channel leaves empty.

    It is the mean over those bins of the Hann periodogram of the [N, columns] `observation`;
    estimation/survey.h gives the equations.
    """
    dynamic_range = _DYNAMIC_RANGE_ON_EDGE if window.on_symbol_edge else _DYNAMIC_RANGE
    taper = _hann(len(observation))
    return Survey(*native.survey_window(observation, taper, window.clear_columns, dynamic_range))


def error_from_data(survey: Survey, window: ResponseWindow) -> float:
    """The power that data leaking into the guard leaves as error in a dense estimate.

    It is the leakage in the channel's columns and Doppler band. An equalizer that spans the frame
    has to count it as noise, or at a high SNR it inverts the error too.
    """
    leaked = np.maximum(survey.column_variance - survey.noise_variance, 0)
    band = min((2 * survey.doppler_half_width + 1) / window.grid.doppler_bins, 1)
    error = np.minimum(leaked * band, survey.delay_profile)
    return float(error.sum()) if window.has_data else 0.0
