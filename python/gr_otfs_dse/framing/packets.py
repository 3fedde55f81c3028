"""Packets to frame payloads and back. Small packets share a frame; large ones span frames."""

import struct
import zlib
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from .format import MAX_PACKET_BYTES, PACKET_OVERHEAD_BYTES, Scheme
from .header import MAX_FRAGMENTS, SEQUENCE_MASK, Header

_FRAGMENT = struct.Struct(">HHI")  # the packet's length less 1, this part's offset, its CRC


@dataclass(frozen=True)
class Packet:
    """A packet that passed its CRC. Sequence numbers count from 0 when a transmitter starts."""

    sequence: int
    payload: bytes


def _checksum(payload: bytes | bytearray, sequence: int) -> int:
    """Starting from the sequence number ties the packet to its place in the stream."""
    return zlib.crc32(payload, sequence)


class Fragmenter:
    """Queues packets and cuts them into payloads."""

    def __init__(self) -> None:
        self.pending_bytes = 0  # with a fragment header for each packet
        self._queue: deque[bytes] = deque()
        self._sent_of_first = self._first_sequence = self._frame_sequence = 0

    def push(self, packet: bytes) -> None:
        if not 1 <= len(packet) <= MAX_PACKET_BYTES:
            raise ValueError(f"a packet must hold 1 to {MAX_PACKET_BYTES} bytes, not {len(packet)}")
        self._queue.append(packet)
        self.pending_bytes += len(packet) + PACKET_OVERHEAD_BYTES

    def next_payload(self, scheme: Scheme, capacity: int) -> tuple[Header, bytearray] | None:
        payload, fragments, first = bytearray(), 0, self._first_sequence
        while self._queue and fragments < MAX_FRAGMENTS:
            room = capacity - len(payload) - PACKET_OVERHEAD_BYTES
            if room < 1:
                break
            packet, offset = self._queue[0], self._sent_of_first
            part = packet[offset : offset + room]
            payload += _FRAGMENT.pack(
                len(packet) - 1, offset, _checksum(packet, self._first_sequence)
            )
            payload += part
            fragments += 1
            self.pending_bytes -= len(part)
            self._sent_of_first += len(part)
            if self._sent_of_first == len(packet):
                self._queue.popleft()
                self.pending_bytes -= PACKET_OVERHEAD_BYTES
                self._sent_of_first = 0
                self._first_sequence = (self._first_sequence + 1) & SEQUENCE_MASK
        if not fragments:
            return None
        continues = self._sent_of_first > 0
        header = Header(scheme, self._frame_sequence, len(payload), first, fragments, continues)
        self._frame_sequence = (self._frame_sequence + 1) & SEQUENCE_MASK
        return header, payload


@dataclass
class _Partial:
    identity: tuple[int, int, int]  # sequence number, length, CRC
    data: bytearray = field(default_factory=bytearray)


class Reassembler:
    """Puts packets together, and counts each one that the headers show was sent in vain."""

    def __init__(self) -> None:
        self.failed = 0
        self._previous: Header | None = None
        self._partial: _Partial | None = None

    def accept(
        self, header: Header, payload: bytes, is_intact: Callable[[int, int], bool]
    ) -> tuple[list[Packet], bool]:
        """Return the good packets that end in this frame, and whether all of it was readable.

        `is_intact(start, stop)` says whether those bytes of `payload` were decoded.
        """
        self._count_skipped(header)
        packets, position, whole = [], 0, True
        for index in range(header.fragments):
            start = position + PACKET_OVERHEAD_BYTES
            if start >= len(payload) or not is_intact(position, start):
                whole = False
                break
            last_byte, offset, check = _FRAGMENT.unpack_from(payload, position)
            position = min(start + max(last_byte + 1 - offset, 0), len(payload))
            identity = ((header.first_packet + index) & SEQUENCE_MASK, last_byte + 1, check)
            if offset == 0:
                self._partial = _Partial(identity)
            partial = self._partial
            if not is_intact(start, position):
                self._partial, whole = None, False
            elif partial and partial.identity == identity and len(partial.data) == offset:
                partial.data += payload[start:position]
                if len(partial.data) > last_byte:
                    self._partial = None
                    if _checksum(partial.data, identity[0]) == check:
                        packets.append(Packet(identity[0], bytes(partial.data)))
                    else:
                        whole = False
        self.failed += max(header.fragments - header.continues - len(packets), 0)
        self._previous = header
        return packets, whole

    def _count_skipped(self, header: Header) -> None:
        previous = self._previous
        if previous is None:
            return
        expected = previous.first_packet + previous.fragments - previous.continues
        if header.sequence > previous.sequence and header.first_packet >= expected:
            self.failed += header.first_packet - expected
        else:  # the transmitter started again
            self.end()

    def end(self) -> None:
        """The stream is over: a packet still open is lost."""
        if self._previous is not None and self._previous.continues:
            self.failed += 1
        self._previous = self._partial = None
