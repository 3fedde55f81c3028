"""Sound among reflecting planes: a boat in shallow water, and a swaying microphone in a room.

Each echo is the straight path from a mirror image of the source (Allen and Berkley, "Image method
for efficiently simulating small-room acoustics", 1979), with an amplitude of 1 / length.
"""

import itertools
import math
from abc import abstractmethod

import numpy as np

from ..._arrays import RealArray
from .scene import Motion, Radio, Rays, Scene

# Round figures for a rough surface, a sandy bottom and a short wind sea; none is measured.
_SURFACE_GAIN, _BOTTOM_GAIN = -0.7, 0.5
_WAVE_PERIODS_S = (3.0, 5.0)
_SOURCE_DEPTH, _HYDROPHONE_DEPTH = 0.2, 0.6  # of the water's
_CIRCLE_RADIUS = 2.0  # of the least range

ROOM_M = (5.0, 4.0, 2.6)
_SPEAKER_M = (1.3, 1.6, 1.1)
_WALL_GAIN = 0.7
_ROOM_RAYS = 256  # the strongest, which hold 99% of the power at 1 m
_ROOM_ORDERS = range(-12, 13)


class _Images(Scene):
    """Rays of a given length each. The first is the direct one, from which delays count."""

    def __init__(self, radio: Radio, reflection: RealArray) -> None:
        self._radio = radio
        self._start_m = self._lengths(Motion(*np.zeros((3, 1, 1))))[0]
        self._reflection = reflection
        self._beyond_m = self._start_m - self._start_m[0, 0]

    @abstractmethod
    def _lengths(self, motion: Motion) -> tuple[RealArray, RealArray]:
        """Each ray's length in metres and how fast it grows, both [T, R]."""

    def rays(self, motion: Motion) -> Rays:
        length_m, growth_m_s = self._lengths(motion)
        gain = self._reflection / length_m
        gain /= np.linalg.norm(gain, axis=1, keepdims=True)
        return self._radio.rays(
            gain * np.exp(-2j * np.pi * self._beyond_m / self._radio.wavelength_m),
            self._beyond_m / self._radio.wave_speed_m_s,
            self._start_m - length_m,
            -growth_m_s,
        )

    def drift_s(self, motion: Motion) -> RealArray:
        return self._radio.drift_s((self._start_m - self._lengths(motion)[0])[:, :1])


class ShallowWater(_Images):
    """A boat that circles beside a hydrophone, between `range_m` and five times that.

    It starts heading for the hydrophone. There are six rays, with up to three bounces; each bounce
    off the surface rides a wave of its own.
    """

    def __init__(
        self, radio: Radio, seed: int, water_depth_m: float, range_m: float, wave_height_m: float
    ) -> None:
        rng = np.random.default_rng(seed)
        source, hydrophone = np.array([_SOURCE_DEPTH, _HYDROPHONE_DEPTH]) * rng.uniform(0.9, 1.1, 2)
        apart, added = hydrophone - source, hydrophone + source
        heights = [apart, added, 2 - added, 2 - apart, 2 + apart, 2 + added]
        surface, bottom = np.array([[0, 1, 0, 1, 1, 2], [0, 0, 1, 1, 1, 1]])
        self._height_m = water_depth_m * np.array(heights)
        # A surface that rises by h moves the image by 2 h. The height is from trough to crest.
        self._heave_m = wave_height_m * (surface > np.arange(2)[:, None, None])
        self._rad_per_s = 2 * np.pi / rng.uniform(*_WAVE_PERIODS_S, self._heave_m.shape)
        self._wave_rad = rng.uniform(0, 2 * np.pi, self._heave_m.shape)
        self._radius_m = _CIRCLE_RADIUS * range_m
        self._centre_m = self._radius_m + range_m
        self._start_rad = -math.acos(self._radius_m / self._centre_m)
        self.smooth_m = range_m / 256
        super().__init__(radio, _SURFACE_GAIN**surface * _BOTTOM_GAIN**bottom)

    def _lengths(self, motion: Motion) -> tuple[RealArray, RealArray]:
        angle_rad = self._start_rad + motion.travel_m / self._radius_m
        across_m = self._radius_m * np.sin(angle_rad)
        along_m = self._centre_m - self._radius_m * np.cos(angle_rad)
        wave_rad = self._wave_rad + self._rad_per_s * motion.time_s
        height_m = self._height_m + (self._heave_m * np.sin(wave_rad)).sum(axis=0)
        rise_m_s = (self._heave_m * self._rad_per_s * np.cos(wave_rad)).sum(axis=0)
        length_m = np.sqrt(across_m**2 + along_m**2 + height_m**2)
        boat_m2_s = self._centre_m * np.sin(angle_rad) * motion.speed_m_s
        return length_m, (boat_m2_s + height_m * rise_m_s) / length_m


class Room(_Images):
    """A microphone that sways by `sway_m` to and from a speaker `range_m` away.

    The speed is that of its middle position, where it starts, moving towards the speaker.
    """

    def __init__(self, radio: Radio, seed: int, range_m: float, sway_m: float) -> None:
        if not (range_m - sway_m >= 0.1 and range_m + sway_m <= 3.3):
            raise ValueError(
                f"range_m {range_m:g} and sway_m {sway_m:g} must keep the microphone in the room, "
                "from 0.1 to 3.3 m from the speaker"
            )
        rng = np.random.default_rng(seed)
        speaker_m = _SPEAKER_M + rng.uniform(-0.3, 0.3, 3)
        bearing_rad = rng.uniform(-0.3, 0.3)
        self._away = np.array([math.cos(bearing_rad), math.sin(bearing_rad), 0.0])
        self._sway_m = sway_m
        orders = np.array(list(itertools.product(_ROOM_ORDERS, repeat=3)))
        images_m = orders * ROOM_M + np.where(orders % 2, ROOM_M - speaker_m, speaker_m)
        from_image_m = speaker_m + range_m * self._away - images_m
        reflection = _WALL_GAIN ** np.abs(orders).sum(axis=1)
        kept = np.argsort(np.linalg.norm(from_image_m, axis=1) / reflection)[:_ROOM_RAYS]
        self._along_m = from_image_m[kept] @ self._away
        self._across_m2 = np.square(np.cross(from_image_m[kept], self._away)).sum(axis=1)
        self.smooth_m = min(sway_m / 16, (range_m - sway_m) / 32)
        super().__init__(radio, reflection[kept])

    def _lengths(self, motion: Motion) -> tuple[RealArray, RealArray]:
        swing_rad = motion.travel_m / self._sway_m
        along_m = self._along_m - self._sway_m * np.sin(swing_rad)
        length_m = np.sqrt(along_m**2 + self._across_m2)
        return length_m, -motion.speed_m_s * np.cos(swing_rad) * along_m / length_m
