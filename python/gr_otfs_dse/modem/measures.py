"""What can be measured of an unknown signal without finding a frame in it."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from .._arrays import ComplexArray, RealArray, power_of

_MEASURED_LEN = 1 << 18
_SHORTEST_PERIOD = 48
_PEAK_WIDTH = 65  # samples: wider than a pilot pulse that is oversampled 16 times
_LEAST_PROMINENCE = 5.0  # standard deviations in the odd teeth and the even: chance is 1e-13
_REFINED_SYMBOLS = 24  # fewer than any preset's frame has
_TEETH = 8  # multiples of a period whose correlations are added
_SPECTRUM_BINS = 1024
_CLIPPED_SHARE = 0.01


class Period(NamedTuple):
    samples: float
    prominence: float


def finite(samples: ComplexArray) -> ComplexArray:
    return np.nan_to_num(samples.view(np.float32), posinf=0, neginf=0).view(np.complex64)


def _loudest_part(samples: ComplexArray) -> ComplexArray:
    """Without DC, and with peaks of about 1."""
    if len(samples) > _MEASURED_LEN:
        step = 64
        with np.errstate(over="ignore"):
            running = np.cumsum(np.abs(samples[::step].astype(complex)))
        span = _MEASURED_LEN // step
        start = step * int(np.argmax(running[span:] - running[:-span]))
        samples = samples[start : start + _MEASURED_LEN]
    parts = samples.view(np.float32)
    scaled = (parts / max(parts.max(), -parts.min(), np.float32(1e-30))).view(np.complex64)
    return scaled - scaled.mean()


def pilot_period(samples: ComplexArray) -> Period | None:
    """The period of the pulses that an embedded pilot puts into every symbol.

    It is read from the autocorrelation of |x|^2, which no carrier offset, Doppler shift or mirrored
    spectrum disturbs. A comb over the first multiples finds it, and the peak at k periods then
    gives it k times as finely.
    """
    longest = min(len(samples), _MEASURED_LEN) // (2 * _TEETH)
    if longest <= _SHORTEST_PERIOD:
        return None
    envelope = power_of(_loudest_part(samples))
    envelope = np.minimum(envelope, np.quantile(envelope[::7], 0.9995))  # impulses
    spectrum = scipy.fft.rfft(envelope - envelope.mean(), 2 * _MEASURED_LEN)
    correlation = scipy.fft.irfft(power_of(spectrum))[: len(envelope) // 2].astype(float)
    running = np.cumsum(np.pad(correlation, (_PEAK_WIDTH // 2 + 1, _PEAK_WIDTH // 2), "reflect"))
    correlation -= (running[_PEAK_WIDTH:] - running[:-_PEAK_WIDTH]) / _PEAK_WIDTH
    periods = np.arange(_TEETH * _SHORTEST_PERIOD, _TEETH * longest)  # in eighths of a sample
    teeth = [correlation[(k * periods + _TEETH // 2) // _TEETH] for k in range(1, _TEETH + 1)]
    # Half the period fills the even teeth alone, and a frame's length is a later, higher peak.
    comb = np.minimum(sum(teeth[::2]), sum(teeth[1::2]))
    deviation = 1.48 * np.median(abs(correlation[_SHORTEST_PERIOD:longest]))
    chance = deviation * (_TEETH / 2) ** 0.5
    if not comb.max() > _LEAST_PROMINENCE * chance > 0:
        return None
    first = int(np.argmax(comb > max(_LEAST_PROMINENCE * chance, 0.45 * comb.max())))
    best = first + int(comb[first : first + _PEAK_WIDTH].argmax())
    period = periods[best] / _TEETH
    for k in (_TEETH, 2 * _TEETH, _REFINED_SYMBOLS):
        if k * period < len(correlation) - 4:
            lag, height = _peak_near(correlation, k * period)
            period = lag / k if height > 3 * deviation else period
    return Period(float(period), float(comb[best] / chance))


def _peak_near(values: RealArray, place: float) -> tuple[float, float]:
    """The place and the height of the highest value within two samples, by a parabola."""
    first = round(place) - 2
    index = first + int(values[first : first + 5].argmax())
    before, top, after = values[index - 1 : index + 2]
    bend = 2 * top - before - after
    return index + (float(np.clip((after - before) / (2 * bend), -1, 1)) if bend > 0 else 0), top


def power_spectrum(samples: ComplexArray) -> RealArray:
    """In the order of an FFT's bins; flat if the samples are too few."""
    if len(samples) < _SPECTRUM_BINS:
        return np.ones(_SPECTRUM_BINS)
    part = _loudest_part(samples)
    rows = part[: len(part) - len(part) % _SPECTRUM_BINS].reshape(-1, _SPECTRUM_BINS)
    window = np.hanning(_SPECTRUM_BINS).astype(np.float32)
    return power_of(scipy.fft.fft(rows * window)).mean(axis=0, dtype=float) + 1e-30


def band_centre(spectrum: RealArray, width: float) -> float:
    """Where a band of this width holds the most decibels. Both are in cycles per sample."""
    frequencies = np.fft.fftfreq(len(spectrum), 1.0)
    band = np.fft.fft(abs(frequencies) < width / 2)
    return float(frequencies[np.fft.ifft(np.fft.fft(np.log(spectrum)) * band).real.argmax()])


def clipped_share(samples: ComplexArray, is_ours: bool) -> float:
    """The share of samples that pile up at a limit, or 0 if that is less than 1%.

    A converter clips each axis, and an amplifier the magnitude. Others' signals may have a steady
    magnitude by design, so that counts only if the signal `is_ours`.
    """
    part = samples[: 2 * _MEASURED_LEN].astype(complex)
    magnitudes = np.abs(part[part != 0])
    if not len(magnitudes) or (not is_ours and magnitudes.std() < 0.02 * magnitudes.mean()):
        return 0.0
    axes = np.abs(part.view(float))
    shares = [0.0]
    for values in (axes[axes > 0], magnitudes) if is_ours else (axes[axes > 0],):
        at_limit, near_limit = (np.mean(values >= edge * values.max()) for edge in (0.99, 0.95))
        if at_limit >= _CLIPPED_SHARE and at_limit > 3 * (near_limit - at_limit):
            shares.append(float(at_limit))
    return max(shares)
