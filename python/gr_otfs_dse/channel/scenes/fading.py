"""Tapped delay lines with Jakes or Rician fading, in which every ray has its own squint."""

import functools

import numpy as np

from ..._arrays import ComplexArray, RealArray
from ..path import SPEED_OF_LIGHT_M_S
from .scene import Motion, Radio, Rays, Scene, fade
from .tap_tables import Taps

RAYS_PER_TAP = 32
LINE_OF_SIGHT_COSINE = 0.7  # TR 38.901 7.7.2
_DARK_SHARE = 1 / 64  # of a life, at each end: a ray is replaced while it has no power
_RMS_AGE = 0.18  # of a life, from its middle, weighted by power


class FadingTaps(Scene):
    """Each tap is 32 rays from evenly spread directions. They swell, die and are replaced in turn.

    A ray has its tap's delay in the middle of its life. A line of sight is never replaced: the
    taps follow its drift, which is then a change of rate.
    """

    def __init__(self, taps: Taps, radio: Radio, seed: int) -> None:
        power = 10 ** (np.array(taps.powers_db) / 10)
        direct_power = 0.0 if taps.direct_db is None else 10 ** (taps.direct_db / 10)
        total = power.sum() + direct_power
        self._radio = radio
        self._seed = seed
        self._direct_gain = np.sqrt(direct_power / total)
        self._direct_cosine = LINE_OF_SIGHT_COSINE if direct_power else 0.0
        self._delay_s = np.repeat(taps.delays, RAYS_PER_TAP)
        mean_level = (1 - 2 * _DARK_SHARE) / 2
        self._peak = np.repeat(np.sqrt(power / total / RAYS_PER_TAP / mean_level), RAYS_PER_TAP)
        # An odd stride, so that neighbouring directions are not born together.
        turns = np.arange(len(self._peak)) * 13 % RAYS_PER_TAP
        self._head_start = (turns + 0.5) / RAYS_PER_TAP

        # Long lives keep the Doppler spectrum sharp; short ones keep drift from smearing the taps.
        mean_delay_s = power @ taps.delays / total
        spread_s = np.sqrt(max(power @ np.square(taps.delays) / total - mean_delay_s**2, 0))
        life_m = np.clip(0.1 * spread_s * SPEED_OF_LIGHT_M_S / _RMS_AGE, 10, 100)
        self._life_m = max(float(life_m), 32 * radio.wavelength_m)
        self.smooth_m = 2 * _DARK_SHARE * self._life_m

    def rays(self, motion: Motion) -> Rays:
        middle = float(motion.travel_m.mean()) / self._life_m
        older = int(middle)
        is_newer = middle - older + self._head_start >= 1
        phasor, cosine = (
            np.where(is_newer, new, old)
            for old, new in zip(
                _draw_rays(self._seed, older, len(is_newer)),
                _draw_rays(self._seed, older + 1, len(is_newer)),
                strict=True,
            )
        )
        prime_m = (older + 0.5 + is_newer - self._head_start) * self._life_m
        past_prime_m = motion.travel_m - prime_m
        level = fade(1 - np.abs(past_prime_m) / ((0.5 - _DARK_SHARE) * self._life_m))
        scattered = self._radio.rays(
            level * self._peak * phasor,
            self._delay_s + self._radio.drift_s(prime_m * self._direct_cosine),
            past_prime_m * cosine,
            motion.speed_m_s * cosine,
        )
        if not self._direct_gain:
            return scattered
        direct = self._radio.rays(
            self._direct_gain,
            self._delay_s[0],
            motion.travel_m * self._direct_cosine,
            motion.speed_m_s * self._direct_cosine,
        )
        return Rays.joined(direct, scattered)

    def drift_s(self, motion: Motion) -> RealArray:
        return self._radio.drift_s(motion.travel_m * self._direct_cosine)


@functools.lru_cache(maxsize=16)
def _draw_rays(seed: int, generation: int, count: int) -> tuple[ComplexArray, RealArray]:
    """Each ray's phase, and the cosine of an angle drawn from its own slice of the half circle."""
    rng = np.random.default_rng([seed, generation])
    slices = np.arange(count) % RAYS_PER_TAP + rng.random(count)
    return np.exp(2j * np.pi * rng.random(count)), np.cos(np.pi * slices / RAYS_PER_TAP)
