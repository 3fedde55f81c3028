"""Frames of one burst follow each other directly, which finds one whose preamble is covered."""

import numpy as np

from .._arrays import ComplexArray
from ..framing.format import air_frame_len
from ..framing.preamble import preamble_for
from ..waveform.grid import Grid
from .acquisition import Lock

# White noise passes this once in 10^13, and noise in two thirds of the spectrum once in 10^9.
PRESENCE_THRESHOLD = 7.4
_MAX_PRESUMED = 8  # in a row: the timing is not measured meanwhile
_DRIFT_MEMORY = 8  # frames, over which the jitter of the timing is averaged


class Cadence:
    """`expected` is where the next preamble should be, if the burst goes on."""

    def __init__(self, grid: Grid) -> None:
        self._period, self._drift, self._presumed = air_frame_len(grid), 0.0, 0
        self._tolerance = grid.prefix_len + preamble_for(grid).hop
        self._next = 0.0
        self.expected: Lock | None = None

    def agrees(self, lock: Lock) -> bool:
        return self.expected is not None and abs(lock.timing - self._next) <= self._tolerance

    def follow(self, lock: Lock) -> None:
        """A frame was taken at `lock`, which may be `expected` itself."""
        if lock is self.expected:
            self._presumed += 1
        else:
            error = (lock.timing - self._next) / (self._presumed + 1)
            self._drift = self._drift + error / _DRIFT_MEMORY if self.agrees(lock) else 0.0
            self._next, self._presumed = lock.timing, 0
        self._next += self._period + self._drift
        goes_on = self._presumed < _MAX_PRESUMED
        self.expected = Lock(round(self._next), lock.cycles_per_sample) if goes_on else None


def presence(body: ComplexArray, cycles_per_sample: float, grid: Grid) -> float:
    """How clearly the symbols in `body` have their prefixes where a frame's would be.

    With r the correlation coefficient of P samples and those `fft_len` later, less the turn that
    the carrier offset gives it, this is

        Re(sum over symbols of (r at the prefix - r half a symbol later)) sqrt(P / symbols)

    which in white noise is Gaussian with variance 1. A tone adds the same to both terms, and a
    burst spoils only its own symbols.
    """
    count, width = len(body) // grid.symbol_len - 2, grid.prefix_len
    if count < 1 or width < 2:
        return 0.0

    def windows(first: int) -> ComplexArray:
        symbols = body[first : first + count * grid.symbol_len].reshape(count, -1)
        cut = symbols[:, :width].astype(complex)
        cut -= cut.mean(axis=1, keepdims=True)
        return cut / np.maximum(np.linalg.norm(cut, axis=1, keepdims=True), 1e-300)

    # Timing leaves the paths in the middle of the prefix, so theirs start half of one late.
    at_prefix, elsewhere = (
        np.sum(windows(first).conj() * windows(first + grid.fft_len))
        for first in (width // 2, width // 2 + grid.symbol_len // 2)
    )
    total = (at_prefix - elsewhere) * np.exp(-2j * np.pi * cycles_per_sample * grid.fft_len)
    return float(total.real * np.sqrt((width - 1) / count))
