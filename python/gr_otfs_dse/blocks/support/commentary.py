"""What the Receiver block tells the console: why nothing decodes, and what was lost."""

import threading
from collections.abc import Callable

from ...modem.report import Counters

_FIRST_WAIT_S = 3.0
_LONGEST_WAIT_S = 60.0


class Commentary:
    """Diagnoses on a thread of its own, ever less often, so that the stream never waits for it.

    Nothing is said twice in a row.
    """

    def __init__(
        self, counters: Counters, diagnose: Callable[[], str], say: Callable[[str], None]
    ) -> None:
        self._counters, self._diagnose, self._say = counters, diagnose, say
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self._last = ""

    def start(self) -> None:
        self._stopping.clear()
        self._thread = threading.Thread(target=self._listen, name="otfs-diagnosis", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread is not None:
            self._thread.join()

    def sum_up(self, samples_lost: int) -> None:
        counters = self._counters
        losses = {
            "packets lost": counters.packets_failed,
            "frames damaged": counters.frames_found - counters.frames_ok - counters.frames_shed,
            "frames shed": counters.frames_shed,
            "samples lost by the source": samples_lost,
        }
        listed = ", ".join(f"{name}: {count}" for name, count in losses.items() if count)
        if not counters.packets_ok:
            self._tell(f"nothing decoded: {self._diagnose()}")
        elif listed:
            self._tell(f"packets received: {counters.packets_ok}, {listed}")

    def _listen(self) -> None:
        wait_s = _FIRST_WAIT_S
        while not (self._stopping.wait(wait_s) or self._counters.packets_ok):
            cause = self._diagnose()
            if not self._counters.packets_ok:
                self._tell(f"nothing decoded so far: {cause}")
            wait_s = min(2 * wait_s, _LONGEST_WAIT_S)

    def _tell(self, text: str) -> None:
        if text != self._last:
            self._last = text
            self._say(text)
