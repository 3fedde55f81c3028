"""The named channel profiles and their settings."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._checks import one_of, real_number, whole_number
from ..waveform.grid import Grid
from .listed_paths import MAX_DELAY_S, MAX_DOPPLER_OVER_CARRIER, MAX_PATHS, ListedPaths
from .path import SPEED_OF_LIGHT_M_S, Path, max_doppler_hz
from .random_taps import random_taps
from .scenes.fading import FadingTaps
from .scenes.random_paths import PAPER_MAX_DELAY_S, PAPER_PATH_COUNT, RandomPaths, draw_paths
from .scenes.scene import Radio, Scene
from .scenes.sound import Room, ShallowWater
from .scenes.tap_tables import FIXED_TAPS, SCALABLE_TAPS, Taps
from .scenes.trajectories import SatellitePass, TrainSfn, TrainSingleTap


class ChannelWarning(UserWarning):
    """The channel is not what its settings suggest, or exceeds what the grid can take."""


class _Unstated(float):
    """A default that can be told from the same number, given."""


USUAL_SPEED_KMH: float = _Unstated(500.0)
MAX_SPEED_KMH = 30_000.0
_FASTEST_SOUND_M_S = 2e4
SETTING_RANGES = {
    "delay_spread_s": (0.0, 1e-4),
    "k_factor_db": (-40.0, 60.0),
    "site_spacing_m": (10.0, 1e5),
    "track_offset_m": (1.0, 1e4),
    "altitude_m": (1e5, 4e7),
    "elevation_deg": (0.0, 180.0),
    "wave_speed_m_s": (100.0, SPEED_OF_LIGHT_M_S),
    "range_m": (0.1, 1e5),
    "water_depth_m": (2.0, 200.0),
    "wave_height_m": (0.0, 5.0),
    "sway_m": (0.01, 1.5),
    "tap_count": (1.0, float(MAX_PATHS)),
    "max_delay_bins": (0.0, 65535.0),
    "max_doppler_bins": (0.0, 2047.0),
}
_ORBIT = {"altitude_m": 600e3, "elevation_deg": 30.0}
# The settings that each profile takes. Default spreads keep the last tap inside a 4.7 us prefix.
DEFAULT_SETTINGS: dict[str, dict[str, float]] = {
    "paper": {},
    "awgn": {},
    "jakes": {},
    "rician": {"k_factor_db": 10.0},
    **{name: {} for name in FIXED_TAPS},
    **{
        name: {"delay_spread_s": 300e-9 if name in ("tdl-a", "tdl-b", "tdl-c") else 100e-9}
        for name in SCALABLE_TAPS
    },
    "hst": {"site_spacing_m": 1000.0, "track_offset_m": 50.0},
    "hst-sfn": {"site_spacing_m": 700.0, "track_offset_m": 150.0},
    "leo": _ORBIT,
}
PROFILES = tuple(DEFAULT_SETTINGS)  # the radio channels, which run on any carrier at 500 km/h
RANDOM_TAPS = "random-taps"
DEFAULT_SETTINGS |= {
    "shallow-water": {
        "wave_speed_m_s": 1500.0,
        "water_depth_m": 25.0,
        "range_m": 150.0,
        "wave_height_m": 0.3,
    },
    "room": {"wave_speed_m_s": 343.0, "range_m": 1.0, "sway_m": 0.318},  # 0.5 Hz at 1 m/s
    RANDOM_TAPS: {"tap_count": 4.0},
}
_SOUND_SPEEDS_KMH = {"shallow-water": 14.4, "room": 3.6}  # 4 m/s and 1 m/s
SOUND_PROFILES = tuple(_SOUND_SPEEDS_KMH)
# Settings that have no default: they change a profile only when given.
_OPTIONAL_SETTINGS = {
    **{name: tuple(_ORBIT) for name in PROFILES if name.startswith("ntn")},
    **dict.fromkeys(("hst", "hst-sfn"), ("wave_speed_m_s",)),
    RANDOM_TAPS: ("max_delay_bins", "max_doppler_bins"),
}
_OTHER_NAMES = {"rayleigh": "jakes", "train": "hst", "trainsfn": "hst-sfn", "satellite": "leo"}
_OTHER_NAMES |= {"underwater": "shallow-water", "water": "shallow-water"}


@dataclass(frozen=True)
class ChannelProfile:
    """A checked profile, as `channel_profile` returns it. The emulator adds carrier and seed."""

    name: str
    speed_kmh: float
    settings: Mapping[str, float]

    @property
    def wave_speed_m_s(self) -> float:
        return self.settings.get("wave_speed_m_s", SPEED_OF_LIGHT_M_S)

    @property
    def is_sound(self) -> bool:
        return self.wave_speed_m_s < _FASTEST_SOUND_M_S

    @property
    def uses_speed(self) -> bool:
        return self.name not in ("awgn", "leo") and "max_doppler_bins" not in self.settings

    def taps(self, rng: np.random.Generator, grid: Grid) -> list[Path]:
        """One draw of "random-taps". Unless it is set, the speed gives the widest Doppler bin."""
        widest = max_doppler_hz(self.speed_kmh, grid.carrier_hz) / grid.doppler_resolution_hz
        by_speed = {"max_doppler_bins": min(round(widest), (grid.doppler_bins - 1) // 2)}
        return random_taps(rng, grid, **{**by_speed, **self.settings})  # type: ignore[arg-type]

    def scene(self, radio: Radio, seed: int) -> Scene:
        radio = radio._replace(wave_speed_m_s=self.wave_speed_m_s)
        ground = self._ground_scene(radio, seed)
        if "altitude_m" not in self.settings:
            return ground
        return SatellitePass(ground, radio, *(self.settings[key] for key in _ORBIT))

    def _ground_scene(self, radio: Radio, seed: int) -> Scene:
        geometry = {key: value for key, value in self.settings.items() if key != "wave_speed_m_s"}
        if self.name == RANDOM_TAPS:
            raise ValueError(
                f"profile {RANDOM_TAPS} is drawn on a grid's bins for each frame of a sweep; "
                "for an emulator, list the paths that otfs.random_taps gives"
            )
        if self.name == "shallow-water":
            return ShallowWater(radio, seed, **geometry)
        if self.name == "room":
            return Room(radio, seed, **geometry)
        if self.name == "paper":
            return RandomPaths(radio, seed)
        if self.name in ("awgn", "leo"):
            return ListedPaths([Path()], radio)
        if self.name == "hst":
            return TrainSingleTap(radio, **geometry)
        if self.name == "hst-sfn":
            return TrainSfn(radio, **geometry)
        if self.name in FIXED_TAPS:
            taps = FIXED_TAPS[self.name].scaled(1e-9)
        elif self.name in SCALABLE_TAPS:
            taps = SCALABLE_TAPS[self.name].scaled(self.settings["delay_spread_s"])
        else:
            taps = Taps((0.0,), (0.0,), self.settings.get("k_factor_db"))
        return FadingTaps(taps, radio, seed)


def profile_name(name: str) -> str:
    """The profile that `name` spells, whatever its case and hyphens."""
    spellings = {known.replace("-", ""): known for known in DEFAULT_SETTINGS} | _OTHER_NAMES
    letters = "".join(filter(str.isalnum, str(name))).lower()
    return one_of("profile", spellings.get(letters, name), DEFAULT_SETTINGS)


def settings_of(name: str) -> tuple[str, ...]:
    """The settings that the profile called `name` takes."""
    name = profile_name(name)
    return (*DEFAULT_SETTINGS[name], *_OPTIONAL_SETTINGS.get(name, ()))


def channel_profile(
    name: str, speed_kmh: float = USUAL_SPEED_KMH, **settings: float | None
) -> ChannelProfile:
    """Describe a channel for a `ChannelEmulator` or a sweep. Every profile has unit mean power.

    `name` is one of PROFILES, "shallow-water" or "room" for sound, or for sweeps "random-taps".
    A setting that is left out, or None, takes the profile's default.

    Args:
        speed_kmh: The terminal's speed. "awgn" and "leo" do not use it. For sound the default is
            14.4 (4 m/s) in water and a peak of 3.6 (1 m/s) in the room.
        delay_spread_s: RMS delay spread of "tdl-a" to "tdl-e" and "ntn-tdl-a" to "ntn-tdl-d".
        k_factor_db: Line of sight over scattered power, for "rician".
        site_spacing_m: Distance between the radio heads of "hst" and "hst-sfn".
        track_offset_m: Their distance from the track.
        altitude_m: Orbit height of "leo". This or `elevation_deg` also puts an "ntn-tdl" profile
            under a passing satellite.
        elevation_deg: Where the pass starts: 0 is rising, 90 overhead, 180 setting.
        wave_speed_m_s: For "shallow-water" and "room"; it also turns "hst" and "hst-sfn" to sound.
        range_m: The boat's nearest approach, or the microphone's mean distance.
        water_depth_m, wave_height_m: For "shallow-water". The height is from trough to crest.
        sway_m: How far the microphone of "room" moves each way.
        tap_count, max_delay_bins, max_doppler_bins: Those of `random_taps`.
    """
    profile = checked_profile(name, speed_kmh, settings)
    if speed_kmh is not USUAL_SPEED_KMH and speed_kmh and not profile.uses_speed:
        warnings.warn(ignored_speed(profile), ChannelWarning, stacklevel=2)
    return profile


def ignored_speed(channel: object) -> str:
    """Why a speed changes nothing in a profile that does not use it, or in listed paths."""
    if not isinstance(channel, ChannelProfile):
        return "the speed has no effect on listed paths: they have their own Doppler shifts"
    reasons = {"awgn": "nothing in it moves", "leo": "the orbit sets it"}
    reason = reasons.get(channel.name, "its widest Doppler bin is given")
    return f"the speed has no effect on profile {channel.name}: {reason}"


def usual_speed_kmh(name: str) -> float:
    return _SOUND_SPEEDS_KMH.get(profile_name(name), float(USUAL_SPEED_KMH))


def checked_profile(
    name: str, speed_kmh: float, settings: Mapping[str, float | None]
) -> ChannelProfile:
    """`channel_profile` without its warning, for callers that hold one speed for any profile."""
    name = profile_name(name)
    chosen = dict(DEFAULT_SETTINGS[name])
    for key, value in settings.items():
        one_of("a profile's setting", key, SETTING_RANGES)
        if value is None:
            continue
        if key not in settings_of(name):
            takers = ", ".join(other for other in DEFAULT_SETTINGS if key in settings_of(other))
            raise ValueError(f"profile {name} has no setting {key}; it belongs to {takers}")
        chosen[key] = real_number(key, value, *SETTING_RANGES[key])
    if chosen.keys() & _ORBIT:
        chosen = _ORBIT | chosen
    if name == "shallow-water":
        real_number("range_m", chosen["range_m"], 5, 1e5)
    if speed_kmh is USUAL_SPEED_KMH:
        speed_kmh = usual_speed_kmh(name)
    wave_speed_m_s = chosen.get("wave_speed_m_s", SPEED_OF_LIGHT_M_S)
    return ChannelProfile(name, checked_speed_kmh(speed_kmh, wave_speed_m_s), chosen)


def checked_speed_kmh(speed_kmh: float, wave_speed_m_s: float = SPEED_OF_LIGHT_M_S) -> float:
    speed_kmh = real_number("speed_kmh", speed_kmh, 0, MAX_SPEED_KMH)
    if speed_kmh > (fastest := 3.6 * MAX_DOPPLER_OVER_CARRIER * wave_speed_m_s) * (1 + 1e-9):
        raise ValueError(
            f"speed_kmh must be at most {fastest:.4g} km/h, which is "
            f"{MAX_DOPPLER_OVER_CARRIER:.0%} of the wave's {wave_speed_m_s:g} m/s, "
            f"not {speed_kmh:g}"
        )
    return speed_kmh


def paper_paths(
    rng: np.random.Generator,
    speed_kmh: float,
    carrier_hz: float,
    *,
    unit_power: bool = True,
    count: int = PAPER_PATH_COUNT,
    max_delay_s: float = PAPER_MAX_DELAY_S,
) -> list[Path]:
    """Draw the paper's random paths, off the grid.

    Gains are CN(0, 1 / count), scaled to a total power of exactly 1 with `unit_power`. Delays are
    uniform up to `max_delay_s`. Dopplers are the largest one times the cosine of a uniform angle.
    """
    carrier_hz = real_number("carrier_hz", carrier_hz, 1e-3, 1e15)
    largest_hz = max_doppler_hz(checked_speed_kmh(speed_kmh), carrier_hz)
    count = whole_number("count", count, 1, MAX_PATHS)
    max_delay_s = real_number("max_delay_s", max_delay_s, 0, MAX_DELAY_S)
    gain, delay_s, cosine = draw_paths(rng, count, max_delay_s, unit_power)
    return [Path(*row) for row in zip(gain, delay_s, largest_hz * cosine, strict=True)]
