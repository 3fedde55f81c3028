"""The OTFS Transmitter block: packets in, samples for a radio out."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt

from .._checks import real_number, whole_number
from ..framing.format import (
    MAX_PACKET_BYTES,
    PACKET_OVERHEAD_BYTES,
    USUAL_CODE_RATE,
    USUAL_MODULATION,
)
from ..modem.transmitter import Transmitter as ModemTransmitter
from ..recordings.resample import lowest_rate_hz
from ..waveform.grid import Grid, checked_grid
from .support.base import WORK_DONE, HierBlock
from .support.bursts import BurstMarks, Bursts, Time
from .support.intake import ByteIntake
from .support.messages import seconds_from, vector_bytes
from .support.outlet import FrameOutlet

_NAME = "OTFS Transmitter"
_TIME = pmt.intern("tx_time")
_READY_WINDOW = 256
_WORKERS, _FRAMES_AHEAD = 2, 4
_PDU_BOOKKEEPING_BYTES = 128  # counted against the queue, so that tiny packets are bounded too
_LONGEST_COUNTED_BURST_S = 0.25  # its packets must all be taken before its length can be told


class Transmitter(HierBlock):
    """Codes packets into frames. It sends nothing while it has no packets.

    Packets come from PDUs or text on "pdus", from the iterable `packets`, or, with `packet_bytes`,
    from a byte stream cut into packets of that size. The block ends when all of these have ended
    and everything is sent.

    The stream and the iterable are read only as fast as samples leave. Nothing can make a sender
    of messages wait, so PDUs queue up to `queue_bytes` and are dropped with a warning beyond
    that. A sender that answers each message on "ready" with one PDU never fills the queue.

    Frames go back to back, as one burst, for as long as packets are waiting. The `set_` methods
    hold from the next frame that is made; a few are made ahead of the output.

    Args:
        burst_tags: Mark the first and last sample of each burst with tx_sob and tx_eob.
        start_time_s: The first burst's tx_time. A PDU with "tx_time" in its metadata starts a
            burst of its own at that time.
        gap_s: Silence at the end of each burst, to push it through filters and delays.
        tail_s: Silence after the last burst, to push it through a driver's queue.
        length_tag: Mark each burst's first sample with its length, under this key, in place of
            tx_sob and tx_eob. A burst then takes no more packets once it lasts a quarter second.
        sample_rate_hz: The radio's, if it is not the grid's. The frames are resampled to it.

    Attributes:
        modem: The `otfs.Transmitter` that makes the frames.
    """

    def __init__(
        self,
        grid: Grid,
        modulation: str = USUAL_MODULATION,
        code_rate: str = USUAL_CODE_RATE,
        backoff_db: float = 13.0,
        *,
        packet_bytes: int | None = None,
        packets: Iterable[bytes] | None = None,
        burst_tags: bool = True,
        start_time_s: float | None = None,
        gap_s: float = 0.0,
        queue_bytes: int = 1 << 26,
        tail_s: float = 0.0,
        length_tag: str | None = None,
        sample_rate_hz: float | None = None,
    ) -> None:
        super().__init__(_NAME, None if packet_bytes is None else np.uint8, np.complex64)
        self.modem = ModemTransmitter(checked_grid(grid), modulation, code_rate, backoff_db)
        if start_time_s is not None:
            real_number("start_time_s", start_time_s, 0, 1e15)
        rate_hz = grid.sample_rate_hz
        if sample_rate_hz is not None:
            lowest_hz = lowest_rate_hz(grid) * (1 - 1e-6)
            rate_hz = real_number("sample_rate_hz", sample_rate_hz, lowest_hz, 1e15)
        if length_tag is not None and not isinstance(length_tag, str):
            raise ValueError(f"length_tag must be a tag's key as text, not {length_tag!r}")
        bursts = Bursts(
            self.modem.frame_len,
            grid.sample_rate_hz,
            rate_hz,
            round(real_number("gap_s", gap_s, 0, 10) * rate_hz),
            round(real_number("tail_s", tail_s, 0, 1000) * rate_hz),
            BurstMarks(burst_tags, length_tag or None),
        )
        self._source = _BurstSource(
            self.modem,
            packets,
            bursts,
            None if start_time_s is None else seconds_from(pmt.from_double(start_time_s)),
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

    @property
    def frames_sent(self) -> int:
        return self._source.frames_sent

    def set_modulation(self, modulation: str) -> None:
        self.modem.set_modulation(modulation)

    def set_code_rate(self, code_rate: str) -> None:
        self.modem.set_code_rate(code_rate)

    def set_backoff_db(self, backoff_db: float) -> None:
        self.modem.set_backoff_db(backoff_db)

    def count_senders(self, change: int) -> None:
        # GNU Radio cannot say how many blocks send to a port, and would end at the first one done.
        self._source.sender_count += change


@dataclass
class _Frame:
    render: Callable[[], np.ndarray]
    opens_burst: bool
    time: Time | None
    ends_burst: bool = False
    samples: Future[np.ndarray] | None = None


class _BurstSource(FrameOutlet):
    def __init__(
        self,
        modem: ModemTransmitter,
        packets: Iterable[bytes] | None,
        bursts: Bursts,
        start_time: Time | None,
        queue_bytes: int,
    ) -> None:
        super().__init__(_NAME, None, np.complex64, bursts.frame_len)
        self.intake: ByteIntake | None = None
        self.sender_count = self.packets_dropped = self.frames_sent = 0
        self._modem = modem
        self._packets = None if packets is None else iter(packets)
        self._bursts = bursts
        longest_len = _LONGEST_COUNTED_BURST_S * modem.grid.sample_rate_hz
        self._longest_burst = longest_len / modem.frame_len if bursts.is_counted else math.inf
        self._queue: deque[tuple[bytes, Time | None]] = deque()
        self._room_bytes = queue_bytes
        self._burst_time = start_time
        self._was_timed = False
        self._workers = ThreadPoolExecutor(_WORKERS, "otfs-transmit")
        self._planned: deque[_Frame] = deque()
        self.add_outputs("ready")
        self.on_message("pdus", self._enqueue)
        self.on_sender_done(self._count_sender_done)

    def reset(self) -> None:
        super().reset()
        self._planned.clear()
        self._senders_done = 0
        self._burst_frames = 0  # planned so far in the open burst
        self._is_tail_due = False
        self._invite(_READY_WINDOW - len(self._queue) - self.nmsgs(pmt.intern("pdus")))

    def process(self, items: np.ndarray, out: np.ndarray) -> int:
        if not self.waiting:
            self._plan_frames()
            if self._planned:
                self._emit_frame()
            elif not self._have_sources_ended():
                return 0
            elif self._is_tail_due:
                self._is_tail_due = False
                self.emit(*self._bursts.tail())
            else:
                return WORK_DONE
        return self.drain(out)

    def _emit_frame(self) -> None:
        for frame in itertools.islice(self._planned, 1, _FRAMES_AHEAD):
            frame.samples = frame.samples or self._workers.submit(frame.render)
        frame = self._planned[0]
        if frame.opens_burst:
            ends = (count for count, each in enumerate(self._planned, 1) if each.ends_burst)
            self._bursts.open(frame.time, next(ends, 0))
        self._planned.popleft()
        samples = frame.samples.result() if frame.samples else frame.render()
        for piece in self._bursts.add(samples, frame.ends_burst):
            self.emit(*piece)
        self.frames_sent += 1
        self._is_tail_due = self._bursts.has_tail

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
        if self._burst_frames >= self._longest_burst:
            return None
        if self._queue:
            packet, time = self._queue[0]
            if time is not None:
                if self._burst_frames or self._modem.pending_bytes:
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

    def _plan_frames(self) -> None:
        """Stay ahead of the output, but only with full frames, unless a length must be told."""
        self._load_modem()
        while True:
            is_full = self._modem.pending_bytes >= self._modem.frame_capacity
            has_room = not self._planned or (is_full and len(self._planned) < _FRAMES_AHEAD)
            if not (has_room or (self._bursts.is_counted and self._burst_frames)):
                return
            render = self._modem.next_frame_job()
            if render is None:
                return
            opens_burst = not self._burst_frames
            frame = _Frame(render, opens_burst, self._take_time() if opens_burst else None)
            self._planned.append(frame)
            self._burst_frames += 1
            self._load_modem()
            if not self._modem.pending_bytes:
                frame.ends_burst, self._burst_frames = True, 0

    def _take_time(self) -> Time | None:
        time, self._burst_time = self._burst_time, None
        if time is None and self._was_timed:
            self.warn("a burst without tx_time follows a timed one; time all bursts or none")
        self._was_timed |= time is not None
        return time


def _parse_pdu(message: Any) -> tuple[bytes, Time | None]:
    is_pair = pmt.is_pair(message)
    metadata, contents = (pmt.car(message), pmt.cdr(message)) if is_pair else (pmt.PMT_NIL, message)
    if pmt.is_symbol(contents):  # as a Message Strobe or a Message Edit Box sends
        packet = pmt.symbol_to_string(contents).encode()
    elif pmt.is_u8vector(contents):
        packet = vector_bytes(contents)
    else:
        raise ValueError("it is neither text nor a pair of metadata and a byte vector")
    whole_number("its length in bytes", len(packet), 1, MAX_PACKET_BYTES)
    if pmt.is_dict(metadata) and pmt.dict_has_key(metadata, _TIME):
        return packet, seconds_from(pmt.dict_ref(metadata, _TIME, pmt.PMT_NIL))
    return packet, None
