"""The OTFS Transmitter block: packets in, samples for a radio out."""

from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
import pmt

from .._checks import real_number, whole_number
from ..framing.format import MAX_PACKET_BYTES, PACKET_OVERHEAD_BYTES
from ..modem.transmitter import Transmitter as ModemTransmitter
from ..waveform.grid import Grid, checked_grid
from .support.base import WORK_DONE, HierBlock
from .support.intake import ByteIntake
from .support.messages import seconds_from, vector_bytes
from .support.outlet import FrameOutlet, Tag

_NAME = "OTFS Transmitter"
_SOB, _EOB, _TIME = map(pmt.intern, ("tx_sob", "tx_eob", "tx_time"))
_READY_WINDOW = 256
_WORKERS, _FRAMES_AHEAD = 2, 4
_PDU_BOOKKEEPING_BYTES = 128  # counted against the queue, so that tiny packets are bounded too
_Time = tuple[int, float]


class Transmitter(HierBlock):
    """Codes packets into frames. It sends nothing while it has no packets.

    Packets come from PDUs on "pdus", from the iterable `packets`, or, with `packet_bytes`, from a
    byte stream cut into packets of that size. The block ends when all of these have ended and
    everything is sent.

    The stream and the iterable are read only as fast as samples leave. Nothing can make a sender
    of messages wait, so PDUs queue up to `queue_bytes` and are dropped with a warning beyond
    that. A sender that answers each message on "ready" with one PDU never fills the queue.

    Frames go back to back, as one burst, for as long as packets are waiting.

    Args:
        burst_tags: Mark the first and last sample of each burst with tx_sob and tx_eob.
        start_time_s: The first burst's tx_time. A PDU with "tx_time" in its metadata starts a
            burst of its own at that time.
        gap_s: Silence at the end of each burst, to push it through filters and delays.

    Attributes:
        modem: The `otfs.Transmitter` that makes the frames.
    """

    def __init__(
        self,
        grid: Grid,
        modulation: str = "16qam",
        code_rate: str = "1/2",
        backoff_db: float = 13.0,
        *,
        packet_bytes: int | None = None,
        packets: Iterable[bytes] | None = None,
        burst_tags: bool = True,
        start_time_s: float | None = None,
        gap_s: float = 0.0,
        queue_bytes: int = 1 << 26,
    ) -> None:
        super().__init__(_NAME, None if packet_bytes is None else np.uint8, np.complex64)
        self.modem = ModemTransmitter(checked_grid(grid), modulation, code_rate, backoff_db)
        if start_time_s is not None:
            real_number("start_time_s", start_time_s, 0, 1e15)
        self._source = _BurstSource(
            self.modem,
            packets,
            burst_tags,
            None if start_time_s is None else seconds_from(pmt.from_double(start_time_s)),
            round(real_number("gap_s", gap_s, 0, 10) * grid.sample_rate_hz),
            whole_number("queue_bytes", queue_bytes, 1, 1 << 40),
        )
        self.connect(self._source, self)
        self.message_port_register_hier_in("pdus")
        self.msg_connect(self, "pdus", self._source, "pdus")
        self.expose_outputs(self._source, "ready")
        if packet_bytes is not None:
            packet_bytes = whole_number("packet_bytes", packet_bytes, 1, MAX_PACKET_BYTES)
            self._source.intake = ByteIntake(_NAME, packet_bytes)
            self._source.intake.feed(self, self._source)
            self._source.sender_count += 1

    @property
    def packets_dropped(self) -> int:
        """PDUs that were malformed or found the queue full."""
        return self._source.packets_dropped

    def count_senders(self, change: int) -> None:
        # GNU Radio cannot say how many blocks send to a port, and would end at the first one done.
        self._source.sender_count += change


class _BurstSource(FrameOutlet):
    def __init__(
        self,
        modem: ModemTransmitter,
        packets: Iterable[bytes] | None,
        burst_tags: bool,
        start_time: _Time | None,
        gap_len: int,
        queue_bytes: int,
    ) -> None:
        super().__init__(_NAME, None, np.complex64, modem.frame_len)
        self.intake: ByteIntake | None = None
        self.sender_count = self.packets_dropped = 0
        self._modem = modem
        self._packets = None if packets is None else iter(packets)
        self._burst_tags = burst_tags
        self._gap = np.broadcast_to(np.complex64(0), gap_len)
        self._queue: deque[tuple[bytes, _Time | None]] = deque()
        self._room_bytes = queue_bytes
        self._burst_time = start_time
        self._was_timed = False
        self._workers = ThreadPoolExecutor(_WORKERS, "otfs-transmit")
        # Each frame with its tags, and whether it ends a burst.
        self._rendering: deque[tuple[Future[np.ndarray], list[Tag], bool]] = deque()
        self.add_outputs("ready")
        self.on_message("pdus", self._enqueue)
        self.on_sender_done(self._count_sender_done)

    def reset(self) -> None:
        super().reset()
        self._rendering.clear()
        self._senders_done = 0
        self._is_in_burst = False
        self._invite(_READY_WINDOW - len(self._queue) - self.nmsgs(pmt.intern("pdus")))

    def process(self, items: np.ndarray, out: np.ndarray) -> int:
        if not self.waiting:
            self._start_frames()
            if not self._rendering:
                return WORK_DONE if self._have_sources_ended() else 0
            frame, tags, ends_burst = self._rendering.popleft()
            self.emit(frame.result(), tags)
            if ends_burst and len(self._gap):
                self.emit(self._gap)
        return self.drain(out)

    def stop(self) -> bool:
        self._workers.shutdown()
        self._workers = ThreadPoolExecutor(_WORKERS, "otfs-transmit")
        return super().stop()

    def _count_sender_done(self, _: Any) -> None:
        self._senders_done += 1

    def _have_sources_ended(self) -> bool:
        # A PDU posted just before its sender's end may not have been handled yet.
        if self.nmsgs(pmt.intern("pdus")) or (self.intake and not self.intake.is_exhausted):
            return False
        has_sources = self.sender_count > 0 or self._packets is not None
        return has_sources and self._senders_done >= self.sender_count

    def _invite(self, count: int) -> None:
        if self.is_heard("ready"):
            for _ in range(count):
                self.publish("ready", True)

    def _enqueue(self, message: Any) -> None:
        try:
            packet, time = _parse_pdu(message)
            if len(packet) + _PDU_BOOKKEEPING_BYTES > self._room_bytes and self._queue:
                raise ValueError("the queue is full; pace the sender by 'ready' or use a stream")
        except ValueError as error:
            self.packets_dropped += 1
            self.warn("dropped a PDU (%d so far): %s", self.packets_dropped, error)
            self._invite(1)
        else:
            self._room_bytes -= len(packet) + _PDU_BOOKKEEPING_BYTES
            self._queue.append((packet, time))

    def _next_packet(self) -> bytes | None:
        if self._queue:
            packet, time = self._queue[0]
            if time is not None:
                if self._is_in_burst or self._modem.pending_bytes:
                    return None
                self._burst_time = time
            self._queue.popleft()
            self._room_bytes += len(packet) + _PDU_BOOKKEEPING_BYTES
            self._invite(1)
            return packet
        piece = self.intake.take() if self.intake else None
        return piece if piece or self._packets is None else next(self._packets, None)

    def _load_modem(self) -> None:
        while self._modem.pending_bytes < self._modem.frame_capacity + PACKET_OVERHEAD_BYTES:
            packet = self._next_packet()
            if packet is None:
                return
            self._modem.push(packet)

    def _start_frames(self) -> None:
        """Keep the workers ahead of the output, but only with frames that are full."""
        self._load_modem()
        while len(self._rendering) < _FRAMES_AHEAD:
            if self._rendering and self._modem.pending_bytes < self._modem.frame_capacity:
                return
            render = self._modem.next_frame_job()
            if render is None:
                return
            frame = self._workers.submit(render)
            tags = [] if self._is_in_burst else self._opening_tags()
            self._is_in_burst = True
            self._load_modem()
            self._is_in_burst = self._modem.pending_bytes > 0
            if self._burst_tags and not self._is_in_burst:
                tags.append((self._modem.frame_len + len(self._gap) - 1, _EOB, pmt.PMT_T))
            self._rendering.append((frame, tags, not self._is_in_burst))

    def _opening_tags(self) -> list[Tag]:
        tags = [(0, _SOB, pmt.PMT_T)] if self._burst_tags else []
        if self._burst_time is not None:
            whole, fraction = self._burst_time
            time = pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(fraction))
            tags.append((0, _TIME, time))
            self._burst_time, self._was_timed = None, True
        elif self._was_timed:
            self.warn("a burst without tx_time follows a timed one; time all bursts or none")
        return tags


def _parse_pdu(message: Any) -> tuple[bytes, _Time | None]:
    if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
        raise ValueError("it is not a pair of metadata and a byte vector")
    metadata, packet = pmt.car(message), vector_bytes(pmt.cdr(message))
    whole_number("its length in bytes", len(packet), 1, MAX_PACKET_BYTES)
    if pmt.is_dict(metadata) and pmt.dict_has_key(metadata, _TIME):
        return packet, seconds_from(pmt.dict_ref(metadata, _TIME, pmt.PMT_NIL))
    return packet, None
