"""Reads a stretch of baseband samples along any time axis."""

import numpy as np

from ..._arrays import ComplexArray, RealArray
from ...waveform.grid import Grid

_FINE = 4  # with cubic interpolation between these points, the error stays under -55 dB


def phasors(radians: RealArray) -> ComplexArray:
    """exp(j radians) in single precision, which is several times quicker."""
    single = radians.astype(np.float32)
    return np.stack([np.cos(single), np.sin(single)], axis=-1).view(np.complex64)[..., 0]


class Warp:
    """Undoes y(t) = x(t - d) exp(-j 2 pi carrier d), where the delay d changes with time.

    It is given the DFT of y, of an even length. Times are in samples; beyond y's, it reads zero.
    """

    def __init__(self, spectrum: ComplexArray, grid: Grid) -> None:
        self._carrier = grid.carrier_hz / grid.sample_rate_hz
        half, level = len(spectrum) // 2, np.linalg.norm(spectrum) / len(spectrum) / _FINE
        wide = np.zeros(_FINE * len(spectrum), complex)
        wide[:half], wide[-half:] = spectrum[:half], spectrum[-half:]
        self._fine = (np.fft.ifft(wide) / (level or 1)).astype(np.complex64)

    def read(self, sent: RealArray, delay: RealArray) -> ComplexArray:
        """x(sent) = y(sent + delay) exp(j 2 pi carrier delay), at unit power."""
        place = (sent + delay) * _FINE
        whole = np.floor(place).astype(int)
        u = (place - whole).astype(np.float32)
        before, at, after, beyond = (self._fine.take(whole + i, mode="clip") for i in range(-1, 3))
        value = (u * (u - 1) / 6) * ((u + 1) * beyond - (u - 2) * before)
        value += ((u + 1) * (u - 2) / 2) * ((u - 1) * at - u * after)
        inside = (whole >= 0) & (whole < len(self._fine))
        return value * phasors(2 * np.pi * (self._carrier * delay % 1)) * inside
