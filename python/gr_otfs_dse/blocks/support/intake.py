"""Cuts a byte stream into pieces for a source block, the shorter last piece included.

The scheduler never tells a block that its input has ended; it just stops calling. So one block
takes the bytes in, and another, which has no input and outlives it, produces the output.
"""

import threading

import numpy as np

from .base import WORK_DONE, Block, HierBlock
from .outlet import buffer_len

_WAIT_S = 0.05


class ByteIntake(Block):
    """Accepts bytes only as fast as `take` asks for them, in pieces of `piece_len`."""

    def __init__(self, name: str, piece_len: int) -> None:
        super().__init__(name, np.uint8)
        self._piece_len = piece_len
        self._limit = piece_len + buffer_len(piece_len)
        self._bytes = bytearray()
        self._taken = threading.Condition()
        self.add_outputs("wake")
        # The same bytes may also wait for our output, at an error counter: leave room for that.
        self.enlarge_input(2 * buffer_len(piece_len))

    def feed(self, parent: HierBlock, source: Block) -> None:
        """Connect the input of `parent` to this block, and have it wake `source`."""
        self._source = source
        source.on_message("wake", lambda _: None)
        parent.connect(parent, self)
        parent.msg_connect(self, "wake", source, "wake")

    def reset(self) -> None:
        self._bytes.clear()

    @property
    def is_exhausted(self) -> bool:
        return self.has_ended and not self._bytes

    def take(self) -> bytes | None:
        """The next piece, or None if there is none yet."""
        with self._taken:
            shortest = 1 if self.has_ended else self._piece_len
            if len(self._bytes) < shortest:
                return None
            piece = bytes(self._bytes[: self._piece_len])
            del self._bytes[: self._piece_len]
            self._taken.notify()
            return piece

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self.history()]

    def process(self, items: np.ndarray, out: np.ndarray) -> int:
        if self._source.has_ended:
            return WORK_DONE
        with self._taken:
            if len(self._bytes) >= self._limit:
                self._taken.wait(_WAIT_S)
                return 0
            data = self.new_items(items)
            self._bytes += data.data
        self.consume(0, len(data))
        self.publish("wake", None)
        return 0
