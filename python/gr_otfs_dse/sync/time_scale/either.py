"""Chooses the search that suits a grid.

Motion gives sound a carrier offset and a time scale that go together. But a grid in the audio band
may also pass through a mixer, such as a single-sideband radio's, whose offset comes alone. A grid
that is no preset for sound is therefore searched both ways.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ..._arrays import ComplexArray
from ...framing.preamble import preamble_for
from ...waveform.grid import PRESETS, Grid
from ..capture import Capture
from ..search import FrameSearch
from .capture import ScaledCapture
from .search import ScaledSearch


class EitherSearch:
    """Has the interface of `FrameSearch`, and yields a frame that both searches find once."""

    def __init__(self, grid: Grid) -> None:
        self._plain, self._scaled = FrameSearch(grid), ScaledSearch(grid)
        self._preamble_len = preamble_for(grid).length
        # Each search yields a frame within its settling length; by now both have.
        self._patience = max(self._plain.settling_len, self._scaled.settling_len)
        self.settling_len = self._patience + self._preamble_len
        self._held: list[tuple[int, Capture | ScaledCapture]] = []
        self._fed = 0

    @property
    def swapped_preambles(self) -> int:
        return self._plain.swapped_preambles

    def feed(self, samples: ComplexArray) -> Iterator[Capture | ScaledCapture]:
        for first in range(0, len(samples), self._patience):
            part = samples[first : first + self._patience]
            self._hold([*self._plain.feed(part), *self._scaled.feed(part)])
            self._fed += len(part)
            while self._held and self._held[0][0] + self._patience <= self._fed:
                yield self._held.pop(0)[1]

    def bridge(self, count: int) -> Iterator[Capture | ScaledCapture]:
        self._hold([*self._plain.bridge(count), *self._scaled.bridge(count)])
        while self._held and count >= self.settling_len:
            yield self._held.pop(0)[1]

    def _hold(self, captures: Iterable[Capture | ScaledCapture]) -> None:
        """Keep them in the order of their bodies' starts, each joined with its twin."""
        for new in captures:
            is_plain = isinstance(new, Capture)
            start = new.start if isinstance(new, Capture) else self._body_start(new)
            for index, (other_start, other) in enumerate(self._held):
                scaled, plain = (other, new) if is_plain else (new, other)
                is_near = abs(start - other_start) < self._preamble_len
                if is_near and isinstance(scaled, ScaledCapture) and isinstance(plain, Capture):
                    self._held[index] = plain.start, replace(scaled, unscaled=plain)
                    break
                if is_near and not is_plain:  # a mixer's offset can split a sighting in two
                    break
            else:
                self._held.append((start, new))
        self._held.sort(key=lambda held: held[0])

    def _body_start(self, capture: ScaledCapture) -> int:
        return capture.first + capture.preamble_at + self._preamble_len


def search_for(grid: Grid) -> FrameSearch | ScaledSearch | EitherSearch:
    if not grid.is_acoustic:
        return FrameSearch(grid)
    return ScaledSearch(grid) if grid in PRESETS.values() else EitherSearch(grid)
