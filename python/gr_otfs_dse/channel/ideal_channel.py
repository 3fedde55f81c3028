"""The paper's simulated channel: ideal pulses, and four random paths on whole bins."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import ComplexArray
from .._checks import real_number
from ..waveform.grid import Grid
from ..waveform.transforms import isfft, sfft
from .path import Path, max_doppler_hz
from .profiles import checked_speed_kmh
from .scenes.random_paths import PAPER_PATH_COUNT, draw_paths

PAPER_MAX_DELAY_BINS = 20


def path_on_grid(doppler_bin: int, delay_bin: int, grid: Grid, gain: complex = 1.0) -> Path:
    """The path with the paper's k_i = `doppler_bin` and l_i = `delay_bin`."""
    doppler_hz = doppler_bin * grid.subcarrier_spacing_hz / grid.doppler_bins
    return Path(gain, delay_bin * grid.delay_resolution_s, doppler_hz)


def on_grid_paths(
    rng: np.random.Generator, speed_kmh: float, grid: Grid, *, unit_power: bool = False
) -> list[Path]:
    """Draw gains from CN(0, 1/4), delay bins 0 to 20 and Doppler bins round(k_max cos(angle)).

    `unit_power` scales the gains to a total power of exactly 1.
    """
    widest_hz = max_doppler_hz(checked_speed_kmh(speed_kmh), grid.carrier_hz)
    widest = widest_hz * grid.doppler_bins / grid.subcarrier_spacing_hz
    delay_count = min(PAPER_MAX_DELAY_BINS + 1, max(1, grid.delay_bins // 2 - 2))
    draws = zip(*draw_paths(rng, PAPER_PATH_COUNT, delay_count, unit_power), strict=True)
    return [path_on_grid(round(widest * cos), int(delay), grid, gain) for gain, delay, cos in draws]


def white_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> ComplexArray:
    """Samples of CN(0, 1) in single precision."""
    parts = rng.standard_normal((*shape, 2), np.float32)
    parts *= np.float32(math.sqrt(0.5))
    return parts.view(np.complex64)[..., 0]


def ideal_output(
    symbols: ArrayLike, response: ComplexArray, noise_variance: float, rng: np.random.Generator
) -> ComplexArray:
    """The delay-Doppler grid received for `symbols` when Y = H X + V, with H = `response`."""
    deviation = math.sqrt(real_number("noise_variance", noise_variance, 0))
    received = isfft(np.asarray(symbols, np.complex64)) * np.asarray(response, np.complex64)
    if deviation:
        received += white_noise(rng, received.shape) * np.float32(deviation)
    return sfft(received)
