"""The OTFS Mapper block."""

import numpy as np
import pmt

from ..waveform.grid import Grid, checked_grid
from ..waveform.pilots import pilot_layout
from .support.base import WORK_DONE, HierBlock
from .support.intake import ByteIntake
from .support.outlet import FrameOutlet
from .support.payload import Payload
from .support.stage import FRAME_TAG, cells_per_frame

_NAME = "OTFS Mapper"


class Mapper(HierBlock):
    """Bytes in; delay-Doppler grids of whitened QAM data and the grid's pilot out, row by row.

    Each frame starts with an otfs_frame tag holding its number of bytes, so the padding of a
    shorter last frame does not come out of the Demapper.

    Attributes:
        frame_bytes: Bytes in a full frame.
    """

    def __init__(self, grid: Grid, modulation: str = "16qam") -> None:
        super().__init__(_NAME, np.uint8, np.complex64)
        payload = Payload(checked_grid(grid), modulation)
        self.frame_bytes = payload.byte_count
        intake = ByteIntake(_NAME, self.frame_bytes)
        source = _GridSource(grid, payload, intake)
        intake.feed(self, source)
        self.connect(source, self)


class _GridSource(FrameOutlet):
    def __init__(self, grid: Grid, payload: Payload, intake: ByteIntake) -> None:
        super().__init__(_NAME, None, np.complex64, cells_per_frame(grid))
        self._layout = pilot_layout(grid)
        self._payload = payload
        self._intake = intake
        self.on_sender_done(lambda _: None)

    def process(self, items: np.ndarray, out: np.ndarray) -> int:
        if not self.waiting:
            data = self._intake.take()
            if data is None:
                return WORK_DONE if self._intake.is_exhausted else 0
            frame = self._layout.place(self._payload.symbols_from(data))
            if self._layout.grid.pilot == "frame":
                frame = np.stack([self._layout.pilot_frame(), frame])
            self.emit(frame, [(0, pmt.intern(FRAME_TAG), pmt.from_long(len(data)))])
        return self.drain(out)
