"""What all of our blocks share: safe lifetime, errors that end the flowgraph, warnings, ports."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import DTypeLike

from .gateway import items_at, keep_thread_state, release_thread_state
from .lifetime import KeptByFlowgraph, untie_when_freed
from .messages import to_pmt

WORK_DONE = -1
_WARNING_INTERVAL_S = 5.0
_SENDER_DONE_PORT = "system"
_NO_ITEMS = np.zeros(0)
# Not GNU Radio's logger: that writes to standard output, where data may be going.
_log = logging.getLogger("gr_otfs_dse.blocks")


class Block(KeptByFlowgraph, gr.basic_block):
    """A block with at most one stream on each side. Subclasses implement `process`.

    Attributes:
        error: The exception that ended the block, or None.
    """

    def __init__(self, name: str, in_type: DTypeLike = None, out_type: DTypeLike = None) -> None:
        super().__init__(name, in_type and [in_type], out_type and [out_type])
        self.error: Exception | None = None
        self._warned_at: dict[str, float] = {}
        self._buffers: Any = None
        self._in_type, self._out_type = np.dtype(in_type), np.dtype(out_type)
        self._enlarged_len, self._is_lead_doubtful = 1, False

    def process(self, items: np.ndarray, out: np.ndarray) -> int:
        """Consume some of `items`, fill the start of `out`, and return how much of it."""
        raise NotImplementedError

    def reset(self) -> None:
        """Forget the stream so far: the flowgraph starts with empty buffers."""

    def resume(self) -> None:
        """After lock() and unlock(), which empty every buffer and count items from 0 again."""

    def to_basic_block(self) -> Any:
        self.keep_alive()
        return super().to_basic_block()

    def start(self) -> bool:
        keep_thread_state()
        # lock() and unlock() also come through here, with the same buffers.
        if self.detail() is not self._buffers:
            self._buffers, self.error = self.detail(), None
            while self.delete_head_nowait(pmt.intern(_SENDER_DONE_PORT)) is not None:
                pass  # news of the last run
            with self.ending_on_error():
                self.reset()
            self._is_lead_doubtful = self._enlarged_len > 1
        else:
            self._forgo_lead()
            with self.ending_on_error():
                self.resume()
        return True

    def stop(self) -> bool:
        if self._enlarged_len > 1:
            self.set_history(self._enlarged_len)
        release_thread_state()
        return True

    @property
    def has_ended(self) -> bool:
        """Whether the block's stream has run out; stopping the flowgraph does not count."""
        return self.detail().done()

    def handle_general_work(self, room: int, counts: list[int], inputs: list, outputs: list) -> int:
        """In place of GNU Radio's own, which defines a class for each buffer at every call."""
        return self.general_work(
            [items_at(pointer, self._in_type, counts[0]) for pointer in inputs],
            [items_at(pointer, self._out_type, room) for pointer in outputs],
        )

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if self._is_lead_doubtful:  # a block that joins a locked flowgraph gets no zeros either
            self._is_lead_doubtful = False
            if input_items[0][: self._enlarged_len - 1].any():
                self._forgo_lead()
        if self.error is None:
            with self.ending_on_error():
                return self.process((*input_items, _NO_ITEMS)[0], (*output_items, _NO_ITEMS)[0])
        return WORK_DONE

    @contextmanager
    def ending_on_error(self) -> Iterator[None]:
        """An exception that reached the scheduler would leave the flowgraph hanging."""
        try:
            yield
        except Exception as error:
            self.error = error
            is_expected = isinstance(error, ValueError | OSError)
            _log.error("%s stopped: %s", self.name(), error, exc_info=not is_expected)

    def warn(self, text: str, *values: object) -> None:
        """Log `text % values`, unless the same `text` was logged in the last few seconds."""
        now = time.monotonic()
        if now - self._warned_at.get(text, -np.inf) >= _WARNING_INTERVAL_S:
            self._warned_at[text] = now
            self.say(text % values if values else text)

    def say(self, text: str) -> None:
        _log.warning("%s: %s", self.name(), text)

    def on_message(self, port: str, handler: Callable[[Any], None]) -> None:
        """Pass each PMT on `port` to `handler`. A message that it refuses costs only itself."""

        def handle(message: Any) -> None:
            try:
                handler(message)
            except Exception as error:
                self.warn(f"ignored a message on '{port}': %s", error)

        # GNU Radio looks a handler up by name on the block.
        handle.__name__ = f"_handle_{port}"
        setattr(self, handle.__name__, handle)
        if not self.has_msg_port(pmt.intern(port)):
            self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), handle)

    def on_sender_done(self, handler: Callable[[Any], None]) -> None:
        """Call `handler` when a sender of messages ends, where GNU Radio would end this block."""
        self.on_message(_SENDER_DONE_PORT, handler)

    def add_outputs(self, *ports: str) -> None:
        for port in ports:
            self.message_port_register_out(pmt.intern(port))

    def is_heard(self, port: str) -> bool:
        return not pmt.is_null(self.message_subscribers(pmt.intern(port)))

    def publish(self, port: str, value: Any) -> None:
        self.gateway.message_port_pub(pmt.intern(port), to_pmt(value))

    def enlarge_input(self, item_count: int) -> None:
        """Have the block upstream offer `item_count` items at once. Read with `new_items`."""
        self._enlarged_len = item_count
        self.set_history(item_count)

    def _forgo_lead(self) -> None:
        """A history starts as zeros, but unlock() drops them: real items would be skipped."""
        if self._enlarged_len > 1:
            self._is_lead_doubtful = False
            self.set_history(1)

    def new_items(self, items: np.ndarray) -> np.ndarray:
        return items[self.history() - 1 :]


class HierBlock(KeptByFlowgraph, gr.hier_block2):
    """A hier block of our own blocks, with at most one stream on each side."""

    def __init__(self, name: str, in_type: DTypeLike = None, out_type: DTypeLike = None) -> None:
        def signature(dtype: DTypeLike) -> Any:
            if dtype is None:
                return gr.io_signature(0, 0, 0)
            return gr.io_signature(1, 1, np.dtype(dtype).itemsize)

        super().__init__(name, signature(in_type), signature(out_type))

    @property
    def error(self) -> Exception | None:
        """The exception that ended the block, or None."""
        return next((part.error for part in self._otfs_dse_blocks if part.error), None)

    def to_basic_block(self) -> Any:
        self.keep_alive()
        return self._impl.to_basic_block()

    def msg_connect(self, sender: Any, out_port: str, receiver: Any, in_port: str) -> None:
        super().msg_connect(sender, out_port, receiver, in_port)
        if self in (sender, receiver):
            ends = [self._impl if end is self else end.gateway for end in (sender, receiver)]
            untie_when_freed(self, (ends[0], out_port, ends[1], in_port))

    def expose_outputs(self, part: Block, *ports: str) -> None:
        for port in ports:
            self.message_port_register_hier_out(port)
            self.msg_connect(part, port, self, port)
