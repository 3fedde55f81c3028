"""Reads a stretch of baseband samples along any time axis."""

import numpy as np

from ..._arrays import ComplexArray, RealArray
from ...waveform.grid import Grid
from .bank import MAX_SCALE

_FINE = 4  # with cubic interpolation between these points, the error stays under -55 dB


def phasors(radians: RealArray) -> ComplexArray:
    """exp(j radians) in single precision, which is several times quicker."""
    single = radians.astype(np.float32)
    return np.stack([np.cos(single), np.sin(single)], axis=-1).view(np.complex64)[..., 0]


class Warp:
    """Undoes y(t) = x(t - d) exp(-j 2 pi carrier d), where the delay d changes with time.

    All times are in samples. What lies outside the band, or outside the samples, reads as zero.
    """

    def __init__(self, samples: ComplexArray, grid: Grid) -> None:
        self._carrier = grid.carrier_hz / grid.sample_rate_hz
        size = -(-(len(samples) + grid.fft_len) // 4096) * 4096
        spectrum = np.fft.fft(samples.astype(complex), size)
        # Two subcarriers beyond the band keep the outermost ones' sidelobes.
        edge = (grid.delay_bins / 2 + 2) / grid.fft_len
        reach = min(int((edge + MAX_SCALE * (self._carrier + edge)) * size), size // 2)
        wide = np.zeros(_FINE * size, complex)
        wide[:reach], wide[-reach:] = spectrum[:reach], spectrum[-reach:]
        level = np.linalg.norm(wide) / (_FINE * (size * len(samples)) ** 0.5)
        self._fine = (np.fft.ifft(wide) / (level or 1)).astype(np.complex64)

    def read(self, sent: RealArray, delay: RealArray) -> ComplexArray:
        """x(sent) = y(sent + delay) exp(j 2 pi carrier delay), at about unit power."""
        place = (sent + delay) * _FINE
        whole = np.floor(place).astype(int)
        u = (place - whole).astype(np.float32)
        before, at, after, beyond = (self._fine.take(whole + i, mode="clip") for i in range(-1, 3))
        value = (u * (u - 1) / 6) * ((u + 1) * beyond - (u - 2) * before)
        value += ((u + 1) * (u - 2) / 2) * ((u - 1) * at - u * after)
        inside = (whole >= 0) & (whole < len(self._fine))
        return value * phasors(2 * np.pi * (self._carrier * delay % 1)) * inside
