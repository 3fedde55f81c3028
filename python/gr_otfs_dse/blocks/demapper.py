"""The OTFS Demapper block."""

import numpy as np
import pmt

from ..waveform.grid import Grid, checked_grid
from .support.payload import Payload
from .support.stage import FRAME_TAG, Notes, Stage


class Demapper(Stage):
    """Equalized data symbols in; the Mapper's bytes out, by hard decisions."""

    def __init__(self, grid: Grid, modulation: str = "16qam") -> None:
        payload = self._payload = Payload(checked_grid(grid), modulation)
        super().__init__("OTFS Demapper", payload.symbol_count, payload.byte_count, np.uint8)

    def transform(self, frame: np.ndarray, notes: Notes) -> np.ndarray:
        data = self._payload.bytes_from(frame)
        length = notes[FRAME_TAG]
        return data[: max(0, pmt.to_long(length))] if pmt.is_integer(length) else data
