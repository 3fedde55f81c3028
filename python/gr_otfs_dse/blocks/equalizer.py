"""The OTFS Equalizer block."""

import numpy as np

from ..detection.equalize import equalize
from ..detection.table import chosen_detector
from ..estimation.channel import estimate_channel
from ..estimation.estimate import ChannelEstimate
from ..estimation.interface import with_ideal_response
from ..plugins.own_function import Part
from ..waveform.grid import Grid, checked_grid
from ..waveform.pilots import pilot_layout
from ..waveform.qam import modulation_name
from .support.messages import from_pmt
from .support.stage import ESTIMATE_TAG, Notes, Stage, cells_per_frame


class Equalizer(Stage):
    """Received delay-Doppler frames in; their data symbols out, unbiased and without the pilot.

    Each frame is equalized with the otfs_estimate tag on its own first cell. A frame without one
    is estimated here, with default settings. With ideal pulses one tap is the full LMMSE.
    The arguments are those of `otfs.equalize`.
    """

    def __init__(
        self, grid: Grid, detector: Part = "lmmse", modulation: str = "16qam", refine: bool = False
    ) -> None:
        self._grid = checked_grid(grid)
        self._layout = pilot_layout(grid)
        super().__init__("OTFS Equalizer", cells_per_frame(grid), self._layout.data_count)
        self._modulation = modulation_name(modulation)
        self._refine = bool(refine)
        self.set_detector(detector)

    def set_detector(self, detector: Part) -> None:
        self._detector = chosen_detector(detector)[0]

    def transform(self, frame: np.ndarray, notes: Notes) -> np.ndarray:
        grids = frame.reshape(-1, *self._grid.shape)
        estimate, is_ideal = self._estimate_for(grids[0], notes)
        if is_ideal:
            estimate = with_ideal_response(estimate, self._grid, "exact")
            if self._refine:
                self.warn("ideal pulses are equalized without refining")
        elif self._grid.pilot == "frame":
            estimate = estimate.advanced(self._grid.frame_duration_s, self._grid)
        result = equalize(
            grids[-1],
            estimate,
            self._grid,
            detector=self._detector,
            modulation=self._modulation,
            refine=self._refine and not is_ideal,
        )
        return self._layout.extract(result.symbols)

    def _estimate_for(self, with_pilot: np.ndarray, notes: Notes) -> tuple[ChannelEstimate, bool]:
        if ESTIMATE_TAG in notes:
            try:
                fields = from_pmt(notes[ESTIMATE_TAG])
                return ChannelEstimate.from_dict(fields), bool(fields.get("ideal"))
            except (KeyError, IndexError, TypeError, ValueError) as error:
                self.warn("ignored a malformed otfs_estimate tag: %r", error)
        return estimate_channel(with_pilot, self._grid), False
