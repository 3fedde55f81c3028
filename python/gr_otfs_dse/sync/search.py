"""Finds frames in a stream of samples, whatever its level and however it is cut into chunks.

The detector is a delayed autocorrelation (Schmidl and Cox, "Robust frequency and timing
synchronization for OFDM", 1997) over segments with a pattern of signs (Minn, Bhargava and Letaief,
2003). At every hop, with x_k the k-th segment from there:

    score = sum_k SIGN_PRODUCTS[k] x_k^H x_(k+1) / (that sum's standard deviation in white noise)

A candidate is a |score|^2 above the threshold and the highest within a preamble on either side.

After a preamble the search waits for the place where the next is due. If that one is there, and
stronger than all else, no frame worth decoding began in between: it would reach over that place.
Otherwise the search makes up for the wait, so a false alarm or a restart hides no frame.

It listens to a copy of the stream from which whatever stands out of the occupied band's level,
inside that band or beside it, has been taken (sync/excision.h). What is left is nearly white, which
the threshold assumes. Frames are cut from the stream itself, so the copy's lag delays none.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from .._arrays import ComplexArray
from .._native import sync as native
from .._native import waveform as native_waveform
from ..framing.format import air_frame_len
from ..framing.preamble import HOPS_PER_SEGMENT, SEGMENTS, SIGN_PRODUCTS, preamble_for
from ..waveform.grid import Grid
from .acquisition import Acquirer, Lock
from .cadence import PRESENCE_THRESHOLD, Cadence, presence
from .capture import Capture
from .interference.removal import block_shape

# |score|^2 is exponential with mean 1 in white noise of any level, so one start in 4 * 10^9
# passes. Acquisition then has to confirm it.
DETECTION_THRESHOLD = 22.0
_SPAN = SEGMENTS * HOPS_PER_SEGMENT  # a preamble, in hops
_SEARCH_LAG = 3  # preambles: one that starts further back than this has been found
_FRAMES_BUFFERED = 4  # trades memory against how often the buffer's tail is copied
_EXCISION_TRIGGER = 12.0  # over the median: above most peaks of a fading channel
_EXCISION_STRIDE = 4  # half segments: what is briefer spoils few hops, and may pass
_HARMLESS_POWER = 4.0  # a preamble that excision weakens by less is first tried as it came
_CROWDED_POWER = 8.0  # and by more, lies under a strong neighbour: no channel has such peaks
_DOMINANT_SHARE = 0.6  # of the power, in a preamble that leaves no room for a stronger frame


class FrameSearch:
    """A capture's `start` counts the samples given to `feed`."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._preamble, self._acquirer = grid, preamble_for(grid), Acquirer(grid)
        self.swapped_preambles = 0
        self.settling_len = 2 * self._preamble.length + grid.frame_len
        self._buffer = np.zeros(_FRAMES_BUFFERED * self.settling_len, np.complex64)
        # Silence before the stream gives a frame on its very first sample a peak like any other.
        self._first, self._end = -self._preamble.length, 0
        self._block_len, self._reach = block_shape(grid)
        self._step = _EXCISION_STRIDE * self._block_len // 2
        self._heard, self._heard_end = np.zeros_like(self._buffer), -self._block_len // 2
        self._notched_until = self._searched_from = self._first
        self._candidates: deque[tuple[int, complex]] = deque()  # each one's start and score
        self._period = air_frame_len(grid)
        self._awaited: int | None = None  # the start of the preamble that is due
        pairs = len(SIGN_PRODUCTS) * HOPS_PER_SEGMENT
        self._dominant_score = _DOMINANT_SHARE * ((self._preamble.hop - 1) * pairs) ** 0.5
        self._cadence = Cadence(grid)
        length = self._preamble.length
        self._verdict_len = length + max(grid.frame_len, (_SEARCH_LAG + 1) * length)
        self._scores = np.zeros(2 * _SPAN, np.complex64)
        self._next_hop = -_SPAN
        self._waiting: deque[Lock] = deque()
        self._bridges: deque[tuple[int, int]] = deque()  # where each ends, and its length
        self._bridged = 0

    def feed(self, samples: ComplexArray) -> Iterator[Capture]:
        """Yield each frame whose last needed sample is among `samples`."""
        for first in range(0, len(samples), self.settling_len):
            self._append(samples[first : first + self.settling_len])
            self._search()
            while lock := self._next_frame():
                self._cadence.follow(lock)
                start = lock.timing + self._preamble.length
                self._pass_bridges(start)
                body = self._view(start, self._grid.frame_len)
                yield Capture(
                    body, start - self._bridged, lock.cycles_per_sample, 0.0, lock.is_crowded
                )

    def bridge(self, count: int) -> Iterator[Capture]:
        """Put silence in place of `count` missing samples."""
        count = min(count, self.settling_len)
        self._pass_bridges(self._end - self.settling_len)
        self._bridges.append((self._end + count, count))
        return self.feed(np.zeros(count, np.complex64))

    def _pass_bridges(self, position: int) -> None:
        while self._bridges and self._bridges[0][0] <= position:
            self._bridged += self._bridges.popleft()[1]

    def _next_frame(self) -> Lock | None:
        """The oldest frame that has wholly arrived: found by its preamble, or where it was due."""
        found, due = self._waiting[0] if self._waiting else None, self._cadence.expected
        length = self._preamble.length
        if due is None or (
            found and (found.timing < due.timing - length or self._cadence.agrees(found))
        ):
            is_whole = found and found.timing + length + self._grid.frame_len <= self._end
            return self._waiting.popleft() if is_whole else None
        # Only preambles that any way of cutting the stream would have found by then have a say.
        if self._end < due.timing + self._verdict_len:
            return None
        if found and found.timing >= due.timing + self._verdict_len - _SEARCH_LAG * length:
            found = None
        is_rival = found is not None and found.timing <= due.timing + length
        if found and is_rival and found.timing + length + self._grid.frame_len > self._end:
            return None
        # A preamble that is partly covered can be placed whole segments off.
        may_be_due = found is None or (is_rival and not self._has_body(found))
        if may_be_due and self._has_body(due):
            if is_rival:
                self._waiting.popleft()
            return due
        self._cadence.expected = None
        return self._next_frame()

    def _has_body(self, lock: Lock) -> bool:
        """Judged by samples that have arrived by now, and that no unfound preamble precedes."""
        length = self._preamble.length
        count = min(
            self._grid.frame_len - 3 * self._block_len, self._verdict_len - _SEARCH_LAG * length
        )
        body = np.empty(max(-(-count // self._step), 1) * self._step, np.complex64)
        self._excise(lock.timing + length, body)
        return (
            presence(body[: max(count, 0)], lock.cycles_per_sample, self._grid) > PRESENCE_THRESHOLD
        )

    def _view(self, start: int, count: int, buffer: ComplexArray | None = None) -> ComplexArray:
        at = start - self._first
        return (self._buffer if buffer is None else buffer)[at : at + count]

    def _append(self, samples: ComplexArray) -> None:
        if self._end + len(samples) - self._first > len(self._buffer):
            oldest = [lock.timing for lock in (*self._waiting, self._cadence.expected) if lock]
            unsearched = self._candidates[0][0] if self._candidates else self._heard_end
            keep = max(
                min([unsearched - _SEARCH_LAG * self._preamble.length, *oldest]), self._first
            )
            kept, heard_len = self._view(keep, self._end - keep), self._heard_end - keep
            self._heard[:heard_len] = self._view(keep, heard_len, self._heard)
            # A new buffer, because workers still read their frames from the old one.
            self._buffer, self._first = np.empty_like(self._buffer), keep
            self._buffer[: len(kept)] = kept
        native_waveform.copy_finite(samples, self._view(self._end, len(samples)))
        self._end += len(samples)

    def _excise(self, start: int, target: ComplexArray) -> bool:
        """Fill `target`, of whole steps, from sample `start` on. Says whether any was changed."""
        length = self._block_len
        source = self._view(start - length // 2, len(target) + length)
        settings = length, self._reach, _EXCISION_TRIGGER, _EXCISION_STRIDE
        return native.excise_stream(source, *settings, target) > 0

    def _search(self) -> None:
        while True:
            if self._awaited is not None:
                if self._end < self._awaited + self._preamble.length + self._step + self._block_len:
                    return
                start, self._awaited = self._awaited, None
                self._try_due(start)
            elif self._candidates:
                self._confirm(*self._candidates.popleft())
            elif not self._listen():
                return

    def _listen(self) -> bool:
        """Note the candidates in what has arrived, and say whether that was enough to go on."""
        count = (self._end - self._heard_end - self._block_len // 2) // self._step * self._step
        if count <= 0:
            return False
        if self._excise(self._heard_end, self._view(self._heard_end, count, self._heard)):
            self._notched_until = self._heard_end + count
        self._heard_end += count
        hop = self._preamble.hop
        start = self._next_hop * hop
        if self._heard_end - start < self._preamble.length:
            return False
        fresh = self._score(self._view(start, self._heard_end - start, self._heard))
        scores = np.concatenate([self._scores, fresh])
        first_hop = self._next_hop - 2 * _SPAN
        self._scores, self._next_hop = scores[-2 * _SPAN :], self._next_hop + len(fresh)
        for index in native.score_peaks(scores, _SPAN, DETECTION_THRESHOLD):
            if (start := (first_hop + index) * hop) >= self._searched_from:
                self._candidates.append((start, complex(scores[index])))
        return True

    def _score(self, samples: ComplexArray) -> ComplexArray:
        return native.preamble_scores(samples, self._preamble.hop, HOPS_PER_SEGMENT, SIGN_PRODUCTS)

    def _confirm(self, start: int, score: complex) -> None:
        length = self._preamble.length
        raw, heard = self._view(start, length), self._view(start, length, self._heard)
        is_notched = self._notched_until > start and not np.array_equal(raw, heard)
        if lock := self._acquire(raw, heard if is_notched else raw, score):
            self._take(start, lock)
        elif self._acquirer.acquire(heard.conj(), score.conjugate()):
            self.swapped_preambles += 1

    def _try_due(self, start: int) -> None:
        """If a preamble dominates at `start`, take it and skip what lies before."""
        length = self._preamble.length
        raw = heard = self._view(start, length)
        if abs(score := self._score(raw).item()) < self._dominant_score:
            heard = np.empty(-(-length // self._step) * self._step, np.complex64)
            self._excise(start, heard)
            heard = heard[:length]
            if abs(score := self._score(heard).item()) < self._dominant_score:
                return
        lock = self._acquire(raw, heard, score)
        if not (lock and abs(lock.timing + self._grid.prefix_len // 2) <= self._preamble.hop // 2):
            return  # the search would place it better
        self._take(start, lock)
        self._searched_from = start + length
        while self._candidates and self._candidates[0][0] < self._searched_from:
            self._candidates.popleft()
        # The first candidate after the skip has the same scores around it as with no skip.
        if (skipped := (start - self._heard_end) // self._step) > 0:
            self._heard_end += skipped * self._step
            self._next_hop = self._heard_end // self._preamble.hop

    def _acquire(self, raw: ComplexArray, heard: ComplexArray, score: complex) -> Lock | None:
        """`heard` is `raw` itself unless excision has changed it."""
        if heard is raw:
            return self._acquirer.acquire(raw, score)
        weakening = _variance(raw) / max(_variance(heard), 1e-300)
        lock = self._acquirer.acquire(raw, score) if weakening < _HARMLESS_POWER else None
        lock = lock or self._acquirer.acquire(heard, score, notched=True)
        return lock and Lock(lock.timing, lock.cycles_per_sample, weakening > _CROWDED_POWER)

    def _take(self, start: int, lock: Lock) -> None:
        timing = start + lock.timing
        self._waiting.append(Lock(timing, lock.cycles_per_sample, lock.is_crowded))
        # Timing leaves the paths in the middle of the prefix.
        self._awaited = timing + self._period + self._grid.prefix_len // 2


def _variance(samples: ComplexArray) -> float:
    return native_waveform.measure_level(samples)[1]
