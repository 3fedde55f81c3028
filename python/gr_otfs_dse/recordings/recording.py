"""A recording that has been opened: what it says of itself, and a stream of its samples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._arrays import ComplexArray
from ..waveform.grid import Grid
from .formats.datatypes import Datatype

CHUNK_SAMPLES = 1 << 17


@dataclass(frozen=True)
class Recording:
    """Fields are None where the recording does not tell.

    Attributes:
        files: Every file that belongs to it, so that no output replaces one.
        datatype: The SigMF datatype that the samples are stored in, or that can hold them.
        chunks: Each call reads from the start, yielding complex64 arrays of bounded length.
            A pipe yields an empty one when it falls idle.
        grid: The grid that `otfs-dse` noted when it wrote the recording.
        metadata: SigMF's "global", "captures" and "annotations", as they were read.
        gaps: Where samples were lost: the index of the first one after, and how many.
        layout: How the bytes were read, if naming another datatype would read them otherwise.
        is_sound_file: Whether a grid for sound would take its channels as microphones.
    """

    files: tuple[Path, ...]
    datatype: str
    chunks: Callable[[], Iterator[ComplexArray]]
    sample_count: int | None = None
    sample_rate_hz: float | None = None
    carrier_hz: float | None = None
    grid: Grid | None = None
    metadata: dict[str, Any] = field(default_factory=dict)
    gaps: tuple[tuple[int, int], ...] = ()
    layout: Datatype | None = None
    is_sound_file: bool = False

    @property
    def is_real(self) -> bool:
        """Whether the samples are real, as sound is. Their imaginary parts are then zero."""
        return self.datatype.startswith("r")
