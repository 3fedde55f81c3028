"""The random parts of one frame: its channel, its data and its noise."""

import functools
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

import numpy as np

from ..._arrays import ComplexArray, RealArray
from ...channel.emulator import ChannelEmulator
from ...channel.ideal_channel import on_grid_paths, white_noise
from ...channel.interferer import InterferenceSource, Interferer
from ...channel.path import Path
from ...channel.profiles import RANDOM_TAPS, ChannelProfile, paper_paths
from ...channel.scenes.scene import Motion, Radio, Rays, Scene
from ...framing.format import Scheme
from ...waveform.grid import Grid
from ..point import Point
from .payload import Payload

_STREAMS = ("channel", "data", "noise", "pilot noise", "timing")
_REMEMBERED_RESULTS = 6
_SATELLITE_MARGIN = 50e-6  # of a frame: twice what a rising satellite's delay shrinks by
_Method = TypeVar("_Method", bound=Callable[..., Any])


def remembered(method: _Method) -> _Method:
    """Keep a draw's last few results of `method`. Unlike lru_cache, it lets the draw die."""

    @functools.wraps(method)
    def recall(draw: "Draw", *key: Hashable) -> Any:
        results = draw.memory.setdefault(method.__name__, {})
        results[key] = results.pop(key) if key in results else method(draw, *key)
        if len(results) > _REMEMBERED_RESULTS:
            del results[next(iter(results))]
        return results[key]

    return cast(_Method, recall)


class _Onward(Scene):
    """A scene as it is `start_m` further along the track."""

    def __init__(self, scene: Scene, start_m: float) -> None:
        self._scene, self._start_m, self.smooth_m = scene, start_m, scene.smooth_m
        self._start_drift_s = scene.drift_s(self._moved(Motion(*np.zeros((3, 1, 1)))))

    def _moved(self, motion: Motion) -> Motion:
        return motion._replace(travel_m=motion.travel_m + self._start_m)

    def rays(self, motion: Motion) -> Rays:
        rays = self._scene.rays(self._moved(motion))
        return rays._replace(delay_s=rays.delay_s - self._start_drift_s)

    def drift_s(self, motion: Motion) -> RealArray:
        return self._scene.drift_s(self._moved(motion)) - self._start_drift_s


@dataclass(frozen=True)
class _OnwardProfile(ChannelProfile):
    start_m: float

    def scene(self, radio: Radio, seed: int) -> Scene:
        return _Onward(super().scene(radio, seed), self.start_m)


def _resampled(paths: list[Path], grid: Grid) -> list[Path]:
    """Sound after a perfect synchroniser, which undoes the strongest path's time scale."""
    scale = 1 + max(paths, key=lambda path: abs(path.gain)).doppler_hz / grid.carrier_hz
    return [
        replace(path, doppler_hz=(grid.carrier_hz + path.doppler_hz) / scale - grid.carrier_hz)
        for path in paths
    ]


class Draw:
    """Frame `index` of every point that has the `draw_key` of `point`.

    Each part has its own stream from the seed and the index alone, so every receiver, speed and
    noise level meets the same luck, whichever process runs the frame.
    """

    def __init__(self, point: Point, index: int) -> None:
        self.shared, self.grid, self._index = point, point.grid, index
        self.memory: dict[str, dict[Hashable, Any]] = {}

    def rng(self, stream: str) -> np.random.Generator:
        key = (self._index, _STREAMS.index(stream))
        return np.random.default_rng(np.random.SeedSequence(self.shared.seed, spawn_key=key))

    @remembered
    def noise(self, stream: str) -> ComplexArray:
        return white_noise(self.rng(stream), self.grid.shape)

    @remembered
    def sample_noise(self, count: int) -> ComplexArray:
        return white_noise(self.rng("noise"), (count,))

    @remembered
    def _interference(self, interferer: Interferer, count: int) -> ComplexArray:
        rates_hz = self.grid.sample_rate_hz, self.grid.bandwidth_hz
        return InterferenceSource(interferer, *rates_hz, self.emulator_seed).samples(0, count)

    def disturbed(self, samples: ComplexArray, signal_power: float, point: Point) -> ComplexArray:
        """A stream with the point's noise and interferer, set against `signal_power`."""
        variance = signal_power * 10 ** (-point.snr_db / 10)
        variance *= self.grid.sample_rate_hz / self.grid.bandwidth_hz
        samples = samples + self.sample_noise(len(samples)) * np.float32(math.sqrt(variance))
        if point.interferer is not None:
            scale = np.float32(math.sqrt(signal_power))
            samples += self._interference(point.interferer, len(samples)) * scale
        return samples

    def beside_interferer(self, frames: ComplexArray, point: Point) -> ComplexArray:
        """[frames, frame_len] clean samples, after noise and the interferer."""
        grid = point.sent_grid
        cell_power = point.noise_variance * 10 ** (point.snr_db / 10)
        samples = self.disturbed(frames.ravel(), cell_power * grid.delay_bins / grid.fft_len, point)
        return samples.reshape(frames.shape)

    @remembered
    def payload(self, scheme: Scheme) -> Payload:
        return Payload(self.grid, scheme, self.rng("data"))

    @property
    def emulator_seed(self) -> int:
        return int(self.rng("noise").integers(1 << 53))

    def profile(self) -> ChannelProfile:
        """The named channel, with a train anywhere on its track or a satellite in its pass."""
        profile, share = self.shared.profile(), self.rng("channel").uniform()
        if self.shared.has_orbit:
            return self.shared.profile(elevation_deg=180 * share)
        if "site_spacing_m" in profile.settings:
            start_m = 2 * share * profile.settings["site_spacing_m"]
            return _OnwardProfile(profile.name, profile.speed_kmh, profile.settings, start_m)
        return profile

    @remembered
    def paths(self) -> list[Path]:
        """The channel as paths that keep their gain and Doppler shift for the whole frame."""
        point, grid, rng = self.shared, self.grid, self.rng("channel")
        if not isinstance(point.channel, str):
            paths = list(point.channel)
        elif point.channel == RANDOM_TAPS:
            paths = point.profile().taps(rng, grid)
        elif point.channel != "paper":
            radio = grid.sample_rate_hz, grid.carrier_hz
            paths = ChannelEmulator(self.profile(), *radio, seed=self.emulator_seed).paths_at(0)
            if point.profile().is_sound:
                paths = _resampled(paths, grid)
            early_s = min(0.0, *(path.delay_s for path in paths))
            early_s -= _SATELLITE_MARGIN * grid.frame_duration_s * point.has_orbit
            paths = [replace(path, delay_s=path.delay_s - early_s) for path in paths]
        elif point.model == "ideal":
            paths = on_grid_paths(rng, point.speed_kmh, grid)
        else:
            paths = paper_paths(rng, point.speed_kmh, grid.carrier_hz, unit_power=False)
        if not point.unit_power:
            return paths
        scale = 1 / math.sqrt(sum(abs(path.gain) ** 2 for path in paths))
        return [replace(path, gain=path.gain * scale) for path in paths]
