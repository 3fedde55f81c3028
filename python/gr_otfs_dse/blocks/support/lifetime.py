"""Keeps a Python block alive for as long as the flowgraph that it is connected into.

GNU Radio's scheduler calls a Python block through a pointer that does not own it, so
`flowgraph.connect(source, Block())` would crash once the temporary is freed.
"""

import inspect
import weakref
from contextlib import suppress
from typing import Any

from gnuradio import gr

_kept_for_good: set[object] = set()


def connection_being_made() -> dict[str, Any]:
    """The arguments of the (msg_)connect or disconnect call in progress; empty if there is none."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__") == gr.hier_block2.__module__:
            arguments = frame.f_locals
            if "self" in arguments and "func" in arguments:
                return dict(arguments)
        frame = frame.f_back
    return {}


class KeptByFlowgraph:
    """Makes the flowgraph that connects this block hold a reference to it."""

    def keep_alive(self) -> None:
        parent = connection_being_made().get("self")
        if parent is self:
            return
        if isinstance(parent, gr.top_block | KeptByFlowgraph):
            vars(parent).setdefault("_otfs_dse_blocks", set()).add(self)
        else:
            # Someone else's hier block may be freed while the flowgraph still runs its parts.
            _kept_for_good.add(self)


def untie_when_freed(hier_block: Any, connection: tuple[Any, str, Any, str]) -> None:
    """A `connection` to its own message port makes a C++ hier block own itself, buffers and all."""
    inner = hier_block._impl

    def untie() -> None:
        with suppress(RuntimeError):  # raised for input ports, once the connection is gone
            inner.primitive_msg_disconnect(*connection)
        inner.disconnect_all()

    weakref.finalize(hier_block, untie).atexit = False
