"""The OTFS Equalizer block."""

import numpy as np

from .._checks import one_of
from ..channel.closed_forms import ideal_response
from ..detection.equalize import DETECTORS, equalize
from ..detection.one_tap import lmmse_gain, one_tap_lmmse
from ..estimation.channel import estimate_channel
from ..estimation.estimate import ChannelEstimate
from ..waveform.grid import Grid, checked_grid
from ..waveform.pilots import pilot_layout
from ..waveform.qam import MODULATIONS
from ..waveform.transforms import isfft, sfft
from .support.messages import from_pmt
from .support.stage import ESTIMATE_TAG, Notes, Stage, cells_per_frame


class Equalizer(Stage):
    """Received delay-Doppler frames in; their data symbols out, unbiased and without the pilot.

    Each frame is equalized with the otfs_estimate tag on its own first cell. A frame without one
    is estimated here, with default settings. An estimate for ideal pulses gets the one-tap
    equalizer, which is their full LMMSE. The arguments are those of `otfs.equalize`.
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
        estimate, is_ideal = self._estimate_for(grids[0], notes)
        equalizer = self._equalize_ideal if is_ideal else self._equalize_sampled
        return self._layout.extract(equalizer(grids[-1], estimate))

    def _estimate_for(self, with_pilot: np.ndarray, notes: Notes) -> tuple[ChannelEstimate, bool]:
        if ESTIMATE_TAG in notes:
            try:
                fields = from_pmt(notes[ESTIMATE_TAG])
                return ChannelEstimate.from_dict(fields), bool(fields.get("ideal"))
            except (KeyError, IndexError, TypeError, ValueError) as error:
                self.warn("ignored a malformed otfs_estimate tag: %r", error)
        return estimate_channel(with_pilot, self._grid), False

    def _equalize_sampled(self, received: np.ndarray, estimate: ChannelEstimate) -> np.ndarray:
        if self._grid.pilot == "frame":
            estimate = estimate.advanced(self._grid.frame_duration_s, self._grid)
        return equalize(
            received,
            estimate,
            self._grid,
            detector=self._detector,
            modulation=self._modulation,
            refine=self._refine,
        ).symbols

    def _equalize_ideal(self, received: np.ndarray, estimate: ChannelEstimate) -> np.ndarray:
        if self._detector == "iterative" or self._refine:
            self.warn("ideal pulses are equalized by one tap, without iterating or refining")
        form = "exact" if estimate.squint else "no-squint"
        response = ideal_response(estimate.paths, self._grid, form).astype(np.complex64)
        shrunk = sfft(one_tap_lmmse(isfft(received), response, estimate.noise_variance))
        return shrunk / np.float32(lmmse_gain(response, estimate.noise_variance) or 1)
