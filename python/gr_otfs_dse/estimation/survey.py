"""A first look at a response window: how much noise, and where the channel lies.

Noise and stray data fill all Doppler bins evenly, and the channel only some. The empty ones
therefore measure the disturbance in each column without any model of the channel.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._arrays import ComplexArray, RealArray, power_of
from ..waveform.fourier import dft_columns
from .window import MIN_SURVEYED_SYMBOLS, ResponseWindow

# These keep OMP from chasing the model's own errors, about 50 and 33 dB below the strongest path.
_DYNAMIC_RANGE, _DYNAMIC_RANGE_ON_EDGE = 3e-7, 3e-5
_OCCUPIED_SCORE = 2.5  # times the noise: where a Doppler bin starts to be worth estimating


@dataclass(frozen=True)
class Survey:
    """All powers are per cell of the window."""

    column_variance: RealArray
    weights: RealArray  # whiten the columns, erring towards too little where data lands
    whitened_noise: float  # the energy that noise alone leaves in the whitened window
    noise_variance: float  # without the data that leaks into the guard
    delay_profile: RealArray  # the channel's power in each column; 0 where none stands out
    doppler_half_width: int  # bins


def _lower_quartile(values: RealArray) -> float:
    return float(np.partition(values, len(values) // 4)[len(values) // 4])


@lru_cache(maxsize=16)
def _hann(length: int) -> RealArray:
    taper = np.hanning(length + 2)[1:-1]
    return (taper / np.sqrt(np.mean(taper**2))).astype(np.float32)[:, None]


def can_survey(window: ResponseWindow) -> bool:
    return window.grid.doppler_bins >= MIN_SURVEYED_SYMBOLS and len(window.offsets) >= 3


def _quiet_doppler_bins(power: RealArray) -> np.ndarray:
    # The quietest quarter of each column sets a scale on which the Doppler bins can be compared.
    symbols, columns = power.shape
    quarter = symbols // 4
    sectors = power[symbols // 8 : symbols // 8 + 3 * quarter].reshape(3, quarter, columns)
    scale = np.minimum(sectors.sum(axis=1).min(axis=0), power.sum(axis=0) / 4)
    loudness = (power / scale).sum(axis=1)
    quiet = loudness <= _lower_quartile(loudness) * (1 + 7 / np.sqrt(columns))
    # A weak Doppler spectrum shows only in several neighbouring bins together.
    capped = np.minimum(loudness, loudness[quiet].max())
    together = np.convolve(np.concatenate([capped[-3:], capped, capped[:3]]), np.ones(7), "valid")
    quieter = quiet & (together <= _lower_quartile(together) * (1 + 3.2 / np.sqrt(columns)))
    return quieter if np.count_nonzero(quieter) >= quarter else quiet


def survey_window(observation: ComplexArray, window: ResponseWindow) -> Survey:
    symbols, columns = observation.shape
    spectrum = dft_columns(observation * _hann(symbols))
    power = power_of(spectrum)
    dynamic_range = _DYNAMIC_RANGE_ON_EDGE if window.on_symbol_edge else _DYNAMIC_RANGE
    floor = np.float32(power.max() * dynamic_range + 1e-30)

    # A Hann taper across the subcarriers takes the tails off the data's and the pilot's pulses.
    tapered = power_of(spectrum[:, :-2] + spectrum[:, 2:] + 2 * spectrum[:, 1:-1])
    quiet = _quiet_doppler_bins(tapered + floor)
    measured = power[quiet].mean(axis=0)
    tapered_noise = tapered[quiet].mean(axis=0) / 6
    clear = tapered_noise[: max(1, window.clear_columns - 1)]
    spread = np.sqrt(2 / np.count_nonzero(quiet))
    noise = float(clear[clear <= _lower_quartile(clear) * (1 + 4 * spread)].mean())

    padded = np.concatenate([measured[:1], measured, measured[-1:]])
    variance = np.maximum((padded[:-2] + measured + padded[2:]) / 3, floor)

    # A path found among the data would be a strong one, so a false one there is costly.
    cautious = np.maximum(variance, 2.5 * np.maximum(variance, measured) - 2.5 * noise)

    excess = tapered.mean(axis=0) / 6 - tapered_noise
    profile = np.zeros(columns, np.float32)
    doubt = spread * (4 * tapered_noise - 2.5 * np.minimum(tapered_noise, 1.5 * noise))
    profile[1:-1] = np.where(excess > doubt, excess, 0)
    return Survey(
        column_variance=variance,
        weights=1 / np.sqrt(cautious),
        whitened_noise=float(symbols * np.sum(measured / cautious)),
        noise_variance=noise,
        delay_profile=profile,
        doppler_half_width=_doppler_half_width(power, variance, profile),
    )


def _doppler_half_width(power: RealArray, variance: RealArray, profile: RealArray) -> int:
    """The band about 0 whose bins, in the channel's columns, stand highest above the noise."""
    emphasis = profile / (variance + profile.max()) + np.float32(1e-20)
    score = (power * (emphasis / emphasis.sum() / variance)).sum(axis=1) - _OCCUPIED_SCORE
    half = len(score) // 2
    return int(np.argmax(np.cumsum(score[1 : half + 1] + score[: -half - 1 : -1]))) + 1
