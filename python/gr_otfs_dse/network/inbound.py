"""The receiving half of a link: whom it listens to, and what it has to report back.

An end calls the first session that calls it, or nobody, and keeps to that one until it falls
silent. A session becomes the peer once it names a frame that was sent after the call began. An
old packet cannot, so nothing from before a restart is delivered after it.
"""

import math
from collections.abc import Sequence

from . import wire
from .windows import ReceiveWindow
from .wire import NOBODY, Chunk, LinkHeader

_PEERS_REMEMBERED = 64
_SNR_FRAMES = 8  # averaged, while they come back to back
_SNR_SPARSE_WEIGHT = 0.4  # of a frame that comes alone


class Inbound:
    """`called` is the session that this end addresses, and `peer` the one that it delivers from."""

    def __init__(self, frame_s: float, silence_s: float, window_bytes: int) -> None:
        self._frame_s, self._silence_s, self._window_bytes = frame_s, silence_s, window_bytes
        self.called = self.peer = NOBODY
        self.first_fresh_frame = 0  # of ours
        self.snr_db: float | None = None
        self.heard_s = self.answered_s = -math.inf
        self._latest = self._receipts = 0
        self._work_s = 0.0
        self._window = ReceiveWindow(window_bytes, 0)
        self._expected_of: dict[int, int] = {}  # of earlier peers, should one come back

    def is_up(self, now_s: float) -> bool:
        return now_s - self.answered_s < self._silence_s

    def addressee(self, now_s: float) -> int:
        return self.called if now_s - self.heard_s < self._silence_s else NOBODY

    def call(self, header: LinkHeader, next_frame: int) -> None:
        self.called, self.first_fresh_frame = header.sender, next_frame
        self._latest, self._receipts, self.snr_db = header.frame - 1, 0, None

    def add_work(self, decode_s: float) -> None:
        self._work_s += decode_s

    def note(self, header: LinkHeader, snr_db: float, now_s: float) -> int:
        """Return how many frames this one is past the latest: 0 for a duplicate, 1 for the next."""
        step = wire.unwrapped(header.frame, self._latest) - self._latest
        if step <= 0:
            return 0
        self._latest += step
        shifted = self._receipts << min(step, wire.RECEIPT_FRAMES)
        self._receipts = shifted % (1 << wire.RECEIPT_FRAMES)
        weight = min((now_s - self.heard_s) / self._frame_s / _SNR_FRAMES, _SNR_SPARSE_WEIGHT)
        before = snr_db if self.snr_db is None else self.snr_db
        self.snr_db = before + max(weight, 1 / _SNR_FRAMES) * (snr_db - before)
        self.heard_s = now_s
        return step

    def take(self, header: LinkHeader, chunks: Sequence[Chunk], now_s: float) -> list[bytes]:
        """Accept the frame just noted, and return the datagrams that it completes."""
        if header.sender != self.peer:
            self._expected_of[self.peer] = self._window.expected
            expected = self._expected_of.pop(header.sender, header.floor)
            if len(self._expected_of) > _PEERS_REMEMBERED:
                del self._expected_of[next(iter(self._expected_of))]
            self.peer, self._window = header.sender, ReceiveWindow(self._window_bytes, expected)
        self._receipts |= 1
        self.answered_s = now_s
        return self._window.accept(wire.unwrapped(header.floor, self._window.expected), chunks)

    def report(self, now_s: float) -> tuple[int, int, int, int, int]:
        """A header's fields from `latest` on."""
        tick_s = self._frame_s / wire.TICKS_PER_FRAME
        return (
            self._latest,
            self._receipts,
            round(self._work_s / tick_s) & wire.WORK_MASK,
            round(min(max(now_s - self.heard_s, 0) / tick_s, wire.MAX_HELD_TICKS)),
            round(min(max(2 * (self.snr_db or 0), -128), 127)),
        )
