"""Selective retransmission: the sender's window of datagrams, and the receiver's.

Datagrams are numbered as they leave the queue, and cut to fit each frame. What a lost frame held
is cut anew, since the next frame may be smaller.
"""

import heapq
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from .queues import BOOKKEEPING_BYTES
from .wire import CHUNK_HEADER_BYTES, Chunk

_MAX_DATAGRAMS = 0xFFFF  # a chunk's place has 16 bits


class Span(NamedTuple):
    """Bytes of a datagram, and how often they were lost."""

    number: int
    start: int
    stop: int
    losses: int = 0


@dataclass
class _Open:
    data: bytearray
    missing: int  # bit i: byte i has not arrived


def _bits(start: int, stop: int) -> int:
    return (1 << stop) - (1 << start)


def _footprint(length: int) -> int:
    return length + BOOKKEEPING_BYTES


class SendWindow:
    """Holds each datagram until all of it has arrived, or a part was lost `tries` times."""

    def __init__(self, limit_bytes: int, tries: int) -> None:
        self._limit_bytes, self._tries = limit_bytes, tries
        self._open: dict[int, _Open] = {}
        self._lengths: dict[int, int] = {}  # from the floor on: what the peer may have to hold
        self._size = 0
        self._due: list[Span] = []  # a heap: the oldest goes first
        self.floor = self._next = 0
        self.retries = self.given_up = self.confirmed_bytes = 0

    @property
    def has_room(self) -> bool:
        return self._size < self._limit_bytes and len(self._lengths) < _MAX_DATAGRAMS

    @property
    def due_bytes(self) -> int:
        return sum(span.stop - span.start + CHUNK_HEADER_BYTES for span in self._due)

    @property
    def most_losses(self) -> int:
        return max((span.losses for span in self._due), default=0)

    def fill(self, room: int, take: Callable[[], bytes | None]) -> tuple[list[Span], list[Chunk]]:
        """Up to `room` bytes of what is due, and then of the new datagrams that `take` gives."""
        spans, chunks = [], []
        while (room := room - CHUNK_HEADER_BYTES) > 0 and (self._due or self._admit(take)):
            span = heapq.heappop(self._due)
            if span.stop - span.start > room:
                heapq.heappush(self._due, span._replace(start=span.start + room))
                span = span._replace(stop=span.start + room)
            room -= span.stop - span.start
            data = self._open[span.number].data
            part = bytes(data[span.start : span.stop])
            spans.append(span)
            chunks.append(Chunk(span.number - self.floor, len(data), span.start, part))
        self.retries += any(span.losses for span in spans)
        return spans, chunks

    def confirm(self, spans: Iterable[Span]) -> None:
        for span in spans:
            if datagram := self._open.get(span.number):
                datagram.missing &= ~_bits(span.start, span.stop)
                if not datagram.missing:
                    self.confirmed_bytes += len(self._open.pop(span.number).data)
        self._raise_floor()

    def lose(self, spans: Iterable[Span]) -> None:
        for span in spans:
            if span.number not in self._open:
                continue
            if span.losses + 1 < self._tries:
                heapq.heappush(self._due, span._replace(losses=span.losses + 1))
            else:
                del self._open[span.number]
                self._due = sorted(each for each in self._due if each.number != span.number)
                self.given_up += 1
        self._raise_floor()

    def abandon(self) -> None:
        """The peer is a new one. The old one may have delivered any of these."""
        self.given_up += len(self._open)
        self._open.clear()
        self._due.clear()
        self._raise_floor()

    def _admit(self, take: Callable[[], bytes | None]) -> bool:
        if not self.has_room or (data := take()) is None:
            return False
        self._open[self._next] = _Open(bytearray(data), _bits(0, len(data)))
        self._lengths[self._next] = len(data)
        self._size += _footprint(len(data))
        self._due.append(Span(self._next, 0, len(data)))
        self._next += 1
        return True

    def _raise_floor(self) -> None:
        while self.floor < self._next and self.floor not in self._open:
            self._size -= _footprint(self._lengths.pop(self.floor))
            self.floor += 1


class ReceiveWindow:
    """Puts datagrams together and hands each out once, in order, from number `expected` on."""

    def __init__(self, limit_bytes: int, expected: int) -> None:
        self._limit_bytes, self.expected = limit_bytes, expected
        self._open: dict[int, _Open] = {}
        self._size = 0

    def accept(self, floor: int, chunks: Iterable[Chunk]) -> list[bytes]:
        ready = []
        if floor > self.expected:  # the sender gave up on the gaps
            passed = [self._close(number) for number in sorted(self._open) if number < floor]
            ready = [bytes(datagram.data) for datagram in passed if not datagram.missing]
            self.expected = floor
        for chunk in chunks:
            self._store(floor + chunk.place, chunk)
        while self.expected in self._open and not self._open[self.expected].missing:
            ready.append(bytes(self._close(self.expected).data))
            self.expected += 1
        return ready

    def _store(self, number: int, chunk: Chunk) -> None:
        if number < self.expected:
            return
        if number not in self._open:
            if self._size >= self._limit_bytes:  # a true sender never gets here
                return
            self._open[number] = _Open(bytearray(chunk.total_bytes), _bits(0, chunk.total_bytes))
            self._size += _footprint(chunk.total_bytes)
        datagram, stop = self._open[number], chunk.offset + len(chunk.data)
        if len(datagram.data) == chunk.total_bytes:
            datagram.data[chunk.offset : stop] = chunk.data
            datagram.missing &= ~_bits(chunk.offset, stop)

    def _close(self, number: int) -> _Open:
        self._size -= _footprint(len(self._open[number].data))
        return self._open.pop(number)
