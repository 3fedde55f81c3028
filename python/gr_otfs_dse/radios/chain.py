"""Runs GNU Radio blocks so that Ctrl-C and the blocks' errors reach the caller."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from gnuradio import gr

from .. import blocks

_POLL_S = 0.02
_WIND_DOWN_S = 1.5
_DRIVER_PATIENCE_S = 4.0  # gr-uhd's own time-outs are a second at most


class _Warnings(logging.Handler):
    def __init__(self, on_warning: Callable[[str], None]) -> None:
        super().__init__(logging.WARNING)
        self._on_warning = on_warning

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.ERROR:  # an error is raised below; once is enough
            self._on_warning(record.getMessage())


def run_chain(chain: Sequence[Any], *arguments: Any, **options: Any) -> None:
    """Connect the blocks in a row, and go on as `run_flowgraph`."""
    flowgraph = gr.top_block()
    flowgraph.connect(*chain)
    run_flowgraph(flowgraph, chain, *arguments, **options)


def run_flowgraph(
    flowgraph: Any,
    watched: Sequence[Any],
    should_stop: Callable[[], bool] = lambda: False,
    patience_s: float | None = None,
    *,
    on_warning: Callable[[str], None],
    wind_down: Callable[[], object] | None = None,
) -> None:
    """Run to the end, until `should_stop()`, or until one of the `watched` blocks fails.

    A driver that hangs in starting or stopping is left behind with a warning.

    Args:
        patience_s: After Ctrl-C, the longest wait for frames that are being decoded.
        on_warning: Gets the text of the blocks' warnings.
        wind_down: Called at Ctrl-C, after which the flowgraph has a moment to end by itself.
    """
    log, handler = logging.getLogger(blocks.__name__), _Warnings(on_warning)
    started, ended = threading.Event(), threading.Event()
    failures: list[Exception] = []

    def errors() -> list[Exception]:
        return failures + [block.error for block in watched if getattr(block, "error", None)]

    def run() -> None:
        try:
            flowgraph.start()
            started.set()
            flowgraph.wait()
        except Exception as error:
            failures.append(error)
        finally:
            started.set()
            log.removeHandler(handler)
            ended.set()

    def stop() -> None:
        started.wait()
        flowgraph.stop()

    # On this thread, top_block.wait() would swallow Ctrl-C, and a driver could block the others.
    log.addHandler(handler)
    try:
        threading.Thread(target=run, daemon=True).start()
        while not (ended.wait(_POLL_S) or errors() or should_stop()):
            pass
        patience_s = None
    except KeyboardInterrupt:
        if wind_down is not None:
            wind_down()
            ended.wait(_WIND_DOWN_S)
        raise
    finally:
        threading.Thread(target=stop, daemon=True).start()
        # No daemon: Python must not be torn down under blocks that still run.
        keeper = threading.Thread(target=_await_end, args=(ended, watched, on_warning))
        keeper.start()
        keeper.join(patience_s)
    if errors():
        raise errors()[0]


def _await_end(
    ended: threading.Event, watched: Sequence[Any], on_warning: Callable[[str], None]
) -> None:
    """A receiver may take as long as its last frames need; the driver's time starts after that."""
    deadline_s = time.monotonic() + _DRIVER_PATIENCE_S
    while not ended.wait(_POLL_S):
        if any(getattr(block, "is_decoding", False) for block in watched):
            deadline_s = time.monotonic() + _DRIVER_PATIENCE_S
        if time.monotonic() > deadline_s:
            on_warning("the radio's driver does not stop; the device may need to be reset")
            return
