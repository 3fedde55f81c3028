"""Carries datagrams from an interface or a port to the link, on a thread of its own."""

import select
import threading
from collections.abc import Callable
from typing import Any

from .tun import Tun
from .udp import Udp

_POLL_MS = 100
_BATCH = 64
_FLOOD_PAUSE_S = 0.004


class Pump:
    """Runs inside its `with`. `error` is what ended it early, or None."""

    def __init__(self, port: Tun | Udp, send: Callable[[bytes], object]) -> None:
        self._port, self._send = port, send
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name="otfs-pump", daemon=True)
        self.error: OSError | None = None

    def __enter__(self) -> "Pump":
        self._thread.start()
        return self

    def __exit__(self, *_: Any) -> None:
        self._stopped.set()
        self._thread.join()

    def _run(self) -> None:
        poller = select.poll()
        poller.register(self._port, select.POLLIN)
        while not self._stopped.is_set():
            if not poller.poll(_POLL_MS):
                continue
            try:
                for _ in range(_BATCH):
                    if datagram := self._port.read():
                        self._send(datagram)
            except BlockingIOError:
                continue
            except OSError as error:
                self.error = OSError(f"lost {self._port.description}: {error.strerror}")
                return
            # The kernel drops a flood at no cost; reading all of it would starve the receiver.
            self._stopped.wait(_FLOOD_PAUSE_S)
