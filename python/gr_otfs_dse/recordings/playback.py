"""Plays a recording into a receiver."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator

from .._arrays import ComplexArray
from ..modem.receiver import Receiver
from ..modem.report import FrameReport, ReceivedFrame
from ..waveform.grid import PRESETS, Grid
from ..waveform.naming import grid_name
from .recording import Recording
from .resample import Tuner, lowest_rate_hz


def tuned_grid(grid: Grid, recording: Recording, offset_hz: float = 0.0) -> Grid:
    """`grid` at the carrier of a signal `offset_hz` above the recording's centre, if it has one."""
    tuned_hz = recording.carrier_hz or 0.0
    # A frequency within the band is an offset at baseband, not a carrier.
    if tuned_hz > grid.bandwidth_hz / 2 or tuned_hz == grid.carrier_hz:
        return dataclasses.replace(grid, carrier_hz=tuned_hz + offset_hz)
    return grid


@dataclasses.dataclass(frozen=True)
class Playback:
    """The way from a recording's samples to frames.

    The signal lies `offset_hz` above the recording's centre. `swap_iq` says that Q is before I.
    """

    recording: Recording
    grid: Grid
    sample_rate_hz: float
    offset_hz: float = 0.0
    swap_iq: bool = False

    def __post_init__(self) -> None:
        if abs(self.offset_hz) > self.sample_rate_hz / 2:
            raise ValueError(f"offset must lie within half of {self.sample_rate_hz:g} S/s")

    def frames(
        self,
        receiver: Receiver,
        on_samples: Callable[[ComplexArray], None] | None = None,
        advance: Callable[[int], None] = lambda count: None,
    ) -> Iterator[ReceivedFrame]:
        """Read the recording through.

        `on_samples` sees its samples as they are stored, and `advance` how many were dealt with.
        """

        def read() -> Iterator[ComplexArray]:
            for chunk in self.recording.chunks():
                if on_samples is not None:
                    on_samples(chunk)
                yield chunk
                advance(len(chunk))

        for chunk in self._tuned(read()):
            yield from receiver.feed(chunk)
        yield from receiver.flush()

    def samples_of(self, report: FrameReport) -> range:
        """Where a frame lies among the recording's own samples."""
        scale = self.sample_rate_hz / self.grid.sample_rate_hz
        end = report.start_sample + report.sample_count
        return range(round(report.start_sample * scale), round(end * scale))

    def diagnose(self, receiver: Receiver) -> str:
        """Why nothing decoded: what the recording says of itself, or else the receiver's view."""
        noted = self.recording.grid
        if not receiver.counters.samples:
            return "the recording is empty"
        if noted and dataclasses.replace(self.grid, carrier_hz=noted.carrier_hz) != noted:
            return (
                f"wrong preset: the recording was made with {grid_name(noted)}, and read with "
                f"{grid_name(self.grid)}; use the one it notes"
            )
        has_header = receiver.counters.frames_found > receiver.counters.headers_failed
        if not has_header and (advice := self._rate_advice()):
            return advice
        cause = receiver.diagnose(self.sample_rate_hz)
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
                return f"wrong preset, it seems: {rate} is the sample rate of preset {name}"
        if rate_hz < lowest_rate_hz(self.grid):
            return f"wrong sample rate or preset: {rate} cannot hold {grid_name(self.grid)}"
        return None

    def _tuned(self, chunks: Iterable[ComplexArray]) -> Iterator[ComplexArray]:
        if self.swap_iq:  # Q + jI is j times the conjugate, and a fixed phase is harmless
            chunks = (chunk.conj() for chunk in chunks)
        return Tuner(self.sample_rate_hz, self.grid.sample_rate_hz, self.offset_hz).stream(chunks)
