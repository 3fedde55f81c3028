"""One end of a link: datagrams to the modem's packets and back, and when to send a frame.

It does no I/O and reads no clock: each call is told the time, in seconds from any origin.
"""

import math
from collections.abc import Hashable
from typing import NamedTuple

from .._checks import one_of, real_number, whole_number
from ..framing.format import Scheme, air_frame_len, scheme_for
from ..waveform.grid import Grid, checked_grid
from . import wire
from .inbound import Inbound
from .outbound import Outbound
from .queues import FairQueue
from .rates import ladder
from .status import LinkStatus
from .windows import SendWindow
from .wire import MAX_DATAGRAM_BYTES, NOBODY, ONE_WAY, POLL, ForeignPacket, LinkHeader

DIRECTIONS = ("both", "send", "receive")
DEFAULT_TRIES = 8
DEFAULT_QUEUE_S = 0.03
# Times in frames follow the grid; those in seconds are their least.
_BEACON_S, _BEACON_FRAMES = 0.1, 6  # an idle end says this often that it is there
_SILENT_BEACONS = 5  # missed in a row, and the peer is gone
_STALE_BEACONS = 30  # datagrams that have waited longer are dropped
_RECEIPT_FRAMES = 5  # a receipt waits this long for data to travel with
# A frame costs the peer as much to decode when nearly empty, so those are spaced and gather more.
_SPARSE_FRAMES, _SPARSE_BURST = 5, 3
_LEAD_FRAMES = 1.0  # a full frame is handed over this early, so that the radio is never idle
_CLOCK_SLACK = 1.0002  # a radio whose clock is slower than ours must not fall behind
_WINDOW_FRAMES = 128  # a loss may hold up this many of the largest frames
_LEAST_QUEUE_FRAMES, _QUEUE_LIMIT_FRAMES = 4, 64


class LinkFrame(NamedTuple):
    """A packet that fills at most one frame of `scheme`."""

    scheme: Scheme
    packet: bytes


class Link:
    """Delivers datagrams in order and at most once. Call it from one thread at a time.

    Args:
        session: A random number from 1 to 2^32 - 1, another at each start.
        link_id: Both ends must agree. Packets with another are ignored.
        direction: "send" and "receive" are the ends of a one-way link, which has no retries.
        modulation: Like `code_rate`, fixes what is otherwise chosen. A one-way sender, which gets
            no reports, keeps to the Transmitter's default unless told.
        tries: How often a datagram's bytes are sent before it is given up.
        queue_s: The standing delay above which a flow's datagrams start to be dropped.
        gap_s: The silence that follows each frame on the air.
    """

    def __init__(
        self,
        grid: Grid,
        session: int,
        *,
        link_id: int = 0,
        direction: str = "both",
        modulation: str | None = None,
        code_rate: str | None = None,
        tries: int = DEFAULT_TRIES,
        queue_s: float = DEFAULT_QUEUE_S,
        gap_s: float = 0.0,
    ) -> None:
        self._session = whole_number("session", session, 1, 2**32 - 1)
        self._link_id = whole_number("link_id", link_id, 0, wire.MAX_LINK_ID)
        self.direction = one_of("direction", direction, DIRECTIONS)
        if self.direction == "send":
            usual = scheme_for(checked_grid(grid))
            modulation, code_rate = modulation or usual.modulation, code_rate or usual.code_rate
        self.frame_s = air_frame_len(checked_grid(grid)) / grid.sample_rate_hz
        self.frame_s += real_number("gap_s", gap_s, 0, 10)
        self._beacon_s = max(_BEACON_S, _BEACON_FRAMES * self.frame_s)

        queue_s = max(real_number("queue_s", queue_s, 0, 10), _LEAST_QUEUE_FRAMES * self.frame_s)
        largest = ladder(grid, code_rate="uncoded")[-1].room  # the same at both ends
        frames = max(_QUEUE_LIMIT_FRAMES, 2 * queue_s / self.frame_s)
        queue = FairQueue(
            queue_s,
            _STALE_BEACONS * self._beacon_s + queue_s,
            round(frames * largest) + 2 * MAX_DATAGRAM_BYTES,
        )
        window_bytes = _WINDOW_FRAMES * largest
        window = SendWindow(window_bytes, whole_number("tries", tries, 1, 100))
        self._out = Outbound(ladder(grid, modulation, code_rate), queue, window, self.frame_s)
        self._in = Inbound(
            self.frame_s,
            _SILENT_BEACONS * self._beacon_s,
            window_bytes + 2 * MAX_DATAGRAM_BYTES,
        )
        self._free_s = self._sparse_s = self._sent_s = self._polled_s = -math.inf
        self._receipt_s = math.inf
        self._delivered = self._delivered_bytes = self._ignored = self._echoes = 0
        self._last_ignored: str | None = None

    def offer(self, datagram: bytes, now_s: float, flow: Hashable = 0) -> None:
        """Queue a datagram. Only those of different flows may pass each other."""
        whole_number("a datagram's length in bytes", len(datagram), 1, MAX_DATAGRAM_BYTES)
        if self.direction == "receive":
            raise ValueError("this end of a one-way link only receives")
        self._out.queue.put(bytes(datagram), flow, now_s)

    def due_s(self, now_s: float) -> float:
        """When `next_frame` will have a frame, unless something is offered or heard first."""
        if self.direction == "receive":
            return math.inf
        waiting = self._waiting_bytes(now_s)
        if waiting >= self._out.rungs[self._out.rates.best].room:
            return self._free_s - _LEAD_FRAMES * self.frame_s
        wanted_s = now_s if waiting else math.inf
        if self.direction == "both":
            beacon_s = self._sent_s + self._beacon_s
            wanted_s = min(wanted_s, beacon_s, self._receipt_s, self._poll_s(now_s))
        spaced_s = self._sparse_s - (_SPARSE_BURST - 1) * _SPARSE_FRAMES * self.frame_s
        return max(wanted_s, self._free_s, spaced_s)

    def next_frame(self, now_s: float) -> LinkFrame | None:
        """What to transmit now, if anything. Frames come no faster than the air carries them."""
        if now_s < self.due_s(now_s):
            return None
        out, waiting = self._out, self._waiting_bytes(now_s)
        is_two_way, is_poll = self.direction == "both", now_s >= self._poll_s(now_s)
        rung = 0 if is_poll else out.rung_for(waiting)
        header = LinkHeader(
            POLL * is_poll if is_two_way else ONE_WAY,
            self._link_id,
            self._session,
            self._in.addressee(now_s),
            out.next_frame,
            out.window.floor,
            *self._in.report(now_s),
        )
        chunks = out.send(rung, waiting > 0, is_two_way, now_s)
        interval_s = out.interval(rung) * self.frame_s * _CLOCK_SLACK
        self._free_s = max(self._free_s, now_s) + interval_s
        if waiting < out.rungs[out.rates.best].room:
            self._sparse_s = max(self._sparse_s, now_s) + _SPARSE_FRAMES * self.frame_s
        if is_poll:
            self._polled_s = now_s
        self._sent_s, self._receipt_s = now_s, math.inf
        return LinkFrame(out.rungs[rung].scheme, wire.pack(header, chunks))

    def add_work(self, decode_s: float) -> None:
        """Count time that the receiver spent on a frame. The peer sends no faster than that."""
        self._in.add_work(decode_s)

    def hear(self, packet: bytes, snr_db: float, now_s: float) -> list[bytes]:
        """Take any packet from the modem, and return the datagrams that are now ready."""
        try:
            header, chunks = wire.unpack(packet)
            if header.sender == self._session:
                self._echoes += 1
                return []
            self._check_is_ours(header, now_s)
        except ForeignPacket as reason:
            self._ignored, self._last_ignored = self._ignored + 1, str(reason)
            return []
        inbound, out = self._in, self._out
        if header.sender != inbound.called:
            inbound.call(header, out.next_frame)
        if not (step := inbound.note(header, snr_db, now_s)):
            return []
        if self.direction == "both":
            is_answer, was_up = self._is_answer(header), inbound.is_up(now_s)
            if header.flags & POLL or step > 1 or not (is_answer and was_up):
                self._receipt_s = now_s
            elif chunks:
                self._receipt_s = min(self._receipt_s, now_s + _RECEIPT_FRAMES * self.frame_s)
            if not is_answer:
                return []
            if header.sender != inbound.peer:
                out.start_over()
            out.hear(header, now_s)
        datagrams = inbound.take(header, chunks, now_s)
        self._delivered += len(datagrams)
        self._delivered_bytes += sum(map(len, datagrams))
        return datagrams

    def status(self, now_s: float) -> LinkStatus:
        out, scheme = self._out, self._out.rungs[self._out.rates.best].scheme
        sends, is_up = self.direction != "receive", self._in.is_up(now_s)
        is_heard = self._in.addressee(now_s) != NOBODY
        state = "up" if is_up else "calling" if is_heard else "searching"
        return LinkStatus(
            time_s=now_s,
            state="sending" if self.direction == "send" else state,
            modulation=scheme.modulation if sends else None,
            code_rate=scheme.code_rate if sends else None,
            snr_db=self._in.snr_db if is_heard else None,
            peer_snr_db=out.peer_snr_db if is_up else None,
            round_trip_s=out.round_trip_s if is_up else None,
            air_share=1 / out.interval(out.rates.best),
            sent_bytes=out.window.confirmed_bytes,
            received_bytes=self._delivered_bytes,
            received_datagrams=self._delivered,
            frames_sent=out.next_frame - 1,
            frames_lost=out.frames_lost,
            retries=out.window.retries,
            given_up=out.window.given_up,
            dropped=out.queue.dropped,
            queued_bytes=out.queue.size,
            echoes=self._echoes,
            ignored=self._ignored,
            last_ignored=self._last_ignored,
        )

    def _waiting_bytes(self, now_s: float) -> int:
        may_send = self.direction == "send" or self._in.is_up(now_s)
        return self._out.waiting_bytes if may_send else 0

    def _poll_s(self, now_s: float) -> float:
        """When to ask, in the sturdiest scheme, for a receipt that is overdue."""
        since_s, round_trip_s = self._out.unanswered_since_s, self._out.round_trip_s
        if since_s is None or not self._in.is_up(now_s):
            return math.inf
        patience_s = 1.5 * (round_trip_s or self._beacon_s)
        patience_s += (_RECEIPT_FRAMES + _SPARSE_FRAMES) * self.frame_s
        return max(since_s, self._polled_s) + patience_s

    def _check_is_ours(self, header: LinkHeader, now_s: float) -> None:
        if header.link_id != self._link_id:
            raise ForeignPacket(f"has the link id {header.link_id}, not {self._link_id}")
        is_one_way = bool(header.flags & ONE_WAY)
        if self.direction != ("receive" if is_one_way else "both"):
            raise ForeignPacket(f"belongs to a {'one' if is_one_way else 'two'}-way link")
        is_stranger = header.sender != self._in.called and self._in.is_up(now_s)
        if is_stranger or header.addressee not in (NOBODY, self._session):
            raise ForeignPacket("belongs to another pair of ends")

    def _is_answer(self, header: LinkHeader) -> bool:
        if header.addressee != self._session:
            return False
        latest = wire.unwrapped(header.latest, self._out.next_frame)
        return header.sender == self._in.peer or latest >= self._in.first_fresh_frame
