"""Plays a recording into the receiver, for `rx` and `inspect`."""

import argparse
import dataclasses
from collections.abc import Callable, Iterable, Iterator

from .._arrays import ComplexArray
from ..modem.receiver import Receiver
from ..modem.report import FrameReport, ReceivedFrame
from ..recordings.resample import lowest_rate_hz, resampled, shifted
from ..waveform.grid import PRESETS
from .options.common import grid_name, hertz
from .options.modem import receiver_settings
from .options.recording import recording_from
from .output import progress, warn


def add_playback_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--swap-iq", action="store_true", help="REC has Q before I, so its spectrum is mirrored")
    add("--offset", type=hertz, metavar="HZ", help="how far above REC's centre the signal lies")


class Playback:
    """The recording that the options name, and the way from its samples to frames."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._args = args
        self.recording, self.grid, self.sample_rate_hz = recording_from(args)
        self.offset_hz = args.offset or 0.0
        if abs(self.offset_hz) > self.sample_rate_hz / 2:
            raise ValueError(f"--offset must lie within half of {self.sample_rate_hz:g} S/s")
        if args.carrier_hz is None and self.grid.carrier_hz == self.recording.carrier_hz:
            carrier_hz = self.grid.carrier_hz + self.offset_hz
            self.grid = dataclasses.replace(self.grid, carrier_hz=carrier_hz)
        if self.sample_rate_hz < lowest_rate_hz(self.grid):
            warn(
                f"a sample rate of {self.sample_rate_hz / 1e6:g} MS/s is too low for the "
                f"{self.grid.bandwidth_hz / 1e6:g} MHz of {grid_name(self.grid)}"
            )

    def receiver(self, keep_symbols: bool = False) -> Receiver:
        return Receiver(self.grid, **receiver_settings(self._args), keep_symbols=keep_symbols)

    def frames(
        self, receiver: Receiver, on_samples: Callable[[ComplexArray], None] | None = None
    ) -> Iterator[ReceivedFrame]:
        """Read the recording through. `on_samples` sees its samples as they are stored."""

        def read() -> Iterator[ComplexArray]:
            for chunk in self.recording.chunks():
                if on_samples is not None:
                    on_samples(chunk)
                yield chunk
                advance(len(chunk))

        with progress("receiving", self.recording.sample_count) as advance:
            for chunk in self._tuned(read()):
                yield from receiver.feed(chunk)
            yield from receiver.flush()

    def samples_of(self, report: FrameReport) -> range:
        """Where a frame lies among the recording's own samples."""
        scale = self.sample_rate_hz / self.grid.sample_rate_hz
        end = report.start_sample + report.sample_count
        return range(round(report.start_sample * scale), round(end * scale))

    def row_of(self, report: FrameReport) -> dict:
        samples = self.samples_of(report)
        place = {"start_sample": samples.start, "sample_count": len(samples)}
        return {"type": "frame", **report.to_dict(), **place}

    def diagnose(self, receiver: Receiver) -> str:
        """Why nothing decoded: what the recording says of itself, or else the receiver's view."""
        noted = self.recording.grid
        if not receiver.counters.samples:
            return "the recording is empty"
        if noted and dataclasses.replace(self.grid, carrier_hz=noted.carrier_hz) != noted:
            return (
                f"wrong preset: the recording was made with {grid_name(noted)}, and read with "
                f"{grid_name(self.grid)}; leave out the grid options to use the one it notes"
            )
        has_header = receiver.counters.frames_found > receiver.counters.headers_failed
        if not has_header and (advice := self._rate_advice()):
            return advice
        mirror = "by leaving out --swap-iq" if self._args.swap_iq else "with --swap-iq"
        cause = receiver.diagnose(self.sample_rate_hz)
        cause = cause.replace("conjugate the samples", f"mend that {mirror}")
        if has_header:
            return cause
        reading = f"{self.recording.datatype} at {self.sample_rate_hz / 1e6:g} MS/s"
        return f"{cause} (read as {reading}, for {grid_name(self.grid)})"

    def _rate_advice(self) -> str | None:
        rate_hz, stated_hz = self.sample_rate_hz, self.recording.sample_rate_hz
        rate = f"{rate_hz / 1e6:g} MS/s"
        if stated_hz and stated_hz != rate_hz:
            return f"wrong sample rate: the recording states {stated_hz / 1e6:g} MS/s, not {rate}"
        for name, preset in PRESETS.items():
            if (
                rate_hz == preset.sample_rate_hz != self.grid.sample_rate_hz
                and not self.recording.grid
            ):
                return f"wrong preset, it seems: {rate} is the sample rate of --preset {name}"
        if rate_hz < lowest_rate_hz(self.grid):
            return f"wrong sample rate or preset: {rate} cannot hold {grid_name(self.grid)}"
        return None

    def _tuned(self, chunks: Iterable[ComplexArray]) -> Iterator[ComplexArray]:
        if self._args.swap_iq:  # Q + jI is j times the conjugate, and a fixed phase is harmless
            chunks = (chunk.conj() for chunk in chunks)
        if self.offset_hz:
            chunks = shifted(chunks, -self.offset_hz / self.sample_rate_hz)
        return resampled(chunks, self.sample_rate_hz, self.grid.sample_rate_hz)
