"""The paper's few random paths, replaced before squint carries them out of their delay range."""

import functools

import numpy as np

from ..._arrays import ComplexArray, RealArray
from ..path import SPEED_OF_LIGHT_M_S
from .scene import Motion, Radio, Rays, Scene, fade

PAPER_PATH_COUNT = 4
PAPER_MAX_DELAY_S = 2.6e-6  # 20 bins of the paper's grid
_STEADY_M = 150.0
_FADE_M = 75.0
_PERIOD_M = _STEADY_M + _FADE_M


def draw_paths(
    rng: np.random.Generator, count: int, max_delay_s: float, unit_power: bool
) -> tuple[ComplexArray, RealArray, RealArray]:
    """Gains from CN(0, 1 / count), uniform delays, and cosines of uniform angles of arrival."""
    gain = (rng.standard_normal(count) + 1j * rng.standard_normal(count)) / np.sqrt(2 * count)
    if unit_power:
        gain /= np.linalg.norm(gain)
    return gain, rng.uniform(0, max_delay_s, count), np.cos(rng.uniform(0, 2 * np.pi, count))


class RandomPaths(Scene):
    """Each draw holds for 150 m of travel, then gives way to the next over 75 m."""

    smooth_m = _FADE_M / 20

    def __init__(self, radio: Radio, seed: int) -> None:
        self._radio = radio
        self._seed = seed

    def rays(self, motion: Motion) -> Rays:
        newest = int((motion.travel_m[-1, 0] + _FADE_M) // _PERIOD_M)
        oldest = int(motion.travel_m[0, 0] // _PERIOD_M)
        return Rays.joined(*(self._rays_of(draw, motion) for draw in range(oldest, newest + 1)))

    def _rays_of(self, draw: int, motion: Motion) -> Rays:
        gain, delay_s, cosine = _confined_draw(self._seed, draw)
        steady_for_m = motion.travel_m - draw * _PERIOD_M
        level = fade(np.minimum(steady_for_m + _FADE_M, _PERIOD_M - steady_for_m) / _FADE_M)
        age_m = steady_for_m + (_FADE_M if draw else 0)
        return self._radio.rays(level * gain, delay_s, age_m * cosine, motion.speed_m_s * cosine)


@functools.lru_cache(maxsize=16)
def _confined_draw(seed: int, draw: int) -> tuple[ComplexArray, RealArray, RealArray]:
    rng = np.random.default_rng([seed, draw])
    gain, delay_s, cosine = draw_paths(rng, PAPER_PATH_COUNT, PAPER_MAX_DELAY_S, unit_power=True)
    # Turning round the paths that would leave the range changes neither distribution.
    last_delay_s = delay_s - cosine * (_PERIOD_M + _FADE_M) / SPEED_OF_LIGHT_M_S
    leaves = (last_delay_s < 0) | (last_delay_s > PAPER_MAX_DELAY_S)
    return gain, delay_s, np.where(leaves, -cosine, cosine)
