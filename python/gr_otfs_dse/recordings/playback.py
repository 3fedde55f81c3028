"""Plays a recording into a receiver."""

import dataclasses
from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from .._arrays import ComplexArray
from ..modem.excerpt import Excerpt
from ..modem.receiver import Receiver
from ..modem.report import FrameReport, ReceivedFrame
from ..modem.trials import Reading
from ..modem.tuner import Tuner
from ..waveform.grid import PRESETS, Grid
from ..waveform.naming import grid_name
from .advice import Advisor, confused_sign
from .passband import FromPassband, check_sound_rate
from .reader import open_recording
from .recording import Recording
from .resample import lowest_rate_hz

_LEAST_REACH = 1 << 20  # samples: a frame of any preset, even one oversampled three times
_MOST_REACH = 1 << 22
_FASTEST_SOUND_HZ = 192e3
_FRAMES_HELD = 4  # of a pipe: its last packet, and what the tuner and the search have not let go


def tuned_grid(grid: Grid, recording: Recording, offset_hz: float = 0.0) -> Grid:
    """`grid` at the carrier of a signal `offset_hz` above the recording's centre, if it has one."""
    tuned_hz = recording.carrier_hz or 0.0
    if recording.is_real and grid.is_acoustic:
        return grid
    # A frequency within the band is an offset at baseband, not a carrier.
    if tuned_hz > grid.bandwidth_hz / 2 or tuned_hz == grid.carrier_hz:
        return dataclasses.replace(grid, carrier_hz=tuned_hz + offset_hz)
    return grid


@dataclasses.dataclass(frozen=True)
class Playback:
    """The way from a recording's samples to frames.

    The signal lies `offset_hz` above the recording's centre, or for sound above the grid's carrier.
    `swap_iq` says that Q is before I. `is_rate_given` says that the user chose the sample rate,
    so that it would not follow a change of preset.
    """

    recording: Recording
    grid: Grid
    sample_rate_hz: float
    offset_hz: float = 0.0
    swap_iq: bool = False
    is_rate_given: bool = False
    _excerpt: Excerpt = dataclasses.field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if abs(self.offset_hz) > self.sample_rate_hz / 2:
            raise ValueError(f"offset must lie within half of {self.sample_rate_hz:g} S/s")
        reach = min(max(_LEAST_REACH, 2 * self._frame_len), _MOST_REACH)
        object.__setattr__(self, "_excerpt", Excerpt(reach))

    @property
    def is_sound(self) -> bool:
        return self.recording.is_real and self.grid.is_acoustic

    @property
    def centre_hz(self) -> float:
        """Where the signal lies in the recording's own spectrum."""
        return self.offset_hz + (self.grid.carrier_hz if self.is_sound else 0)

    @property
    def is_sound_for_radio(self) -> bool:
        """Whether this is a sound file that was given a radio's grid."""
        if self.recording.is_real:
            return not (self.grid.is_acoustic or self.offset_hz)
        is_slow = self.sample_rate_hz <= min(_FASTEST_SOUND_HZ, self.grid.bandwidth_hz / 2)
        return is_slow and self.recording.is_sound_file and not self.is_rate_given

    @property
    def _frame_len(self) -> int:
        return round(self.grid.frame_duration_s * self.sample_rate_hz)

    def check(self) -> None:
        """Refuse real samples that cannot hold the grid's signal, naming a preset that fits."""
        if not self.recording.is_real:
            return
        try:
            if self.is_sound:
                check_sound_rate(self.grid, self.sample_rate_hz)
            elif self.is_sound_for_radio:
                raise ValueError(self._not_for_sound())
        except ValueError as error:
            advice = self._advisor().for_sound(self._heard)
            raise ValueError(f"{self.recording.files[-1]}: {advice or error}") from None

    def frames(
        self,
        receiver: Receiver,
        on_samples: Callable[[ComplexArray], None] | None = None,
        advance: Callable[[int], None] = lambda count: None,
        is_whole: Callable[[list[ReceivedFrame]], bool] | None = None,
    ) -> Iterator[ReceivedFrame]:
        """Read the recording through.

        `on_samples` sees its samples as they are stored, and `advance` how many were dealt with.
        A pipe may never end, so it is left once `is_whole` says so. When the pipe falls idle,
        that is given the frames in the last samples, ahead of their turn.
        """
        tuner = None if self.is_sound_for_radio else self._tuner()
        is_whole = is_whole if self.recording.sample_count is None else None
        latest: deque[ComplexArray] = deque()
        surplus = 0
        for chunk, lost in self._pieces():
            if on_samples is not None:
                on_samples(chunk)
            if not receiver.counters.packets_ok:
                self._excerpt.add(chunk)
            if tuner is not None:
                yield from self._played(chunk, lost, tuner, receiver)
            advance(len(chunk))
            if is_whole is None or tuner is None:
                continue
            latest.append(chunk)
            while sum(map(len, latest)) - len(latest[0]) > _FRAMES_HELD * self._frame_len:
                latest.popleft()
            surplus += len(chunk) if is_whole([]) else 0
            if surplus > 2 * self._frame_len + len(chunk):  # the writer is not about to end
                break
            if not len(chunk) and (is_whole([]) or is_whole(self._preview(latest, receiver))):
                break
        if tuner is not None:
            yield from receiver.feed(tuner.flush())
        yield from receiver.flush()

    def samples_of(self, report: FrameReport) -> range:
        """Where a frame lies among the recording's own samples."""
        scale = self.sample_rate_hz / self.grid.sample_rate_hz
        end = report.start_sample + report.sample_count
        return range(round(report.start_sample * scale), round(end * scale))

    def diagnose(self, receiver: Receiver) -> str:
        """Why nothing decoded: options that were tried and do decode it, or what was seen."""
        advisor, recording, rate_hz = (
            self._advisor(receiver.squint),
            self.recording,
            self.sample_rate_hz,
        )
        if not len(advisor.excerpt):
            return "the recording is empty"
        if receiver.counters.frames_ok:
            return receiver.diagnose(rate_hz)
        advice = None
        if recording.is_real or (recording.is_sound_file and rate_hz <= _FASTEST_SOUND_HZ):
            advice = advisor.for_sound(self._heard)
        if not (advice or recording.is_real):
            advice = advisor.for_baseband()
        if advice or self.is_sound_for_radio:
            return advice or self._not_for_sound()
        if receiver.counters.frames_found > receiver.counters.headers_failed:
            return receiver.diagnose(rate_hz)
        cause = confused_sign(recording, advisor.excerpt) or receiver.diagnose(rate_hz)
        reading = f"{recording.datatype} at {rate_hz / 1e6:g} MS/s, for {grid_name(self.grid)}"
        if recording.sample_rate_hz not in (None, rate_hz):
            reading += f"; it states {(recording.sample_rate_hz or 0) / 1e6:g} MS/s"
        if recording.grid and grid_name(recording.grid) != grid_name(self.grid):
            reading += f"; it notes {grid_name(recording.grid)}"
        if rate_hz < lowest_rate_hz(self.grid):
            reading += "; that rate cannot hold the band"
        return f"{cause} (read as {reading})"

    def _not_for_sound(self) -> str:
        kind = "are real-valued" if self.recording.is_real else "come at a sound card's rate"
        text = f"the samples {kind}, and {grid_name(self.grid)} needs a radio's I and Q"
        if self.recording.sample_count is None and not len(self._excerpt.samples()):
            return text
        names = " or ".join(name for name, grid in PRESETS.items() if grid.is_acoustic)
        return f"{text}; as sound, no frame of preset {names} decodes either"

    def _advisor(self, squint: bool = True) -> Advisor:
        given = Reading(self.grid, self.sample_rate_hz, self.offset_hz, self.swap_iq)
        return Advisor(self.recording, given, self.is_rate_given, self._excerpt.samples(), squint)

    def _heard(self, grid: Grid) -> Iterable[ComplexArray]:
        """The real samples that a receiver of the acoustic `grid` would be given."""
        recording = self.recording
        if recording.sample_count is None:
            return [self._excerpt.samples()]
        if not recording.is_real:
            recording = open_recording(recording.files[0], grid=grid)
        return recording.chunks()

    def _tuner(self) -> Tuner:
        if self.is_sound:
            return FromPassband(self.grid, self.sample_rate_hz, self.offset_hz)
        return Tuner(self.sample_rate_hz, self.grid.sample_rate_hz, self.offset_hz)

    def _pieces(self) -> Iterator[tuple[ComplexArray, int]]:
        """The chunks, cut at the gaps, each with the number of samples lost before it."""
        gaps, position = deque(self.recording.gaps), 0
        for chunk in self.recording.chunks():
            lost = 0
            while gaps and gaps[0][0] < position + len(chunk):
                start, following = gaps.popleft()
                before, chunk = np.split(chunk, [start - position])
                yield before, lost
                position, lost = start, following
            yield chunk, lost
            position += len(chunk)

    def _played(
        self, chunk: ComplexArray, lost: int, tuner: Tuner, receiver: Receiver
    ) -> Iterator[ReceivedFrame]:
        if lost:
            yield from receiver.feed(tuner.flush(lost))
            receiver.skip(min(round(lost * tuner.to_hz / tuner.from_hz), 1 << 62))
        # Q + jI is j times the conjugate, and a fixed phase is harmless.
        for piece in tuner.pieces(chunk.conj() if self.swap_iq else chunk):
            yield from receiver.feed(piece)
        while not len(chunk) and receiver.busy:
            yield from receiver.poll(1.0)

    def _preview(self, latest: Iterable[ComplexArray], receiver: Receiver) -> list[ReceivedFrame]:
        """Flushing the real receiver would ruin a frame that the pipe has only paused in."""
        chunks = (chunk.conj() if self.swap_iq else chunk for chunk in latest)
        with Receiver(self.grid, squint=receiver.squint, workers=0) as spare:
            fed = [frame for chunk in self._tuner().stream(chunks) for frame in spare.feed(chunk)]
            return fed + spare.flush()
