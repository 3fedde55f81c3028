"""The OTFS Channel Emulator block."""

import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pmt

from .._arrays import keep_freed_memory
from .._files import FileName
from ..channel import emulator as link
from ..channel.interferer import USUAL_LEVEL_DB, Interferers, checked_interferers
from ..channel.path import Path
from ..channel.paths_file import read_paths
from ..channel.profiles import (
    USUAL_SPEED_KMH,
    ChannelProfile,
)
from ..estimation.estimate import ChannelEstimate
from ..waveform.grid import Grid, checked_grid
from .support.base import WORK_DONE, Block, HierBlock
from .support.channel_settings import ChannelSettings
from .support.outlet import FrameOutlet, buffer_len
from .support.stage import grids_per_frame

_NAME = "OTFS Channel Emulator"
_END_OF_BURST = pmt.intern("tx_eob")
_WAIT_S = 0.05
_INPUT_SHARES = 4  # calls that the input buffer holds; with fewer, it and its writer take turns


class ChannelEmulator(HierBlock):
    """Moving paths with squint, and white noise, on any complex stream at the grid's rate.

    Tags keep their offsets, plus any drift that all paths share. The last echoes come out when the
    stream ends and after each tx_eob tag, which adds some tens of samples.

    "control" takes a dictionary or a pair with speed_kmh, snr_db, profile, paths or interferer.
    "truth" gives the true channel once in each frame's duration.

    Args:
        profile: A profile's name, or an `otfs.channel_profile`, which has its own speed.
        snr_db: In the grid's bandwidth. None adds no noise.
        paths: A list of `Path` to use in place of the profile.
        signal_power: The input's mean power. None measures it, not counting silence.
        paths_file: A CSV file of paths to use in place of the profile.
        interferer: An `otfs.Interferer` or a kind's name, or a list of them.
        interferer_level_db: The level of the kinds that are given by name.
        delay_spread_s: This and the settings after it are those of `otfs.channel_profile`. Each
            applies to the profiles that have it.
    """

    def __init__(
        self,
        grid: Grid,
        profile: str | ChannelProfile = "paper",
        speed_kmh: float = USUAL_SPEED_KMH,
        snr_db: float | None = None,
        paths: Sequence[Path] | None = None,
        squint: bool = True,
        seed: int = 0,
        signal_power: float | None = None,
        *,
        paths_file: FileName = "",
        interferer: Interferers = "none",
        interferer_level_db: float = USUAL_LEVEL_DB,
        delay_spread_s: float | None = None,
        k_factor_db: float | None = None,
        site_spacing_m: float | None = None,
        track_offset_m: float | None = None,
        altitude_m: float | None = None,
        elevation_deg: float | None = None,
        wave_speed_m_s: float | None = None,
        range_m: float | None = None,
        water_depth_m: float | None = None,
        wave_height_m: float | None = None,
        sway_m: float | None = None,
    ) -> None:
        super().__init__(_NAME, np.complex64, np.complex64)
        if paths is not None and paths_file:
            raise ValueError("give either paths or paths_file, not both")
        self._settings = ChannelSettings(
            checked_grid(grid),
            profile,
            speed_kmh,
            read_paths(paths_file) if paths_file else paths,
            {"squint": squint, "seed": seed, "signal_power": signal_power},
            {
                "delay_spread_s": delay_spread_s,
                "k_factor_db": k_factor_db,
                "site_spacing_m": site_spacing_m,
                "track_offset_m": track_offset_m,
                "altitude_m": altitude_m,
                "elevation_deg": elevation_deg,
                "wave_speed_m_s": wave_speed_m_s,
                "range_m": range_m,
                "water_depth_m": water_depth_m,
                "wave_height_m": wave_height_m,
                "sway_m": sway_m,
            },
        )
        self.set_snr_db(snr_db)
        self.set_interferer(interferer, interferer_level_db)
        outlet = _Outlet(grid)
        intake = _Intake(grid, self._settings, outlet)
        outlet.intake = intake
        self.connect(self, intake)
        self.connect(outlet, self)
        self.msg_connect(intake, "wake", outlet, "wake")
        self.message_port_register_hier_in("control")
        self.msg_connect(self, "control", intake, "control")
        self.expose_outputs(intake, "truth")

    @property
    def emulator(self) -> link.ChannelEmulator:
        """The `otfs.ChannelEmulator` of the present run, with its `paths_at`."""
        return self._settings.emulator

    def set_speed_kmh(self, speed_kmh: float) -> None:
        self._settings.set_speed_kmh(speed_kmh)

    def set_snr_db(self, snr_db: float | None) -> None:
        self._settings.set_snr_db(snr_db)

    def set_interferer(self, interferer: Interferers, level_db: float = USUAL_LEVEL_DB) -> None:
        """Replace the interferers. `level_db` is for the kinds that are given by name."""
        self._settings.set_interferer(checked_interferers(interferer, level_db))

    def set_profile(self, profile: str | ChannelProfile) -> None:
        """Fade into a profile, leaving any listed paths."""
        self._settings.set_profile(profile)

    def set_paths(self, paths: Sequence[Path] | None) -> None:
        """Fade into listed paths, or with None back into the profile."""
        self._settings.set_paths(paths)

    def set_paths_file(self, paths_file: FileName) -> None:
        self.set_paths(read_paths(paths_file) if paths_file else None)


class _Intake(Block):
    """Runs the emulator. A block is never told that its input has ended, so `_Outlet` watches."""

    def __init__(self, grid: Grid, settings: ChannelSettings, outlet: "_Outlet") -> None:
        super().__init__(_NAME, np.complex64)
        self._grid = grid
        self._settings = settings
        self._outlet = outlet
        self._truth_interval = grids_per_frame(grid) * grid.frame_len
        self.add_outputs("wake", "truth")
        self.on_message("control", settings.obey)
        self.on_sender_done(lambda _: None)  # the stream outlives whoever sends settings
        room = buffer_len(_INPUT_SHARES * grid.frame_len)
        self.enlarge_input(room)
        self._most_at_once = room // _INPUT_SHARES

    def reset(self) -> None:
        keep_freed_memory()
        self._settings.restart()
        self._outlet.clear()
        self._has_warned = False

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self.history()]

    def process(self, items: np.ndarray, out: np.ndarray) -> int:
        if self._outlet.has_ended:
            return WORK_DONE
        if not self._outlet.wait_for_room():
            return 0
        first = self.nitems_read(0)
        samples = self.new_items(items)[: self._most_at_once]
        if self._wants_truth:
            samples = samples[: self._truth_interval - first % self._truth_interval]
        tags = self.get_tags_in_range(0, first, first + len(samples))
        burst_ends = [tag.offset for tag in tags if pmt.eq(tag.key, _END_OF_BURST)]
        if burst_ends:
            samples = samples[: min(burst_ends) + 1 - first]
        with self._settings.lock:
            for text in self._settings.new_misfits():
                self.warn(text)
            if self._wants_truth and first % self._truth_interval == 0:
                self._report_truth()
            self._emulate(samples, [tag for tag in tags if tag.offset < first + len(samples)])
        self.consume(0, len(samples))
        self.publish("wake", None)
        return 0

    def finish(self) -> None:
        """Hand over the last echoes; the input has ended."""
        with self._settings.lock:
            emulator = self._settings.emulator
            self._outlet.accept(emulator.flush(), emulator.output_count)

    def _emulate(self, samples: np.ndarray, tags: list[Any]) -> None:
        emulator = self._settings.emulator
        shift = emulator.input_count - self.nitems_read(0)
        burst_ends = [tag for tag in tags if pmt.eq(tag.key, _END_OF_BURST)]
        for tag in tags:
            if not pmt.eq(tag.key, _END_OF_BURST):
                self._outlet.accept_tag(emulator.arrival_index(tag.offset + shift), tag)
        output = emulator.process(samples)
        if burst_ends:
            output = np.concatenate([output, emulator.flush()])
            early = emulator.output_count - emulator.arrival_index(emulator.input_count)
            self._outlet.accept_tag(emulator.output_count - 1, burst_ends[0])
            output = np.concatenate([output, emulator.process(np.zeros(max(early, 0)))])
        # Long delays let the output run ahead, into places where tags have yet to go.
        self._outlet.accept(output, emulator.arrival_index(emulator.input_count))

    @property
    def _watches_drift(self) -> bool:
        return self._settings.paths is not None and not self._has_warned

    @property
    def _wants_truth(self) -> bool:
        return self._watches_drift or self.is_heard("truth")

    def _report_truth(self) -> None:
        emulator = self._settings.emulator
        arrival = emulator.arrival_index(emulator.input_count)
        time_s = arrival / emulator.sample_rate_hz
        drift_s = (arrival - emulator.input_count) / emulator.sample_rate_hz
        paths = [replace(p, delay_s=p.delay_s - drift_s) for p in emulator.paths_at(time_s)]
        truth = ChannelEstimate(paths, emulator.noise_variance, self._settings.squint)
        self.publish("truth", truth.to_dict() | {"start_sample": arrival, "time_s": time_s})
        spread_s = np.ptp([path.delay_s for path in paths])
        if self._watches_drift and spread_s > self._grid.max_delay_s:
            self._has_warned = True
            if emulator.input_count:  # at the start, `new_misfits` has said so
                self.warn(
                    "the listed paths now lie %.1f us apart, beyond the prefix", spread_s * 1e6
                )


class _Outlet(FrameOutlet):
    """Passes the intake's output on, and outlives it to add the end of the stream."""

    intake: _Intake

    def __init__(self, grid: Grid) -> None:
        super().__init__(_NAME, None, np.complex64, grid.frame_len)
        self._room = 2 * buffer_len(grid.frame_len)
        self._drained = threading.Condition()
        self._tags: deque[tuple[int, Any]] = deque()
        self.on_message("wake", lambda _: None)
        self.on_sender_done(lambda _: None)

    def reset(self) -> None:
        """The intake, which fills the queue, is the one to `clear` it."""

    def clear(self) -> None:
        self.waiting.clear()
        self._tags.clear()
        self._accepted = self._allowed = self._sent = 0
        self._is_finished = False

    def wait_for_room(self) -> bool:
        with self._drained:
            return self._drained.wait_for(lambda: self._ready_count() < self._room, _WAIT_S)

    def accept(self, samples: np.ndarray, allowed: int) -> None:
        """Queue `samples`, and let the stream go out up to sample `allowed`."""
        with self._drained:
            self.waiting.append(samples)
            self._accepted += len(samples)
            self._allowed = max(self._allowed, allowed)

    def accept_tag(self, offset: int, tag: Any) -> None:
        self._tags.append((offset, tag))

    def process(self, items: np.ndarray, out: np.ndarray) -> int:
        if self.intake.has_ended and not self._is_finished:
            self._is_finished = True
            self.intake.finish()
        with self._drained:
            while self._tags:
                offset, tag = self._tags.popleft()
                # GNU Radio's count starts again after lock() and unlock().
                offset = self.nitems_written(0) + max(offset - self._sent, 0)
                self.add_item_tag(0, offset, tag.key, tag.value, tag.srcid)
            count = self._ready_count()
        count = self.drain(out[:count])  # the intake need not wait for this copy
        with self._drained:
            self._sent += count
            self._drained.notify()
        return WORK_DONE if self._is_finished and not count else count

    def _ready_count(self) -> int:
        return min(self._accepted, self._allowed) - self._sent
