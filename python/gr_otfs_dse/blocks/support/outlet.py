"""The output side of blocks that make whole frames, whatever room the scheduler offers."""

from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import DTypeLike

from .base import Block

Tag = tuple[int, Any, Any]  # index in the frame, key, value
_BUFFERED_FRAMES = 4
_MAX_BUFFER_ITEMS = 1 << 21


def buffer_len(frame_len: int) -> int:
    """Items in a buffer that lets frames pass whole: a call gets half a buffer at most."""
    return min(max(_BUFFERED_FRAMES * frame_len, 1 << 16), _MAX_BUFFER_ITEMS)


class FrameOutlet(Block):
    """Subclasses `emit` frames, and call `drain` while there is output `waiting`."""

    def __init__(self, name: str, in_type: DTypeLike, out_type: DTypeLike, frame_len: int) -> None:
        super().__init__(name, in_type, out_type)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_min_output_buffer(0, buffer_len(frame_len))
        self.waiting: deque[np.ndarray] = deque()
        self._tags_due: list[Tag] = []  # counted from the first item waiting

    def reset(self) -> None:
        self.waiting.clear()
        self._tags_due.clear()

    def stop(self) -> bool:
        # GNU Radio records the buffer's size as a maximum, and then ignores our minimum on restart.
        self.set_max_output_buffer(0, -1)
        return super().stop()

    def emit(self, frame: np.ndarray, tags: Iterable[Tag] = ()) -> None:
        """A tag's index may lie beyond `frame`, in what is emitted next."""
        start = sum(map(len, self.waiting))
        self._tags_due += [(start + index, key, value) for index, key, value in tags]
        self.waiting.append(frame.reshape(-1))

    def drain(self, out: np.ndarray) -> int:
        filled = 0
        while self.waiting and filled < len(out):
            frame = self.waiting.popleft()
            count = min(len(frame), len(out) - filled)
            out[filled : filled + count] = frame[:count]
            filled += count
            if count < len(frame):
                self.waiting.appendleft(frame[count:])
        # Tags go out with their items: unlock() would drop any that were sent ahead.
        tags, self._tags_due = self._tags_due, []
        for index, key, value in tags:
            if index < filled:
                self.add_item_tag(0, self.nitems_written(0) + index, key, value, self.alias_pmt())
            else:
                self._tags_due.append((index - filled, key, value))
        return filled
