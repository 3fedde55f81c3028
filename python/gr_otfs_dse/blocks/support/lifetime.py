"""The rule: a flowgraph holds every OTFS block that is passed to its connect or msg_connect.

GNU Radio's scheduler calls a Python block through a pointer that does not own it, so
`flowgraph.connect(source, Block())` would crash once the temporary is freed. Nor does it tell a
block who connects it, or how many blocks send it messages. Importing this module therefore wraps
the four public connection methods of `gr.hier_block2`, which `gr.top_block` inherits. The wrappers
pass their arguments on unchanged and take note of our blocks only.
"""

import functools
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from gnuradio import gr

_kept_for_good: set[object] = set()


class _Connecting(threading.local):
    """The flowgraph or hier block whose connection method this thread is in, if any."""

    parent: Any = None


_connecting = _Connecting()


class KeptByFlowgraph:
    """Makes the flowgraph that connects this block hold a reference to it."""

    def keep_alive(self) -> None:
        """Call from `to_basic_block`, through which every connection passes."""
        parent = _connecting.parent
        if parent is self:
            return
        if isinstance(parent, gr.top_block | KeptByFlowgraph):
            vars(parent).setdefault("_otfs_dse_blocks", set()).add(self)
        else:
            # The owner is unknown, or someone else's hier block, which may be freed while the
            # flowgraph still runs its parts.
            _kept_for_good.add(self)

    def count_senders(self, change: int) -> None:
        """Called with 1 or -1 when a sender of messages has been connected or disconnected."""


def _message_receiver(src: Any, srcport: Any, dst: Any = None, dstport: Any = None) -> Any:
    """Of msg_connect's two forms: four arguments, or two (block, port) pairs."""
    return srcport[0] if dst is None else dst


def _observed(method: Callable[..., Any], sender_change: int = 0) -> Callable[..., Any]:
    @functools.wraps(method)
    def observed(parent: Any, /, *ends: Any, **named_ends: Any) -> Any:
        outer, _connecting.parent = _connecting.parent, parent
        try:
            result = method(parent, *ends, **named_ends)
        finally:
            _connecting.parent = outer
        if sender_change:
            receiver = _message_receiver(*ends, **named_ends)
            if isinstance(receiver, KeptByFlowgraph) and receiver is not parent:
                receiver.count_senders(sender_change)
        return result

    return observed


gr.hier_block2.connect = _observed(gr.hier_block2.connect)
gr.hier_block2.disconnect = _observed(gr.hier_block2.disconnect)
gr.hier_block2.msg_connect = _observed(gr.hier_block2.msg_connect, sender_change=1)
gr.hier_block2.msg_disconnect = _observed(gr.hier_block2.msg_disconnect, sender_change=-1)


def untie_when_freed(hier_block: Any, connection: tuple[Any, str, Any, str]) -> None:
    """A `connection` to its own message port makes a C++ hier block own itself, buffers and all.

    The finalizer owns the C++ objects that it touches, so they are whole whenever it runs. It
    calls no Python block, and does not run at exit.
    """
    weakref.finalize(hier_block, _untie, hier_block._impl, connection).atexit = False


def _untie(inner: Any, connection: tuple[Any, str, Any, str]) -> None:
    with suppress(RuntimeError):  # raised for input ports, once the connection is gone
        inner.primitive_msg_disconnect(*connection)
    inner.disconnect_all()
