"""The OTFS OMP Estimator block."""

import numpy as np

from .._checks import real_number, whole_number
from ..estimation.channel import Estimator
from ..estimation.estimate import ChannelEstimate
from ..estimation.omp import MAX_PATHS
from ..estimation.picture import delay_doppler_map
from ..estimation.table import sampled_estimators
from ..plugins.own_function import Part, name_or_function
from ..waveform.grid import Grid, checked_grid
from ..waveform.transforms import isfft
from .support.messages import to_pmt
from .support.picture import response_message
from .support.stage import ESTIMATE_TAG, Notes, Stage, cells_per_frame


class OmpEstimator(Stage):
    """Passes delay-Doppler frames on, each with its own channel estimate as an otfs_estimate tag.

    The estimate is also published on "estimate", and a picture of the channel on "response".

    Args:
        method: As in `otfs.estimate_channel`, like the next three arguments. Or "ideal": the
            paper's Algorithm 1 on a pilot frame that came through the Ideal-Pulse Channel.
        max_speed_kmh: How far "ideal" and "threshold-window" search in Doppler.
    """

    def __init__(
        self,
        grid: Grid,
        method: Part = "omp",
        squint: bool = True,
        path_count: int | None = None,
        false_alarm: float = 1e-3,
        max_speed_kmh: float = 500.0,
    ) -> None:
        self._grid = checked_grid(grid)
        super().__init__("OTFS OMP Estimator", cells_per_frame(grid), cells_per_frame(grid))
        self._method = name_or_function(
            "estimator", method, [*sampled_estimators(), "ideal"], "method"
        )
        if self._method == "ideal" and grid.pilot != "frame":
            raise ValueError("method 'ideal' needs a grid whose pilot is 'frame'")
        self._max_speed_kmh = real_number("max_speed_kmh", max_speed_kmh, 0)
        self.set_squint(squint)
        self.set_path_count(path_count)
        self.set_false_alarm(false_alarm)
        self.add_outputs("estimate", "response")
        if isinstance(self._method, str):  # refuses settings that do not fit
            self._estimate(np.zeros(grid.shape, np.complex64))

    def set_squint(self, squint: bool) -> None:
        self._squint = bool(squint)

    def set_path_count(self, path_count: int | None) -> None:
        if path_count is not None:
            path_count = whole_number("path_count", path_count, 1, MAX_PATHS)
        self._path_count = path_count

    def set_false_alarm(self, false_alarm: float) -> None:
        self._false_alarm = real_number("false_alarm", false_alarm, 1e-30, 1)

    def transform(self, frame: np.ndarray, notes: Notes) -> np.ndarray:
        with_pilot = frame.reshape(-1, *self._grid.shape)[0]
        estimate = self._estimate(with_pilot)
        notes[ESTIMATE_TAG] = to_pmt(estimate.to_dict() | {"ideal": self._method == "ideal"})
        self.publish("estimate", notes[ESTIMATE_TAG])
        if self.is_heard("response"):
            picture = delay_doppler_map(with_pilot, self._grid)
            self.publish("response", response_message(picture, estimate.paths))
        return frame.copy()

    def _estimate(self, received: np.ndarray) -> ChannelEstimate:
        is_ideal = self._method == "ideal"
        estimator = Estimator(
            "omp" if is_ideal else self._method,
            squint=self._squint,
            path_count=self._path_count,
            false_alarm=self._false_alarm,
            max_speed_kmh=self._max_speed_kmh,
        )
        if is_ideal:
            return estimator.from_ideal_pilot(received, self._grid)
        return estimator.from_pilot(isfft(received), self._grid)
