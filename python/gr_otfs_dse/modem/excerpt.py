"""The stretch of a stream that is most likely to hold a whole frame."""

from collections import deque

import numpy as np

from .._arrays import ComplexArray, energy_of

_BLOCKS_A_SIDE = 8
_STRIDE = 31  # of the samples whose level is measured: a prime, so it keeps step with no pilot
_LOUDER = 1.2  # than chance makes one block of a steady signal


class Excerpt:
    """Keeps the loudest block of a stream and `reach` samples on each side of it.

    It costs one copy of the stream. Full blocks are never written again, so one thread may read
    while another adds.
    """

    def __init__(self, reach: int) -> None:
        self._block_len = -(-reach // _BLOCKS_A_SIDE)
        self._filling: tuple[ComplexArray, int] = np.empty(self._block_len, np.complex64), 0
        self._recent: deque[ComplexArray] = deque(maxlen=_BLOCKS_A_SIDE + 1)
        self._kept: tuple[tuple[ComplexArray, ...], int] = (), 1  # and how many are to follow
        self._to_beat = -1.0
        self.level = 0.0
        self.changes = 0

    def add(self, samples: ComplexArray) -> None:
        while len(samples):
            block, filled = self._filling
            part, samples = np.split(samples, [self._block_len - filled])
            block[filled : filled + len(part)] = part
            self.changes += bool(self._kept[1])
            if filled + len(part) < self._block_len:
                self._filling = block, filled + len(part)
            else:
                self._filling = np.empty_like(block), 0
                self._take(block)

    def fade(self) -> None:
        """Let a later and somewhat quieter stretch take over, as on a live stream it must."""
        self._to_beat /= 2

    def samples(self) -> ComplexArray:
        """As they came, NaN included."""
        (blocks, awaited), (block, filled) = self._kept, self._filling
        if not awaited and self._level_of(block[:filled]) > _LOUDER * self.level:
            blocks, awaited = tuple(self._recent.copy()), 1
        return np.concatenate([*blocks, block[: filled if awaited else 0]])

    def _take(self, block: ComplexArray) -> None:
        self._recent.append(block)
        blocks, awaited = self._kept
        if (level := self._level_of(block)) > _LOUDER * self._to_beat:
            self._kept = tuple(self._recent), _BLOCKS_A_SIDE
            self.level = self._to_beat = level
            self.changes += 1
        elif awaited:
            self._kept = (*blocks, block), awaited - 1

    def _level_of(self, samples: ComplexArray) -> float:
        some = samples[::_STRIDE]
        some = some[np.isfinite(some)].astype(np.complex128)
        return energy_of(some - some.mean()) if len(some) else 0.0
