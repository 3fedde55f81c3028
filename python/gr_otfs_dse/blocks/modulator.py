"""The OTFS Modulator block."""

import numpy as np

from ..waveform.grid import Grid, checked_grid
from ..waveform.transforms import modulate
from .support.stage import Notes, Stage, cells_per_frame, grids_per_frame


class Modulator(Stage):
    """ISFFT and Heisenberg transform: delay-Doppler grids in, row by row; samples out."""

    def __init__(self, grid: Grid) -> None:
        self._grid = checked_grid(grid)
        sample_count = grids_per_frame(grid) * grid.frame_len
        super().__init__("OTFS Modulator", cells_per_frame(grid), sample_count)

    def transform(self, frame: np.ndarray, notes: Notes) -> np.ndarray:
        return modulate(frame.reshape(-1, *self._grid.shape), self._grid)
