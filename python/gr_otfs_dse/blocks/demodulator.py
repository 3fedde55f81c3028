"""The OTFS Demodulator block."""

import numpy as np

from ..waveform.grid import Grid, checked_grid
from ..waveform.transforms import demodulate
from .support.stage import Notes, Stage, cells_per_frame, grids_per_frame


class Demodulator(Stage):
    """Wigner transform and SFFT: samples in; delay-Doppler grids out, row by row."""

    def __init__(self, grid: Grid) -> None:
        self._grid = checked_grid(grid)
        sample_count = grids_per_frame(grid) * grid.frame_len
        # An approaching transmitter's frames arrive a few samples short.
        overlap_len = 1 + sample_count // 1000
        super().__init__(
            "OTFS Demodulator", sample_count, cells_per_frame(grid), overlap_len=overlap_len
        )

    def transform(self, frame: np.ndarray, notes: Notes) -> np.ndarray:
        return demodulate(frame.reshape(-1, self._grid.frame_len), self._grid)
