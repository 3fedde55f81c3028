"""Turns frames into bursts as a radio wants them: at its rate, with silence and with tags."""

import math
from dataclasses import dataclass

import numpy as np
import pmt

from ...recordings.resample import Tuner
from .outlet import Tag

Time = tuple[int, float]  # whole seconds and their fraction
Piece = tuple[np.ndarray, list[Tag]]
_SOB, _EOB, _TIME = map(pmt.intern, ("tx_sob", "tx_eob", "tx_time"))
_CEILING = 0.999  # of full scale: between a frame's own samples, peaks can pass its limit


@dataclass(frozen=True)
class BurstMarks:
    """gr-uhd ignores tx_sob and tx_eob once it is given a length tag, so that one comes first."""

    has_ends: bool
    length_key: str | None

    def first(self, length: int, time: Time | None) -> list[Tag]:
        tags = []
        if self.length_key:
            tags.append((0, pmt.intern(self.length_key), pmt.from_long(length)))
        elif self.has_ends:
            tags.append((0, _SOB, pmt.PMT_T))
        if time is not None:
            value = pmt.make_tuple(pmt.from_uint64(time[0]), pmt.from_double(time[1]))
            tags.append((0, _TIME, value))
        return tags

    def last(self, index: int) -> list[Tag]:
        return [(index, _EOB, pmt.PMT_T)] if self.has_ends and not self.length_key else []


class Bursts:
    """`open` a burst, then `add` its frames. `gap_len` and `tail_len` count output samples.

    Attributes:
        frame_len: A frame's length in the output, rounded up.
        is_counted: Whether `open` must be told the number of frames.
    """

    def __init__(
        self,
        frame_len: int,
        from_hz: float,
        to_hz: float,
        gap_len: int,
        tail_len: int,
        marks: BurstMarks,
    ) -> None:
        self._resampler = None if from_hz == to_hz else Tuner(from_hz, to_hz)
        self._exact_frame_len = frame_len * (to_hz / from_hz)
        self._gap_len, self._tail_len, self._marks = gap_len, tail_len, marks
        self.frame_len = math.ceil(self._exact_frame_len)
        self.is_counted, self.has_tail = bool(marks.length_key), tail_len > 0

    def open(self, time: Time | None, frame_count: int) -> None:
        self._tags = self._marks.first(self._length(frame_count), time)
        self._frame_count = self._sample_count = 0
        if self._resampler is not None:
            self._resampler.flush()  # of a burst that was cut off by a stop

    def add(self, frame: np.ndarray, is_last: bool) -> list[Piece]:
        """What may go out now. Each piece's tags count from its own first sample."""
        self._frame_count += 1
        if self._resampler is not None:
            pieces = [self._resampler.feed(frame)] + ([self._resampler.flush()] if is_last else [])
            parts = np.concatenate(pieces).view(np.float32)
            frame = np.clip(parts, -_CEILING, _CEILING, out=parts).view(np.complex64)
        tags, self._tags = self._tags, []
        left = self._length(self._frame_count) - self._sample_count
        self._sample_count += len(frame)
        if not is_last:
            return [(frame, tags)]
        frame = frame[:left]
        return [(frame, tags + self._marks.last(left - 1)), (_silence(left - len(frame)), [])]

    def tail(self) -> Piece:
        length = self._tail_len
        return _silence(length), self._marks.first(length, None) + self._marks.last(length - 1)

    def _length(self, frame_count: int) -> int:
        return math.ceil(frame_count * self._exact_frame_len) + self._gap_len


def _silence(length: int) -> np.ndarray:
    return np.broadcast_to(np.complex64(0), length)
