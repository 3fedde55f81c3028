"""The part of a stream that is still needed."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._arrays import ComplexArray


class History:
    """Holds samples [start, stop) of a stream in one array, moving them only now and then."""

    def __init__(self) -> None:
        self.start = 0
        self.stop = 0
        self._store = np.empty(0, np.complex64)
        self._store_start = 0

    @property
    def samples(self) -> ComplexArray:
        return self._store[self.start - self._store_start : self.stop - self._store_start]

    def append(self, samples: ComplexArray) -> None:
        if self.stop + len(samples) > self._store_start + len(self._store):
            kept = self.samples
            needed = len(kept) + len(samples)
            if not 2 * needed <= len(self._store) <= 16 * needed:
                self._store = np.empty(3 * needed, np.complex64)
            self._store[: len(kept)] = kept
            self._store_start = self.start
        at = self.stop - self._store_start
        self._store[at : at + len(samples)] = samples
        self.stop += len(samples)

    @contextmanager
    def extended(self, samples: ComplexArray, first: int) -> Iterator[None]:
        """Hold `samples`, which begin at index `first` and of which a part has been appended.

        If nothing before them is needed they are read in place, and only what is still needed at
        the end is copied.
        """
        is_usable = (
            samples.dtype == np.complex64 and samples.flags.c_contiguous and samples.flags.aligned
        )
        if self.start < first or not is_usable:
            self.append(samples[self.stop - first :])
            yield
            return
        own, self._store, self._store_start = self._store, samples, first
        self.stop = first + len(samples)
        try:
            yield
        finally:
            kept = self.samples
            self._store, self._store_start, self.stop = own, self.start, self.start
            self.append(kept)

    def forget_before(self, index: int) -> None:
        self.start = min(max(self.start, index), self.stop)
