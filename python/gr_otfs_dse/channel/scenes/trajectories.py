"""Channels set by geometry: a train passing radio heads, and a satellite passing overhead."""

import math
from collections.abc import Callable

import numpy as np

from ..._arrays import RealArray
from .scene import Motion, Radio, Rays, Scene, fade

EARTH_RADIUS_M = 6371e3
EARTH_GRAVITY_M3_S2 = 3.986004418e14
_HANDOVER_SHARE = 0.1  # of the spacing between radio heads


def _repeated_pass(
    position: RealArray,
    half_length: float,
    distance: Callable[[RealArray], tuple[RealArray, RealArray]],
) -> tuple[RealArray, RealArray]:
    """How much closer than at a pass's start the source is, and the slope of that.

    `distance` gives the range and its slope at an offset from the closest point. Every second
    pass has its Doppler curve reversed, so Doppler never jumps and the delay stays bounded.
    """
    passes, along = np.divmod(position, 2 * half_length)
    sign = 1 - 2 * (passes % 2)
    range_m, slope = distance(along - half_length)
    farthest_m, _ = distance(np.array(half_length))
    return sign * (farthest_m - range_m), -sign * slope


class TrainSingleTap(Scene):
    """One path of constant gain, starting midway between two sites (TS 36.101 B.3)."""

    def __init__(self, radio: Radio, site_spacing_m: float, track_offset_m: float) -> None:
        self._radio = radio
        self._site_spacing_m = site_spacing_m
        self._track_offset_m = track_offset_m
        self.smooth_m = track_offset_m / 16

    def rays(self, motion: Motion) -> Rays:
        closer_m, cosine = _repeated_pass(motion.travel_m, self._site_spacing_m / 2, self._distance)
        return self._radio.rays(1.0, 0.0, closer_m, motion.speed_m_s * cosine)

    def drift_s(self, motion: Motion) -> RealArray:
        return self.rays(motion).delay_s

    def _distance(self, past_m: RealArray) -> tuple[RealArray, RealArray]:
        range_m = np.hypot(past_m, self._track_offset_m)
        return range_m, past_m / range_m


class TrainSfn(Scene):
    """The four nearest radio heads of a single-frequency network (TS 38.101-4 B.3.2).

    The train starts beside a head. The head left behind fades into the one ahead.
    """

    def __init__(self, radio: Radio, site_spacing_m: float, track_offset_m: float) -> None:
        self._radio = radio
        self._site_spacing_m = site_spacing_m
        self._track_offset_m = track_offset_m
        self.smooth_m = min(track_offset_m, _HANDOVER_SHARE * site_spacing_m / 4) / 16

    def rays(self, motion: Motion) -> Rays:
        heads = round(float(motion.travel_m.mean()) / self._site_spacing_m) + np.arange(-2, 3)
        ahead_m = heads * self._site_spacing_m - motion.travel_m
        range_m = np.hypot(ahead_m, self._track_offset_m)
        gain = fade(0.5 + (2 - np.abs(ahead_m) / self._site_spacing_m) / _HANDOVER_SHARE) / range_m
        gain /= np.linalg.norm(gain, axis=1, keepdims=True)
        # Without squint a head keeps the starting delay of the head whose place it took.
        start_m = np.hypot(((heads + 1) % 4 - 1) * self._site_spacing_m, self._track_offset_m)
        delay_s = (start_m - self._track_offset_m) / self._radio.wave_speed_m_s
        closing_m_s = motion.speed_m_s * ahead_m / range_m
        return self._radio.rays(gain, delay_s, start_m - range_m, closing_m_s)


class SatellitePass(Scene):
    """A circular orbit through the zenith of an Earth at rest, added to every ray of `ground`."""

    def __init__(
        self, ground: Scene, radio: Radio, altitude_m: float, elevation_deg: float
    ) -> None:
        self._ground = ground
        self._radio = radio
        self._orbit_m = EARTH_RADIUS_M + altitude_m
        self._rad_per_s = math.sqrt(EARTH_GRAVITY_M3_S2 / self._orbit_m**3)
        self._horizon_rad = self._before_zenith_rad(0)
        self._start_rad = self._horizon_rad - self._before_zenith_rad(math.radians(elevation_deg))
        self._start_closer_m, _ = _repeated_pass(
            np.array(self._start_rad), self._horizon_rad, self._distance
        )
        self.smooth_m = ground.smooth_m

    def rays(self, motion: Motion) -> Rays:
        ground, orbit = self._ground.rays(motion), self._orbit_ray(motion)
        return Rays(
            ground.gain,
            ground.phase_cycles + orbit.phase_cycles,
            ground.doppler_hz + orbit.doppler_hz,
            ground.delay_s + orbit.delay_s,
        )

    def drift_s(self, motion: Motion) -> RealArray:
        return self._ground.drift_s(motion) + self._orbit_ray(motion).delay_s

    def _orbit_ray(self, motion: Motion) -> Rays:
        angle_rad = self._start_rad + self._rad_per_s * motion.time_s
        closer_m, slope = _repeated_pass(angle_rad, self._horizon_rad, self._distance)
        return self._radio.rays(1.0, 0.0, closer_m - self._start_closer_m, slope * self._rad_per_s)

    def _before_zenith_rad(self, elevation_rad: float) -> float:
        """The angle at the Earth's centre between the terminal and the satellite."""
        return math.acos(EARTH_RADIUS_M / self._orbit_m * math.cos(elevation_rad)) - elevation_rad

    def _distance(self, angle_rad: RealArray) -> tuple[RealArray, RealArray]:
        product = EARTH_RADIUS_M * self._orbit_m
        chord_m = 2 * math.sqrt(product) * np.sin(angle_rad / 2)
        range_m = np.hypot(self._orbit_m - EARTH_RADIUS_M, chord_m)
        return range_m, product * np.sin(angle_rad) / range_m
