"""Runs a chain of GNU Radio blocks so that Ctrl-C and the blocks' errors reach the command."""

import logging
import threading
from collections.abc import Callable, Sequence
from typing import Any

from gnuradio import gr

from .. import blocks
from .output import warn

_POLL_S = 0.02


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.ERROR:  # an error is raised below; once is enough
            warn(record.getMessage())


def run_chain(
    chain: Sequence[Any],
    should_stop: Callable[[], bool] = lambda: False,
    patience_s: float | None = None,
) -> None:
    """Connect the blocks in a row and run them to their end, or until `should_stop()`.

    After Ctrl-C, frames that are being decoded are waited for at most `patience_s`.
    """
    flowgraph = gr.top_block()
    flowgraph.connect(*chain)
    log, handler = logging.getLogger(blocks.__name__), _Warnings(logging.WARNING)
    ended = threading.Event()

    def errors() -> list[Exception]:
        return [block.error for block in chain if getattr(block, "error", None)]

    def wait() -> None:
        flowgraph.wait()
        log.removeHandler(handler)
        ended.set()

    # top_block.wait() on this thread would swallow Ctrl-C.
    waiter = threading.Thread(target=wait)
    log.addHandler(handler)
    try:
        try:
            flowgraph.start()
        finally:
            waiter.start()
        while not (ended.wait(_POLL_S) or errors() or should_stop()):
            pass
        patience_s = None
    finally:
        flowgraph.stop()
        ended.wait(patience_s)
    if errors():
        raise errors()[0]
