"""What the user has set on a Channel Emulator block."""

import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pmt

from ...channel.emulator import ChannelEmulator
from ...channel.fit import misfits
from ...channel.interferer import Interferer, Interferers, checked_interferers
from ...channel.listed_paths import checked_paths
from ...channel.path import Path
from ...channel.profiles import (
    USUAL_SPEED_KMH,
    ChannelProfile,
    ChannelWarning,
    checked_profile,
    checked_speed_kmh,
    ignored_speed,
    settings_of,
)
from ...estimation.estimate import ChannelEstimate
from ...waveform.grid import Grid
from .messages import from_pmt

_NO_NUMBERS = str.maketrans("", "", "0123456789.e+")


class ChannelSettings:
    """Applies each setting to the running emulator, and all of them to each new one.

    Args:
        fixed: The emulator's keywords that never change.
        profile_settings: Each applies to the profiles that have it.
    """

    def __init__(
        self,
        grid: Grid,
        profile: str | ChannelProfile,
        speed_kmh: float,
        paths: Sequence[Path] | None,
        fixed: Mapping[str, Any],
        profile_settings: Mapping[str, float | None],
    ) -> None:
        self.lock = threading.RLock()
        self.squint = bool(fixed["squint"])
        self.paths = None if paths is None else checked_paths(paths)
        self._grid = grid
        self._fixed = fixed
        self._profile_settings = {k: v for k, v in profile_settings.items() if v is not None}
        checked_speed_kmh(speed_kmh)
        self._speed_kmh = profile.speed_kmh if isinstance(profile, ChannelProfile) else speed_kmh
        self._profile = self._described(profile)
        self._snr_db: float | None = None
        self._interferers: tuple[Interferer, ...] = ()
        self._told: set[str] = set()
        self.restart()
        for text in self._ignored(profile, speed_kmh):
            warnings.warn(text, ChannelWarning, stacklevel=3)

    def _ignored(self, profile: str | ChannelProfile, speed_kmh: float) -> list[str]:
        """GRC passes every field, so only a value other than the default counts as given."""
        is_named, name = isinstance(profile, str), self._profile.name
        found = []
        if speed_kmh not in (0, USUAL_SPEED_KMH):
            if self.paths or not self._profile.uses_speed:
                found.append(ignored_speed(self.paths or self._profile))
            elif not is_named and speed_kmh != self._profile.speed_kmh:
                found.append("speed_kmh has no effect: a channel_profile has its own speed")
        if self.paths and name != "paper":
            found.append(f"profile {name} has no effect while paths are listed")
        taken = settings_of(name) if is_named and not self.paths else ()
        channel = (
            "listed paths" if self.paths else f"profile {name}" if is_named else "a channel_profile"
        )
        unused = [key for key in self._profile_settings if key not in taken]
        return found + [f"{key} has no effect on {channel}" for key in unused]

    def _described(self, profile: str | ChannelProfile) -> ChannelProfile:
        if isinstance(profile, ChannelProfile):
            return profile
        own = {key: self._profile_settings.get(key) for key in settings_of(profile)}
        return checked_profile(profile, self._speed_kmh, own)

    def restart(self) -> None:
        with self.lock:
            self.emulator = ChannelEmulator(
                self.paths or self._profile,
                self._grid.sample_rate_hz,
                self._grid.carrier_hz,
                snr_db=self._snr_db,
                bandwidth_hz=self._grid.bandwidth_hz,
                interferer=self._interferers,
                **self._fixed,
            )
            self._checked: object = None

    def new_misfits(self) -> list[str]:
        """The grid's limits that the channel exceeds. A slider does not repeat the same one."""
        channel = self.paths or self._profile
        if channel is self._checked:
            return []
        self._checked = channel
        found = {text.translate(_NO_NUMBERS): text for text in misfits(channel, self._grid)}
        told, self._told = self._told, set(found)
        return [text for kind, text in found.items() if kind not in told]

    def set_speed_kmh(self, speed_kmh: float) -> None:
        with self.lock:
            speed_kmh = checked_speed_kmh(speed_kmh, self._profile.wave_speed_m_s)
            self.emulator.set_speed_kmh(speed_kmh)
            self._profile = replace(self._profile, speed_kmh=speed_kmh)
            self._speed_kmh = speed_kmh

    def set_snr_db(self, snr_db: float | None) -> None:
        with self.lock:
            self.emulator.set_snr_db(snr_db)
            self._snr_db = snr_db

    def set_interferer(self, interferer: Interferers) -> None:
        with self.lock:
            interferers = checked_interferers(interferer)
            self.emulator.set_interferer(interferers)
            self._interferers = interferers

    def set_profile(self, profile: str | ChannelProfile) -> None:
        with self.lock:
            described = self._described(profile)
            if self.paths or described != self._profile:
                self.emulator.set_channel(described)
            if described is profile:
                self._speed_kmh = described.speed_kmh
            self._profile, self.paths = described, None

    def set_paths(self, paths: Sequence[Path] | None) -> None:
        with self.lock:
            listed = None if paths is None else checked_paths(paths)
            if listed != self.paths:
                self.emulator.set_channel(listed or self._profile)
            self.paths = listed

    def obey(self, message: Any) -> None:
        if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
            message = pmt.dict_add(pmt.make_dict(), pmt.car(message), pmt.cdr(message))
        setters: dict[str, Callable[[Any], None]] = {
            "profile": self.set_profile,
            "paths": lambda fields: self.set_paths(fields and _paths_from(fields)),
            "speed_kmh": self.set_speed_kmh,
            "snr_db": self.set_snr_db,
            "interferer": lambda given: self.set_interferer(
                Interferer(**given) if isinstance(given, dict) else given
            ),
        }
        changes = from_pmt(message)
        if not isinstance(changes, dict) or changes.keys() - setters:
            raise ValueError(f"expected a dictionary or a pair with {', '.join(setters)}")
        for key, setter in setters.items():
            if key in changes:
                setter(changes[key])


def _paths_from(fields: Any) -> Sequence[Path]:
    try:
        return ChannelEstimate.from_dict({**fields, "noise_variance": 0.0}).paths
    except (KeyError, TypeError):
        raise ValueError("paths must hold the vectors gain, delay_s and doppler_hz") from None
