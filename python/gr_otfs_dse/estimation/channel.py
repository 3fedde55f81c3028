"""Estimate a channel with any method of the table, or with the user's own function."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import ComplexArray, power_of
from ..plugins.own_function import Part, name_or_function
from ..waveform.grid import Grid
from ..waveform.transforms import finite_frame, isfft
from .dense import estimate_dense
from .estimate import ChannelEstimate
from .interface import Estimate, Method, Settings
from .sparse_or_dense import require_dense
from .survey import survey_window
from .table import ESTIMATORS
from .window import Holes, ResponseWindow, response_window


class Estimator:
    """A method with its `Settings`, which are the keywords.

    Attributes:
        part: The table's name, or the user's function.
    """

    def __init__(self, method: Part = "auto", **settings: Any) -> None:
        self.part = part = name_or_function("estimator", method, ESTIMATORS, "method")
        self.method = ESTIMATORS[part] if isinstance(part, str) else Method.of_function(part)
        self.settings = Settings(**settings)
        if not self.method.squint:
            self.settings = replace(self.settings, squint=False, track_clock=False)

    @property
    def can_refine(self) -> bool:
        return self.method.from_response is not None

    def from_pilot(
        self, subcarriers: ComplexArray, grid: Grid, holes: Holes | None = None
    ) -> ChannelEstimate:
        return self._run(self.method.from_pilot, subcarriers, grid, holes, "sampled signals")

    def from_response(
        self, measured: ComplexArray, grid: Grid, holes: Holes | None = None
    ) -> ChannelEstimate:
        """Denoise a measured H[n, m]. The result's noise variance is that of the measurement."""
        estimate = self.method.from_response
        return self._run(estimate, measured, grid, holes, "a measured response")

    def from_ideal_pilot(self, received: ComplexArray, grid: Grid) -> ChannelEstimate:
        return self._run(self.method.from_ideal_pilot, received, grid, None, "ideal pulses")

    def _run(
        self,
        estimate: Estimate | None,
        cells: ComplexArray,
        grid: Grid,
        holes: Holes | None,
        use: str,
    ) -> ChannelEstimate:
        if estimate is None:
            raise ValueError(f"the estimator {self.part} does not work on {use}")
        settings = self.settings
        if holes and self.method.fills_holes:
            settings = replace(settings, holes=holes)
        elif holes:
            cells = holes.filled_cells(cells)
        found, name = estimate(cells, grid, settings), str(self.part)
        return found if found.method == name else replace(found, method=name)


def estimate_channel(
    received: ArrayLike,
    grid: Grid,
    *,
    method: Part = "auto",
    squint: bool = True,
    path_count: int | None = None,
    false_alarm: float = 1e-3,
    track_clock: bool = False,
    max_speed_kmh: float = 500.0,
) -> ChannelEstimate:
    """Estimate the channel and the noise from the pilot in an [N, M] delay-Doppler grid.

    Args:
        method: "omp" finds sharp paths, off the grid. "dense" allows a Doppler spectrum on each
            tap. "auto" takes the paths if at most 12 of them leave nothing but noise. docs/parts.md
            lists the other names. Or your own `function(received, grid)`.
        squint: Whether a path's delay drifts with its Doppler shift.
        path_count: Find exactly this many paths, instead of stopping by `false_alarm`.
        false_alarm: The chance that noise adds a path to a frame's estimate.
        track_clock: Also fit a sample-clock offset, common to all paths.
        max_speed_kmh: How far "threshold-window" looks in Doppler.
    """
    estimator = Estimator(
        method,
        squint=squint,
        path_count=path_count,
        false_alarm=false_alarm,
        track_clock=track_clock,
        max_speed_kmh=max_speed_kmh,
    )
    return estimator.from_pilot(isfft(finite_frame(received, "received", grid)), grid)


def measured_response(
    one_tap: ComplexArray, sent: ComplexArray, unexplained: ComplexArray
) -> ComplexArray:
    """The response with a whole frame as the pilot (decision-directed estimation).

    With the detected frame X (`sent`), the residual R = Y - H X (`unexplained`) and the estimate's
    mean response H0 (`one_tap`), all [N, M] subcarriers, one gradient step of least squares gives

        H'[n, m] = H0[n, m] + conj(X[n, m]) R[n, m] / mean |X|^2
    """
    power = float(power_of(sent).mean())
    return one_tap + sent.conj() * unexplained * np.float32(1 / max(power, 1e-30))


def estimate_again(
    estimate: ChannelEstimate, measured: ComplexArray, grid: Grid
) -> ChannelEstimate:
    """Denoise a `measured_response` by the estimate's own method, or "auto" if that one cannot."""
    name = "dense" if estimate.dense is not None else estimate.method
    if name not in ESTIMATORS or not ESTIMATORS[name].from_response:
        name = "auto"
    tracked = estimate.clock_offset is not None
    estimator = Estimator(name, squint=estimate.squint, track_clock=tracked)
    refined = estimator.from_response(measured, grid)
    return replace(refined, noise_variance=estimate.noise_variance, method=estimate.method)


def estimate_taps_again(
    estimate: ChannelEstimate, measure: Callable[[np.ndarray], ComplexArray], grid: Grid
) -> ChannelEstimate:
    """`estimate_again` for a dense estimate, which needs only a few delays of the response.

    `measure(delays)` gives those columns of the inverse DFT of each row of `measured_response`.
    """
    window, delays, factors = _averaged_window(grid)
    observation = measure(delays) * factors
    taps, summary = estimate_dense(observation, window, survey_window(observation, window))
    return ChannelEstimate(
        summary, estimate.noise_variance, estimate.squint, dense=taps, method=estimate.method
    )


@lru_cache(maxsize=32)
def _averaged_window(grid: Grid) -> tuple[ResponseWindow, np.ndarray, ComplexArray]:
    """The window, and the columns and factors by which it observes; it has no taper."""
    window = response_window(grid, True)
    require_dense(window)
    factors = window.scale * window.centring(window.offsets).conj()
    return window, window.offsets % grid.delay_bins, factors.astype(np.complex64)


def refine_estimate(
    estimate: ChannelEstimate,
    one_tap: ComplexArray,
    sent: ComplexArray,
    unexplained: ComplexArray,
    grid: Grid,
) -> ChannelEstimate:
    """Estimate again, from the `measured_response` of these [N, M] subcarriers."""
    return estimate_again(estimate, measured_response(one_tap, sent, unexplained), grid)
