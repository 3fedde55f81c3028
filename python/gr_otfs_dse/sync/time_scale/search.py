"""Finds frames of sound in a stream of samples, however it is cut into chunks."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from ..._arrays import ComplexArray
from ..._native import waveform as native_waveform
from ...framing.preamble import preamble_for
from ...waveform.grid import Grid
from .bank import MAX_SCALE, Sighting, scale_bank
from .capture import ScaledCapture


class ScaledSearch:
    """Has the interface of `FrameSearch`. A frame is a sighting with no better one within a
    preamble's length, which rules out its own echoes and sidelobes."""

    def __init__(self, grid: Grid) -> None:
        self._bank, self._preamble_len = scale_bank(grid), preamble_for(grid).length
        self.swapped_preambles = 0  # real sound has no I and Q to swap
        self._margin = grid.fft_len + 2 * grid.prefix_len
        self._reach = self._margin + math.ceil(
            (self._preamble_len + grid.frame_len) / (1 - MAX_SCALE)
        )
        self.settling_len = max(self._reach, self._preamble_len + self._bank.block_len)
        # Silence before the stream gives a frame on its very first sample a peak like any other.
        self._buffer = np.zeros(2 * self._margin, np.complex64)
        self._pieces: list[ComplexArray] = []
        self._first, self._end, self._searched = -2 * self._margin, 0, -self._margin
        self._waiting: deque[Sighting] = deque()
        self._bridges: deque[tuple[int, int]] = deque()  # where each ends, and its length
        self._bridged = 0

    def feed(self, samples: ComplexArray) -> Iterator[ScaledCapture]:
        """Yield each frame whose last needed sample is among `samples`."""
        for first in range(0, len(samples), self.settling_len):
            given = samples[first : first + self.settling_len]
            self._pieces.append(np.empty_like(given))
            native_waveform.copy_finite(given, self._pieces[-1])
            self._end += len(given)
            while self._searched + self._bank.block_len <= self._end:
                self._search_block()
            while self._waiting and self._waiting[0].start + self.settling_len <= self._end:
                yield self._capture(self._waiting.popleft())

    def bridge(self, count: int) -> Iterator[ScaledCapture]:
        """Put silence in place of `count` missing samples."""
        count = min(count, self.settling_len)
        self._pass_bridges(self._end - 2 * self.settling_len)
        self._bridges.append((self._end + count, count))
        return self.feed(np.zeros(count, np.complex64))

    def _pass_bridges(self, position: int) -> None:
        while self._bridges and self._bridges[0][0] <= position:
            self._bridged += self._bridges.popleft()[1]

    def _view(self, start: int, count: int) -> ComplexArray:
        if self._pieces:
            needed = self._waiting[0].start if self._waiting else self._searched
            keep = min(start, needed - self._margin)
            self._buffer = np.concatenate([self._buffer[keep - self._first :], *self._pieces])
            self._first, self._pieces = keep, []
        return self._buffer[start - self._first : start - self._first + count]

    def _search_block(self) -> None:
        for found in self._bank.best(self._view(self._searched, self._bank.block_len)):
            sighting = found._replace(start=found.start + self._searched)
            if not self._waiting or sighting.start - self._waiting[-1].start > self._preamble_len:
                self._waiting.append(sighting)
            elif sighting.score > self._waiting[-1].score:
                self._waiting[-1] = sighting
        self._searched += self._bank.step

    def _capture(self, sighting: Sighting) -> ScaledCapture:
        first = sighting.start - self._margin
        samples = self._view(first, self._margin + self._reach)
        self._pass_bridges(sighting.start + self._preamble_len)
        return ScaledCapture(samples, first - self._bridged, self._margin, sighting.scale)
