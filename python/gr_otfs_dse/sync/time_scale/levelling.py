"""Evens out a frame of sound before its motion is known: in frequency, and then in time."""

import numpy as np

from ..._arrays import ComplexArray, RealArray, power_of
from ...waveform.grid import Grid
from .bank import MAX_SCALE

# All are empirical. A level is a power over the median, measured to about 0.75 dB.
_AVERAGED = 32
_LOUD_BAND, _LOUD_MOMENT = 3.0, 4.0  # beyond the channel's own peaks, and the pilot's
_WHISTLE = 12.0
_TILT_BANDS = 12
_HARMLESS_TILT_DB, _LARGEST_TILT_DB = 1.5, 15.0


def band_spectrum(samples: ComplexArray, grid: Grid) -> ComplexArray:
    """The DFT of the samples and some silence, without what no motion brings into the band."""
    size = -(-(len(samples) + grid.fft_len) // 2048) * 2048
    spectrum = np.fft.fft(samples.astype(complex), size)
    edge = (grid.delay_bins / 2 + 2) / grid.fft_len  # with the outer subcarriers' sidelobes
    reach = edge + MAX_SCALE * (grid.carrier_hz / grid.sample_rate_hz + edge)
    spectrum[np.abs(np.fft.fftfreq(size, 1.0)) > reach] = 0
    return spectrum


def _levels(values: ComplexArray) -> RealArray:
    powers = power_of(values).reshape(-1, _AVERAGED).mean(axis=1)
    usual = np.median(powers[powers > 0]) if powers.any() else 1
    return np.repeat(powers / usual, _AVERAGED)


def without_whistles(spectrum: ComplexArray) -> ComplexArray:
    """A steady tone is narrowest now: resampling will spread it."""
    level = _levels(spectrum)
    return spectrum / np.where(level > _WHISTLE, level, 1)


def without_tilt(spectrum: ComplexArray, grid: Grid) -> ComplexArray:
    """Undoes a loudspeaker's broad colouring.

    In a room the disturbance is mostly the signal's own reverberation, coloured as the signal is,
    and the equalizer takes it to be white.
    """
    frequencies, edge = np.fft.fftfreq(len(spectrum), 1.0), grid.delay_bins / grid.fft_len / 2
    inside = np.fft.fftshift(spectrum)[np.abs(np.fft.fftshift(frequencies)) < edge]
    bands = power_of(inside[: len(inside) // _TILT_BANDS * _TILT_BANDS]).reshape(_TILT_BANDS, -1)
    tilt_db = 10 * np.log10(np.median(bands, axis=1) + 1e-300)
    tilt_db = np.clip(tilt_db - np.median(tilt_db), -_LARGEST_TILT_DB, _LARGEST_TILT_DB)
    tilt_db -= np.clip(tilt_db, -_HARMLESS_TILT_DB, _HARMLESS_TILT_DB)
    centres = ((np.arange(_TILT_BANDS) + 0.5) / _TILT_BANDS * 2 - 1) * edge
    return spectrum * 10 ** (-np.interp(frequencies, centres, tilt_db) / 20)


def for_tracking(spectrum: ComplexArray) -> ComplexArray:
    """Weighs loud bands and moments by the inverse of their power, as a matched filter does."""
    samples = np.fft.ifft(spectrum / np.maximum(_levels(spectrum) / _LOUD_BAND, 1))
    return np.fft.fft(samples / np.maximum(_levels(samples) / _LOUD_MOMENT, 1))
