from typing import Any

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[Any]

def fit_taps(
    observation: _Array,
    analysis: _Array,
    derivative: _Array,
    snr: _Array,
    lags: _Array,
    pulses: _Array,
    noise_covariance: _Array,
    data_pulses: _Array,
    arrivals: _Array,
    delay_profile: _Array,
    column_variance: _Array,
    noise_variance: float,
    processing_gain: float,
    /,
) -> tuple[NDArray[np.int64], NDArray[np.complex64], list[tuple[float, int, float]]]: ...
