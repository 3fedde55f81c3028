"""Paths that the user lists, followed exactly for ever."""

from collections.abc import Iterable

import numpy as np

from .._arrays import RealArray
from .path import Path
from .scenes.scene import Motion, Radio, Rays, Scene

MAX_PATHS = 4096
MAX_DELAY_S = 0.1
MAX_GAIN_DB = 200.0
MAX_DOPPLER_OVER_CARRIER = 0.02


def checked_paths(paths: Iterable[Path]) -> tuple[Path, ...]:
    """Return `paths` as a tuple, or refuse what the emulator cannot run on any carrier."""
    if isinstance(paths, str | bytes) or not isinstance(paths, Iterable):
        raise ValueError(f"paths must be a list of Path, not {paths!r}")
    listed: list[Path] = []
    for number, path in enumerate(paths, start=1):
        if number > MAX_PATHS:
            raise ValueError(f"too many paths: the limit is {MAX_PATHS}")
        if not isinstance(path, Path):
            raise ValueError(f"path {number} must be a Path, not {path!r}")
        if abs(path.delay_s) > MAX_DELAY_S:
            raise ValueError(
                f"path {number}: delay_s is in seconds and must be within {MAX_DELAY_S:g} of zero, "
                f"not {path.delay_s:g}"
            )
        if abs(path.gain) > 10 ** (MAX_GAIN_DB / 20):
            raise ValueError(f"path {number}: the gain must be at most {MAX_GAIN_DB:g} dB")
        listed.append(path)
    if not listed:
        raise ValueError("paths must hold at least one path")
    return tuple(listed)


class ListedPaths(Scene):
    """r(t) = sum of gain * exp(j 2 pi doppler t) * s(t - delay + t doppler / carrier)."""

    def __init__(self, paths: Iterable[Path], radio: Radio) -> None:
        listed = checked_paths(paths)
        for number, path in enumerate(listed, start=1):
            if abs(path.doppler_hz) > MAX_DOPPLER_OVER_CARRIER * radio.carrier_hz:
                raise ValueError(
                    f"path {number}: doppler_hz must be within {MAX_DOPPLER_OVER_CARRIER:.0%} of "
                    f"the carrier ({radio.carrier_hz:g} Hz), not {path.doppler_hz:g}"
                )
        self._radio = radio
        self._gain = np.array([path.gain for path in listed])
        self._delay_s = np.array([path.delay_s for path in listed])
        self._closing_m_s = np.array([path.doppler_hz for path in listed]) * radio.wavelength_m
        self.longest_delay_s = float(np.abs(self._delay_s).max())

    def rays(self, motion: Motion) -> Rays:
        closer_m = motion.time_s * self._closing_m_s
        return self._radio.rays(self._gain, self._delay_s, closer_m, self._closing_m_s)

    def drift_s(self, motion: Motion) -> RealArray:
        delay_s = self._delay_s + self._radio.drift_s(motion.time_s * self._closing_m_s)
        return delay_s.min(axis=1, keepdims=True) - self._delay_s.min()
