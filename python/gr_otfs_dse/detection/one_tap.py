"""The paper's equalizer: one tap for each cell of the time-frequency grid."""

import numpy as np

from .._arrays import ComplexArray, power_of
from .._native import detection as native

_TINY = 1e-30  # avoids 0 / 0 without noise, and its inverse fits single precision


def one_tap_lmmse(
    received: ComplexArray, response: ComplexArray, noise_variance: float
) -> ComplexArray:
    """X[n,m] = conj(H) Y / (|H|^2 + noise_variance), for symbols of unit energy.

    All three are [N, M] time-frequency grids. Interference between subcarriers is ignored.
    """
    inverse_power = 1 / (power_of(response) + max(float(noise_variance), _TINY))
    return response.conj() * received * inverse_power


def lmmse_gain(response: ComplexArray, noise_variance: float) -> float:
    """The factor by which LMMSE shrinks each delay-Doppler symbol; divide by it before slicing.

    gain = mean(|H|^2 / (|H|^2 + noise_variance)) over the [N, M] response H.

    It holds for the full equalizer too: the singular values of a channel that varies slowly are
    spread as |H(t, f)| is (Szego's theorem).
    """
    return native.lmmse_gain(np.asarray(response, np.complex64), max(noise_variance, _TINY))
