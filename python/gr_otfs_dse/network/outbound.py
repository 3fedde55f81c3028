"""The sending half of a link: what goes into the next frame, and what became of the last ones."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from . import wire
from .queues import FairQueue
from .rates import RateControl, Rung
from .windows import SendWindow, Span
from .wire import Chunk, LinkHeader

_FRAMES_IN_FLIGHT = wire.RECEIPT_FRAMES - 4  # leaves receipts for the polls that follow
_FRAMES_REMEMBERED = 4 * wire.RECEIPT_FRAMES
_LOSSES_AT_FULL_RATE = 2  # after these, each further try takes a much sturdier scheme
_RUNGS_PER_LOSS = 2
_TELLING_RUN = 6  # more losses in a row are an outage, which says nothing about the scheme
# In frames, and empirical: benchmarks/tunnel.py shows their effect.
_BACKLOG_ALLOWED, _BACKLOG_HALVING, _MOST_BRAKING = 8, 16, 2
_SHORTEST_RISE = 0.005  # at each report, should the way itself grow longer
_ROUND_TRIP_WEIGHT = 1 / 8  # as in TCP (RFC 6298)


class _Sent(NamedTuple):
    frame: int
    time_s: float
    rung: int
    spans: Sequence[Span]


class Outbound:
    """A frame counts as lost only when the peer says so. An outage therefore uses up no tries."""

    def __init__(
        self, rungs: Sequence[Rung], queue: FairQueue, window: SendWindow, frame_s: float
    ) -> None:
        self.rungs, self.queue, self.window, self._frame_s = rungs, queue, window, frame_s
        self.rates = RateControl(rungs)
        self.next_frame = 1
        self.round_trip_s: float | None = None
        self.peer_snr_db: float | None = None
        self.frames_lost = 0
        self._in_flight: deque[_Sent] = deque()
        self._work_ticks: int | None = None
        self._losses_in_a_row = 0
        self._shortest_s, self._backlog = math.inf, 0.0

    @property
    def waiting_bytes(self) -> int:
        """What could be sent now, with its chunks' headers."""
        loaded = next((sent.frame for sent in self._in_flight if sent.spans), self.next_frame)
        if self.next_frame - loaded >= _FRAMES_IN_FLIGHT:
            return 0
        queued = self.queue.size + wire.CHUNK_HEADER_BYTES * self.queue.count
        return self.window.due_bytes + queued * self.window.has_room

    @property
    def unanswered_since_s(self) -> float | None:
        """When the oldest frame with data left, of those whose fate is not known."""
        return next((sent.time_s for sent in self._in_flight if sent.spans), None)

    def interval(self, rung: int) -> float:
        """From a frame to the next, in frame durations. The peer's mean decoding time sets it,
        and a round trip above the shortest shows that frames are piling up there all the same."""
        excess = min(max(self._backlog - _BACKLOG_ALLOWED, 0) / _BACKLOG_HALVING, _MOST_BRAKING)
        return self.rates.interval(rung) * (1 + excess)

    def rung_for(self, waiting_bytes: int) -> int:
        """The sturdiest scheme that holds what waits: a frame takes as long whatever it holds."""
        best = self.rates.best
        if extra_losses := max(self.window.most_losses - _LOSSES_AT_FULL_RATE, 0):
            best = max(best - _RUNGS_PER_LOSS * extra_losses, 0)
        elif waiting_bytes > self.rungs[best].room:
            return self.rates.for_full_frame()
        return next((i for i in range(best) if self.rungs[i].room >= waiting_bytes), best)

    def send(self, rung: int, with_data: bool, expects_answer: bool, now_s: float) -> list[Chunk]:
        room = self.rungs[rung].room * with_data
        spans, chunks = self.window.fill(room, lambda: self.queue.take(now_s))
        if expects_answer:
            self._in_flight.append(_Sent(self.next_frame, now_s, rung, spans))
            if len(self._in_flight) > _FRAMES_REMEMBERED:
                self.window.lose(self._in_flight.popleft().spans)
        else:
            self.window.confirm(spans)
        self.next_frame += 1
        return chunks

    def start_over(self) -> None:
        """The peer is a new one."""
        self.window.abandon()
        self._in_flight.clear()
        self._work_ticks = None

    def hear(self, report: LinkHeader, now_s: float) -> None:
        latest = wire.unwrapped(report.latest, self.next_frame)
        if latest >= self.next_frame:
            return
        snr_db = self.peer_snr_db = report.snr_half_db / 2
        settled = []
        while self._in_flight and self._in_flight[0].frame <= latest:
            settled.append(sent := self._in_flight.popleft())
            arrived = bool(report.receipts >> (latest - sent.frame) & 1)
            (self.window.confirm if arrived else self.window.lose)(sent.spans)
            self._losses_in_a_row = 0 if arrived else self._losses_in_a_row + 1
            if sent.spans and latest - sent.frame < wire.RECEIPT_FRAMES:
                self.frames_lost += not arrived
                if self._losses_in_a_row <= _TELLING_RUN:
                    self.rates.learn_fate(sent.rung, arrived, snr_db)
        if settled:
            self._time(settled, report, now_s)
        self.rates.choose(snr_db)

    def _time(self, settled: Sequence[_Sent], report: LinkHeader, now_s: float) -> None:
        if self._work_ticks is not None:
            ticks = (report.work_ticks - self._work_ticks) & wire.WORK_MASK
            self.rates.learn_work([sent.rung for sent in settled], ticks / wire.TICKS_PER_FRAME)
        self._work_ticks = report.work_ticks
        if report.held_ticks < wire.MAX_HELD_TICKS:
            held_s = report.held_ticks / wire.TICKS_PER_FRAME * self._frame_s
            sample_s = max(now_s - settled[-1].time_s - held_s, 0)
            before_s = sample_s if self.round_trip_s is None else self.round_trip_s
            self.round_trip_s = before_s + _ROUND_TRIP_WEIGHT * (sample_s - before_s)
            self._shortest_s = min(self._shortest_s + _SHORTEST_RISE * self._frame_s, sample_s)
            self._backlog = (sample_s - self._shortest_s) / self._frame_s
