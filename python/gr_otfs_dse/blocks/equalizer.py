"""The OTFS Equalizer block."""

import numpy as np

from .._checks import one_of
from ..detection.equalize import DETECTORS, equalize
from ..estimation.channel import estimate_channel
from ..estimation.estimate import ChannelEstimate
from ..waveform.grid import Grid
from ..waveform.pilots import pilot_layout
from ..waveform.qam import MODULATIONS
from ._base import checked_grid
from ._messages import from_pmt
from ._stage import ESTIMATE_TAG, Notes, Stage, cells_per_frame


class Equalizer(Stage):
    """Received delay-Doppler frames in; their data symbols out, unbiased and without the pilot.

    Each frame is equalized with the otfs_estimate tag on its own first cell. A frame without one
    is estimated here, with default settings. The arguments are those of `otfs.equalize`.
    """

    def __init__(
        self, grid: Grid, detector: str = "lmmse", modulation: str = "16qam", refine: bool = False
    ) -> None:
        self._grid = checked_grid(grid)
        self._layout = pilot_layout(grid)
        super().__init__("OTFS Equalizer", cells_per_frame(grid), self._layout.data_count)
        self._modulation = one_of("modulation", modulation, MODULATIONS)
        self._refine = bool(refine)
        self.set_detector(detector)

    def set_detector(self, detector: str) -> None:
        self._detector = one_of("detector", detector, DETECTORS)

    def transform(self, frame: np.ndarray, notes: Notes) -> np.ndarray:
        grids = frame.reshape(-1, *self._grid.shape)
        estimate = self._tagged_estimate(notes) or estimate_channel(grids[0], self._grid)
        if len(grids) > 1:
            estimate = estimate.advanced(self._grid.frame_duration_s, self._grid)
        equalized = equalize(
            grids[-1],
            estimate,
            self._grid,
            detector=self._detector,
            modulation=self._modulation,
            refine=self._refine,
        )
        return self._layout.extract(equalized.symbols)

    def _tagged_estimate(self, notes: Notes) -> ChannelEstimate | None:
        if ESTIMATE_TAG in notes:
            try:
                return ChannelEstimate.from_dict(from_pmt(notes[ESTIMATE_TAG]))
            except (KeyError, IndexError, TypeError, ValueError) as error:
                self.warn("ignored a malformed otfs_estimate tag: %r", error)
        return None
