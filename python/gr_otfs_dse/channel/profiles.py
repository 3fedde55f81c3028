"""The named channel profiles and their settings."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._checks import one_of, real_number, whole_number
from .fading import FadingTaps
from .listed_paths import MAX_DELAY_S, MAX_PATHS, ListedPaths
from .path import Path, max_doppler_hz
from .random_paths import PAPER_MAX_DELAY_S, PAPER_PATH_COUNT, RandomPaths, draw_paths
from .scene import Radio, Scene
from .tap_tables import FIXED_TAPS, SCALABLE_TAPS, Taps
from .trajectories import SatellitePass, TrainSfn, TrainSingleTap

MAX_SPEED_KMH = 30_000.0
SETTING_RANGES = {
    "delay_spread_s": (0.0, 1e-4),
    "k_factor_db": (-40.0, 60.0),
    "site_spacing_m": (10.0, 1e5),
    "track_offset_m": (1.0, 1e4),
    "altitude_m": (1e5, 4e7),
    "elevation_deg": (0.0, 180.0),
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
PROFILES = tuple(DEFAULT_SETTINGS)
_OTHER_NAMES = {"rayleigh": "jakes", "train": "hst", "trainsfn": "hst-sfn", "satellite": "leo"}


@dataclass(frozen=True)
class ChannelProfile:
    """A checked profile, as `channel_profile` returns it. The emulator adds carrier and seed."""

    name: str
    speed_kmh: float
    settings: Mapping[str, float]

    def scene(self, radio: Radio, seed: int) -> Scene:
        ground = self._ground_scene(radio, seed)
        if "altitude_m" not in self.settings:
            return ground
        return SatellitePass(ground, radio, *(self.settings[key] for key in _ORBIT))

    def _ground_scene(self, radio: Radio, seed: int) -> Scene:
        if self.name == "paper":
            return RandomPaths(radio, seed)
        if self.name in ("awgn", "leo"):
            return ListedPaths([Path()], radio)
        if self.name == "hst":
            return TrainSingleTap(radio, **self.settings)
        if self.name == "hst-sfn":
            return TrainSfn(radio, **self.settings)
        if self.name in FIXED_TAPS:
            taps = FIXED_TAPS[self.name].scaled(1e-9)
        elif self.name in SCALABLE_TAPS:
            taps = SCALABLE_TAPS[self.name].scaled(self.settings["delay_spread_s"])
        else:
            taps = Taps((0.0,), (0.0,), self.settings.get("k_factor_db"))
        return FadingTaps(taps, radio, seed)


def profile_name(name: str) -> str:
    """The entry of PROFILES that `name` spells, whatever its case and hyphens."""
    spellings = {known.replace("-", ""): known for known in PROFILES} | _OTHER_NAMES
    letters = "".join(filter(str.isalnum, str(name))).lower()
    return one_of("profile", spellings.get(letters, name), PROFILES)


def settings_of(name: str) -> tuple[str, ...]:
    """The settings that the profile called `name` takes."""
    name = profile_name(name)
    return (*DEFAULT_SETTINGS[name], *(_ORBIT if name.startswith("ntn") else ()))


def channel_profile(
    name: str, speed_kmh: float = 500.0, **settings: float | None
) -> ChannelProfile:
    """Describe one of PROFILES for a `ChannelEmulator`. Every profile has unit mean power.

    A setting that is left out, or None, takes the profile's default.

    Args:
        speed_kmh: The terminal's speed. "awgn" and "leo" do not use it.
        delay_spread_s: RMS delay spread of "tdl-a" to "tdl-e" and "ntn-tdl-a" to "ntn-tdl-d".
        k_factor_db: Line of sight over scattered power, for "rician".
        site_spacing_m: Distance between the radio heads of "hst" and "hst-sfn".
        track_offset_m: Their distance from the track.
        altitude_m: Orbit height of "leo". This or `elevation_deg` also puts an "ntn-tdl" profile
            under a passing satellite.
        elevation_deg: Where the pass starts: 0 is rising, 90 overhead, 180 setting.
    """
    name = profile_name(name)
    chosen = dict(DEFAULT_SETTINGS[name])
    for key, value in settings.items():
        one_of("a profile's setting", key, SETTING_RANGES)
        if value is None:
            continue
        if key not in settings_of(name):
            takers = ", ".join(other for other in PROFILES if key in settings_of(other))
            raise ValueError(f"profile {name} has no setting {key}; it belongs to {takers}")
        chosen[key] = real_number(key, value, *SETTING_RANGES[key])
    if chosen.keys() & _ORBIT:
        chosen = _ORBIT | chosen
    return ChannelProfile(name, checked_speed_kmh(speed_kmh), chosen)


def checked_speed_kmh(speed_kmh: float) -> float:
    return real_number("speed_kmh", speed_kmh, 0, MAX_SPEED_KMH)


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
