"""The base of the blocks that turn each frame of a plain stream into another.

Frames follow each other from the first item, or, once there has been an otfs_frame tag, start
only at such tags. With `pilot="frame"` a pilot grid and the data grid after it count as one frame.
"""

from typing import Any

import numpy as np
import pmt
from numpy.typing import DTypeLike

from ...waveform.grid import Grid
from .outlet import FrameOutlet, buffer_len

FRAME_TAG = "otfs_frame"
ESTIMATE_TAG = "otfs_estimate"
_LARGEST_VALUE = 1e12  # beyond it, squares summed over a frame overflow single precision
Notes = dict[str, Any]  # the PMT of each tag on a frame's first item, by key


def grids_per_frame(grid: Grid) -> int:
    return 2 if grid.pilot == "frame" else 1


def cells_per_frame(grid: Grid) -> int:
    return grids_per_frame(grid) * grid.doppler_bins * grid.delay_bins


class Stage(FrameOutlet):
    """Subclasses implement `transform`. NaN counts as zero.

    An incomplete frame is dropped, unless it overlaps the next by at most `overlap_len` items.
    """

    def __init__(
        self,
        name: str,
        in_len: int,
        out_len: int,
        out_type: DTypeLike = np.complex64,
        overlap_len: int = 0,
    ) -> None:
        super().__init__(name, np.complex64, out_type, out_len)
        self._overlap_len = overlap_len
        self._frame = np.empty(in_len, np.complex64)
        # With tag propagation off, the rate's only effect is to size the buffer upstream.
        self.set_relative_rate(1, buffer_len(in_len) // 2)

    def transform(self, frame: np.ndarray, notes: Notes) -> np.ndarray:
        """The output for one input `frame`, which may be overwritten. `notes` may be added to."""
        raise NotImplementedError

    def reset(self) -> None:
        super().reset()
        self._is_tagged = False
        self._restart_frame()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self.waiting else self._needed]

    def process(self, items: np.ndarray, out: np.ndarray) -> int:
        if not self.waiting:
            self.consume(0, self._gather(items[: len(self._frame) - self._filled]))
            if self._filled == len(self._frame):
                self._emit_frame()
                self._restart_frame()
        return self.drain(out)

    def _restart_frame(self) -> None:
        self._filled = 0
        self._needed = 1
        self._tags: list[tuple[int, Any, Any]] = []

    def _gather(self, items: np.ndarray) -> int:
        """Add `items` to the frame, up to the next frame's tag. Returns how many were used."""
        first = self.nitems_read(0)
        found = self.get_tags_in_range(0, first, first + len(items))
        tags = [(tag.offset - first, tag.key, tag.value) for tag in found]
        starts = {index for index, key, _ in tags if pmt.eq(key, pmt.intern(FRAME_TAG))}
        count = min(starts - {0}, default=len(items))
        missing = len(self._frame) - self._filled
        if 0 in starts and self._is_tagged and missing <= self._overlap_len:
            self._needed = missing
            if len(items) == missing:
                self._frame[self._filled :] = items
                self._filled += missing
            return 0
        if 0 in starts:
            if self._filled and self._is_tagged:
                self.warn("dropped a frame of %d items out of %d", self._filled, len(self._frame))
            self._is_tagged = True
            self._restart_frame()
        elif self._is_tagged and not self._filled:
            return count
        self._frame[self._filled : self._filled + count] = items[:count]
        self._tags += [(self._filled + index, *rest) for index, *rest in tags if index < count]
        self._filled += count
        return count

    def _emit_frame(self) -> None:
        parts = self._frame.view(np.float32)
        if not np.abs(parts).max() < _LARGEST_VALUE:
            self._frame[~(np.abs(parts) < _LARGEST_VALUE).reshape(-1, 2).all(axis=1)] = 0
            self.warn("replaced NaN, infinite or huge values with zeros")
        notes = {pmt.write_string(key): value for index, key, value in self._tags if index == 0}
        notes.setdefault(FRAME_TAG, pmt.PMT_T)
        output = self.transform(self._frame, notes)
        tags = [(0, pmt.intern(key), value) for key, value in notes.items()]
        if output.size:
            tags += [
                (index * output.size // len(self._frame), key, value)
                for index, key, value in self._tags
                if index
            ]
            self.emit(output, tags)
