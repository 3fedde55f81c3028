"""Frames of one burst follow each other directly, which finds one whose preamble is covered."""

import numpy as np

from .._arrays import ComplexArray, power_of
from ..framing.format import air_frame_len
from ..framing.preamble import preamble_for
from ..waveform.grid import Grid
from .acquisition import Lock

# Noise passes this with a probability of exp(-30), or 2e-9 if it fills two thirds of the spectrum.
PRESENCE_THRESHOLD = 30.0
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


def presence(body: ComplexArray, grid: Grid) -> float:
    """How clearly the whole symbols in `body` have their prefixes where the grid puts them.

    With r the correlation coefficient of P samples and those `fft_len` later, it is

        |sum over symbols of (r at the prefix - r half a symbol later)|^2 P / (2 symbols)

    which in white noise is exponential with mean 1. A tone adds the same to both terms, and a
    burst spoils only its own symbols.
    """
    count, width = len(body) // grid.symbol_len - 2, grid.prefix_len
    if count < 1 or width < 2:
        return 0.0
    total = 0j
    for sign, start in (1, 0), (-1, grid.symbol_len // 2):
        early, late = (
            body[first : first + count * grid.symbol_len]
            .reshape(count, -1)[:, :width]
            .astype(complex)
            for first in (start, start + grid.fft_len)
        )
        early, late = (part - part.mean(axis=1, keepdims=True) for part in (early, late))
        scales = np.sqrt(power_of(early).sum(axis=1) * power_of(late).sum(axis=1))
        total += sign * np.sum((early.conj() * late).sum(axis=1) / np.maximum(scales, 1e-300))
    return float(abs(total) ** 2 * (width - 1) / (2 * count))
