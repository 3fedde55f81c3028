"""Datagrams that wait for the air: a queue for each flow, served in turn and kept short.

This is FQ-CoDel (RFC 8290), with CoDel's control law from RFC 8289. A flow that had nothing
waiting goes first, so a ping passes a download. Within a flow the order never changes.
"""

import math
from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass, field

BOOKKEEPING_BYTES = 128  # counted for each datagram, so that tiny ones are bounded too
_QUANTUM_BYTES = 1500
_SPARED_BYTES = 2 * _QUANTUM_BYTES  # a flow with no more than this waiting is not the cause
_INTERVAL_TARGETS = 5  # CoDel's interval should exceed the round trip, queue included
_FLOOD_TARGETS = 10  # CoDel alone takes minutes to catch up with a sender that ignores losses
_RECENT_INTERVALS = 16  # RFC 8289: dropping that resumes this soon resumes at its old pace
_FLOW_SLOTS = 1021
_PORTED_PROTOCOLS = (6, 17)  # TCP and UDP


def ip_flow(packet: bytes) -> bytes:
    """The protocol, addresses and ports of an IPv4 or IPv6 packet; fragments go without ports."""
    if len(packet) >= 20 and packet[0] >> 4 == 4:
        is_fragment = packet[6] & 0x3F or packet[7]
        protocol, addresses, start = packet[9], packet[12:20], 4 * (packet[0] & 15)
    elif len(packet) >= 40 and packet[0] >> 4 == 6:
        is_fragment, protocol, addresses, start = 0, packet[6], packet[8:40], 40
    else:
        return b""
    has_ports = protocol in _PORTED_PROTOCOLS and not is_fragment
    return bytes([protocol]) + addresses + (packet[start : start + 4] if has_ports else b"")


@dataclass(eq=False)
class _Flow:
    waiting: deque[tuple[float, bytes]] = field(default_factory=deque)
    size: int = 0
    credit: int = 0
    is_listed: bool = False
    drop_at_s: float = math.inf
    drops: int = 0
    dropped_at_s: float = -math.inf


class FairQueue:
    """`target_s` is the standing delay allowed, and nothing leaves that is `stale_s` old."""

    def __init__(self, target_s: float, stale_s: float, limit_bytes: int) -> None:
        self._target_s, self._stale_s, self._limit_bytes = target_s, stale_s, limit_bytes
        self._flows: dict[int, _Flow] = {}
        self._new: deque[_Flow] = deque()
        self._old: deque[_Flow] = deque()
        self.count = self.size = self.dropped = 0

    def put(self, datagram: bytes, key: Hashable, now_s: float) -> None:
        slot = hash(key) % _FLOW_SLOTS
        flow = self._flows.get(slot) or self._flows.setdefault(slot, _Flow())
        flow.waiting.append((now_s, datagram))
        flow.size += len(datagram)
        self.size += len(datagram)
        self.count += 1
        if not flow.is_listed:
            flow.is_listed, flow.credit = True, _QUANTUM_BYTES
            self._new.append(flow)
        while self.size + BOOKKEEPING_BYTES * self.count > self._limit_bytes:
            self._pop(max((*self._new, *self._old), key=lambda each: each.size))
            self.dropped += 1

    def take(self, now_s: float) -> bytes | None:
        while turns := self._new or self._old:
            flow = turns[0]
            if flow.credit <= 0:
                flow.credit += _QUANTUM_BYTES
                self._old.append(turns.popleft())
            elif not flow.waiting:
                turns.popleft()
                if turns is self._new and self._old:  # or it could be new for ever
                    self._old.append(flow)
                else:
                    flow.is_listed = False
            else:
                age_s, datagram = now_s - flow.waiting[0][0], self._pop(flow)
                if not self._should_drop(flow, age_s, now_s):
                    flow.credit -= len(datagram)
                    return datagram
                self.dropped += 1
        return None

    def _pop(self, flow: _Flow) -> bytes:
        datagram = flow.waiting.popleft()[1]
        flow.size -= len(datagram)
        self.size -= len(datagram)
        self.count -= 1
        return datagram

    def _should_drop(self, flow: _Flow, age_s: float, now_s: float) -> bool:
        interval_s = _INTERVAL_TARGETS * self._target_s
        if age_s < self._target_s or flow.size <= _SPARED_BYTES:
            flow.drop_at_s = math.inf
            return age_s > self._stale_s
        if age_s > min(_FLOOD_TARGETS * self._target_s, self._stale_s):
            return True
        if flow.drop_at_s == math.inf:
            is_recent = now_s - flow.dropped_at_s < _RECENT_INTERVALS * interval_s
            flow.drop_at_s, flow.drops = now_s + interval_s, flow.drops // 2 * is_recent
        if now_s < flow.drop_at_s:
            return False
        flow.drops += 1
        flow.drop_at_s, flow.dropped_at_s = now_s + interval_s / math.sqrt(flow.drops), now_s
        return True
