"""A grid's signal to and from any recording: as baseband, or as sound where that is what it is."""

import dataclasses
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import ComplexArray
from .._files import FileName
from ..modem.tuner import Tuner
from ..waveform.grid import Grid
from ..waveform.naming import grid_name
from .formats.datatypes import Datatype, names_datatype
from .names import container_of
from .passband import FromPassband, ToPassband, card_rate_hz, check_sound_rate
from .recording import CHUNK_SAMPLES, Recording
from .writer import write_recording

# 1 dB below full scale: a player's resampler or a codec raises the peaks a little.
_HIGHEST_PEAK = 0.89

Write = Callable[[Any], None]


def as_baseband(recording: Recording, grid: Grid, rate_hz: float) -> Recording:
    """A recording of sound, taken at `rate_hz`, as complex samples at the grid's rate."""
    check_sound_rate(grid, rate_hz)
    count = recording.sample_count
    return Recording(
        recording.files,
        "cf32_le",
        lambda: FromPassband(grid, rate_hz).stream(recording.chunks()),
        count and round(count * grid.sample_rate_hz / rate_hz),
        grid.sample_rate_hz,
        grid.carrier_hz,
        recording.grid,
    )


@dataclasses.dataclass(frozen=True)
class SignalFile:
    """Where and how a grid's signal is to be written.

    An acoustic grid becomes real passband in a sound file or with a real `datatype`. Anything
    else is complex baseband. `asked_rate_hz` is by default a sound card's rate, or the grid's.
    """

    path: FileName
    grid: Grid
    datatype: str | None = None
    asked_rate_hz: float | None = None

    def __post_init__(self) -> None:
        if self.is_sound:
            check_sound_rate(self.grid, self.rate_hz)
        elif self._layout.is_real:
            raise ValueError(
                f"{self._layout.name} samples are real-valued, and {grid_name(self.grid)} needs "
                "complex (I and Q) ones"
            )

    @property
    def _layout(self) -> Datatype:
        extension = Path(self.path).suffix[1:]
        usual = "ci16" if self._is_sound_file else "cf32"
        return Datatype.named(self.datatype or (extension if names_datatype(extension) else usual))

    @property
    def _is_sound_file(self) -> bool:
        return self.grid.is_acoustic and container_of(self.path) == "wav"

    @property
    def is_sound(self) -> bool:
        return self._is_sound_file or (self.grid.is_acoustic and self._layout.is_real)

    @property
    def rate_hz(self) -> float:
        usual_hz = card_rate_hz(self.grid) if self.is_sound else self.grid.sample_rate_hz
        return usual_hz if self.asked_rate_hz is None else self.asked_rate_hz

    @contextmanager
    def writing(
        self, from_hz: float, noted: Grid | None, inputs: Iterable[FileName], margin_s: float = 0.0
    ) -> Iterator[Write]:
        """Yield `write(samples)` for baseband at `from_hz`. SigMF notes the grid `noted`.

        A sound file gets `margin_s` of silence at each end, and is turned down if it would clip.
        """
        grid, rate_hz, is_sound = self.grid, self.rate_hz, self.is_sound
        datatype = self._layout.as_real().name if is_sound else self.datatype
        carrier_hz = None if is_sound else grid.carrier_hz
        with ExitStack() as stack:
            write: Write = stack.enter_context(
                write_recording(
                    self.path, rate_hz, carrier_hz, grid=noted, datatype=datatype, inputs=inputs
                )
            )
            if self._is_sound_file:
                write = stack.enter_context(_levelled(write, round(margin_s * rate_hz)))
            if is_sound:
                write = stack.enter_context(_through(ToPassband(grid, rate_hz), write))
            tuner = Tuner(from_hz, grid.sample_rate_hz if is_sound else rate_hz)
            yield stack.enter_context(_through(tuner, write))


@contextmanager
def _through(converter: Tuner | ToPassband, write: Write) -> Iterator[Write]:
    def convert(samples: ComplexArray) -> None:
        if isinstance(converter, ToPassband):
            write(converter.feed(samples))
        else:
            for piece in converter.pieces(samples):
                write(piece)

    yield convert
    write(converter.flush())


@contextmanager
def _levelled(write: Write, margin: int) -> Iterator[Write]:
    """The peak is known only at the end, so the samples wait in a spool."""
    peak = _HIGHEST_PEAK
    with tempfile.TemporaryFile() as spool:

        def keep(samples: np.ndarray) -> None:
            nonlocal peak
            peak = max(peak, float(abs(samples).max(initial=0)))
            spool.write(samples.tobytes())

        yield keep
        spool.seek(0)
        write(np.zeros(margin, np.float32))
        while data := spool.read(4 * CHUNK_SAMPLES):
            write(np.frombuffer(data, np.float32) * (_HIGHEST_PEAK / peak))
        write(np.zeros(margin, np.float32))
