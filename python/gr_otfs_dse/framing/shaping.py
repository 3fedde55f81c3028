"""The transmit filter, which takes the sidelobes of the rectangular pulses off the air.

Within a symbol the signal is already inside the band, so only the seams between symbols need it.
"""

import math
from functools import lru_cache

import numpy as np

from .._arrays import RealArray
from ..waveform.grid import Grid

_STOP_EDGE = 1.1  # of the band's edge; nearer to 1 takes a longer filter
_ATTENUATION_DB = 32.0  # on top of the sidelobes' own 20 dB or more


@lru_cache(maxsize=8)
def shaping_taps(grid: Grid) -> RealArray:
    """A Kaiser low-pass filter; a single tap if the grid has no guard band to clean.

    The numbers in its length and beta are Kaiser's design formulas for 21 to 50 dB (Oppenheim and
    Schafer, "Discrete-Time Signal Processing"). Frequencies are in cycles per sample, and the
    transition in radians per sample.
    """
    edge = grid.delay_bins / grid.fft_len / 2
    if _STOP_EDGE * edge >= 0.5:
        return np.ones(1, np.float32)
    transition = 2 * np.pi * (_STOP_EDGE - 1) * edge
    half = math.ceil((_ATTENUATION_DB - 8) / (2.285 * transition) / 2)
    beta = 0.5842 * (_ATTENUATION_DB - 21) ** 0.4 + 0.07886 * (_ATTENUATION_DB - 21)
    width = (1 + _STOP_EDGE) * edge
    taps = width * np.sinc(width * np.arange(-half, half + 1)) * np.kaiser(2 * half + 1, beta)
    return taps.astype(np.float32)
