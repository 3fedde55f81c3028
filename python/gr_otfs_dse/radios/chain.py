"""Runs a chain of GNU Radio blocks so that Ctrl-C and the blocks' errors reach the caller."""

import logging
import threading
from collections.abc import Callable, Sequence
from typing import Any

from gnuradio import gr

from .. import blocks

_POLL_S = 0.02


class _Warnings(logging.Handler):
    def __init__(self, on_warning: Callable[[str], None]) -> None:
        super().__init__(logging.WARNING)
        self._on_warning = on_warning

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.ERROR:  # an error is raised below; once is enough
            self._on_warning(record.getMessage())


def run_chain(
    chain: Sequence[Any],
    should_stop: Callable[[], bool] = lambda: False,
    patience_s: float | None = None,
    *,
    on_warning: Callable[[str], None],
) -> None:
    """Connect the blocks in a row and run them to their end, or until `should_stop()`.

    After Ctrl-C, frames that are being decoded are waited for at most `patience_s`.
    `on_warning` gets the text of the blocks' warnings.
    """
    flowgraph = gr.top_block()
    flowgraph.connect(*chain)
    log, handler = logging.getLogger(blocks.__name__), _Warnings(on_warning)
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
