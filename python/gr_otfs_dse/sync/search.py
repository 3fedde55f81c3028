"""Finds frames in a stream of samples, whatever its level and however it is cut into chunks.

The detector is a delayed autocorrelation (Schmidl and Cox, "Robust frequency and timing
synchronization for OFDM", 1997) over segments with a pattern of signs (Minn, Bhargava and Letaief,
2003). At every hop, with x_k the k-th segment from there:

    score = sum_k SIGN_PRODUCTS[k] x_k^H x_(k+1) / (that sum's standard deviation in white noise)

A candidate is a |score|^2 above the threshold and the highest within a preamble on either side.
The search never pauses, not even inside a frame: a false alarm or a transmitter that restarts
then hides no frame that follows.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from .._arrays import ComplexArray, power_of
from .._native import sync as native
from .._native import waveform as native_waveform
from ..framing.preamble import HOPS_PER_SEGMENT, SEGMENTS, SIGN_PRODUCTS, preamble_for
from ..waveform.grid import Grid
from .acquisition import Acquirer, Lock
from .capture import Capture

# |score|^2 is exponential with mean 1 in white noise of any level, so one start in 4 * 10^9
# passes. Acquisition then has to confirm it.
DETECTION_THRESHOLD = 22.0
_SPAN = SEGMENTS * HOPS_PER_SEGMENT  # a preamble, in hops
_FRAMES_BUFFERED = 4  # trades memory against how often the buffer's tail is copied


class FrameSearch:
    """A capture's `start` counts the samples given to `feed`."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._preamble, self._acquirer = grid, preamble_for(grid), Acquirer(grid)
        self.swapped_preambles = 0
        self.settling_len = 2 * self._preamble.length + grid.frame_len
        self._buffer = np.zeros(_FRAMES_BUFFERED * self.settling_len, np.complex64)
        # Silence before the stream gives a frame on its very first sample a peak like any other.
        self._first, self._end = -self._preamble.length, 0
        self._scores = np.zeros(2 * _SPAN, np.complex64)
        self._next_hop = -_SPAN
        self._waiting: deque[Lock] = deque()
        self._bridges: deque[tuple[int, int]] = deque()  # where each ends, and its length
        self._bridged = 0

    def feed(self, samples: ComplexArray) -> Iterator[Capture]:
        """Yield each frame whose last needed sample is among `samples`."""
        for first in range(0, len(samples), self.settling_len):
            self._append(samples[first : first + self.settling_len])
            self._detect()
            while self._waiting and self._body_start() + self._grid.frame_len <= self._end:
                start = self._body_start()
                body = self._view(start, self._grid.frame_len)
                self._pass_bridges(start)
                yield Capture(
                    body, start - self._bridged, self._waiting.popleft().cycles_per_sample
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

    def _body_start(self) -> int:
        return self._waiting[0].timing + self._preamble.length

    def _view(self, start: int, count: int) -> ComplexArray:
        return self._buffer[start - self._first : start - self._first + count]

    def _append(self, samples: ComplexArray) -> None:
        if self._end + len(samples) - self._first > len(self._buffer):
            keep = self._end - 3 * self._preamble.length
            if self._waiting:
                keep = min(keep, self._body_start())
            kept = self._view(keep, self._end - keep)
            # A new buffer, because workers still read their frames from the old one.
            self._buffer, self._first = np.empty_like(self._buffer), keep
            self._buffer[: len(kept)] = kept
        native_waveform.copy_finite(samples, self._view(self._end, len(samples)))
        self._end += len(samples)

    def _detect(self) -> None:
        hop = self._preamble.hop
        start = self._next_hop * hop
        if self._end - start < self._preamble.length:
            return
        unseen = self._view(start, self._end - start)
        fresh = native.preamble_scores(unseen, hop, HOPS_PER_SEGMENT, SIGN_PRODUCTS)
        scores = np.concatenate([self._scores, fresh])
        first_hop = self._next_hop - 2 * _SPAN
        self._scores, self._next_hop = scores[-2 * _SPAN :], self._next_hop + len(fresh)

        metric = power_of(scores)
        inner = metric[_SPAN:-_SPAN]
        if inner.max() <= DETECTION_THRESHOLD:
            return
        rising, falling = (
            inner > metric[_SPAN - 1 : -_SPAN - 1],
            inner >= metric[_SPAN + 1 : 1 - _SPAN],
        )
        for index in np.flatnonzero((inner > DETECTION_THRESHOLD) & rising & falling).tolist():
            if metric[index : index + 2 * _SPAN + 1].argmax() == _SPAN:
                self._confirm((first_hop + index + _SPAN) * hop, complex(scores[index + _SPAN]))

    def _confirm(self, start: int, score: complex) -> None:
        samples = self._view(start, self._preamble.length)
        if lock := self._acquirer.acquire(samples, score):
            self._waiting.append(Lock(start + lock.timing, lock.cycles_per_sample))
        elif self._acquirer.acquire(samples.conj(), score.conjugate()):
            self.swapped_preambles += 1
