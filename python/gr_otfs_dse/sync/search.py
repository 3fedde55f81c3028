"""Finds frames in a stream of samples, whatever its level and however it is cut into chunks.

The detector is a delayed autocorrelation (Schmidl and Cox, "Robust frequency and timing
synchronization for OFDM", 1997) over segments with a pattern of signs (Minn, Bhargava and Letaief,
2003). At every hop, with x_k the k-th segment from there:

    score = sum_k SIGN_PRODUCTS[k] x_k^H x_(k+1) / (that sum's standard deviation in white noise)

A candidate is a |score|^2 above the threshold and the highest within a preamble on either side.
The search goes on inside a frame, so a false alarm or a transmitter that restarts hides no frame
that follows. Only beside a strong neighbour, where it costs most, does it pause until a frame ends.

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
_RESUMED_EARLY = 2  # preambles before the next is due, since a covered one can be placed late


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
        self._notched_until = self._paused_until = self._first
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
            # What follows the preamble that ends a pause is likely to be skipped in its turn.
            found_by = self._paused_until + (_RESUMED_EARLY + _SEARCH_LAG) * self._preamble.length
            if self._heard_end < found_by < self._end:
                self._listen(found_by)
            self._listen(self._end)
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
            keep = max(min([self._end - _SEARCH_LAG * self._preamble.length, *oldest]), self._first)
            kept = self._view(keep, self._end - keep)
            self._heard[: len(kept)] = self._view(keep, len(kept), self._heard)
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

    def _listen(self, end: int) -> None:
        count = (end - self._heard_end - self._block_len // 2) // self._step * self._step
        if count <= 0:
            return
        if self._excise(self._heard_end, self._view(self._heard_end, count, self._heard)):
            self._notched_until = self._heard_end + count
        self._heard_end += count
        self._detect()
        # The first candidate after a pause has the same scores around it as with no pause.
        skipped = (self._paused_until - self._preamble.length - self._heard_end) // self._step
        if skipped > 0:
            self._heard_end += skipped * self._step
            self._next_hop = self._heard_end // self._preamble.hop

    def _detect(self) -> None:
        hop = self._preamble.hop
        start = self._next_hop * hop
        if self._heard_end - start < self._preamble.length:
            return
        unseen = self._view(start, self._heard_end - start, self._heard)
        fresh = native.preamble_scores(unseen, hop, HOPS_PER_SEGMENT, SIGN_PRODUCTS)
        scores = np.concatenate([self._scores, fresh])
        first_hop = self._next_hop - 2 * _SPAN
        self._scores, self._next_hop = scores[-2 * _SPAN :], self._next_hop + len(fresh)
        for index in native.score_peaks(scores, _SPAN, DETECTION_THRESHOLD):
            if (start := (first_hop + index) * hop) >= self._paused_until:
                self._confirm(start, complex(scores[index]))

    def _confirm(self, start: int, score: complex) -> None:
        length = self._preamble.length
        raw, heard = self._view(start, length), self._view(start, length, self._heard)
        is_notched = self._notched_until > start and not np.array_equal(raw, heard)
        weakening = _variance(raw) / max(_variance(heard), 1e-300) if is_notched else 1.0
        lock = self._acquirer.acquire(raw, score) if weakening < _HARMLESS_POWER else None
        if is_notched:
            lock = lock or self._acquirer.acquire(heard, score, notched=True)
        if lock:
            is_crowded = weakening > _CROWDED_POWER
            self._waiting.append(Lock(start + lock.timing, lock.cycles_per_sample, is_crowded))
            if is_crowded:
                self._paused_until = start + self._grid.frame_len - (_RESUMED_EARLY - 1) * length
        elif self._acquirer.acquire(heard.conj(), score.conjugate()):
            self.swapped_preambles += 1


def _variance(samples: ComplexArray) -> float:
    return native_waveform.measure_level(samples)[1]
