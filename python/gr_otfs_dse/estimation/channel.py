"""Channel estimation on sampled signals: sharp paths by OMP, or a dense channel."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import ComplexArray, energy_of, power_of
from .._checks import one_of
from ..waveform.grid import Grid
from ..waveform.transforms import finite_frame, isfft
from .dense import estimate_dense, supports_dense
from .estimate import ChannelEstimate
from .off_grid import OffGridDictionary
from .omp import omp
from .pilot_frame import PilotFrameDictionary
from .survey import can_survey, survey_window
from .window import ResponseWindow, response_window

METHODS = ("auto", "omp", "dense")
_MAX_PATHS_OF_A_SPARSE_CHANNEL = 12
_MAX_PATHS = 32
_DENSE_ERROR_FLOOR = 1e-4
_SIGNIFICANT_DEVIATIONS = 4.5


@dataclass(frozen=True)
class Estimator:
    """The settings of `estimate_channel`, for time-frequency grids."""

    method: str = "auto"
    squint: bool = True
    path_count: int | None = None
    false_alarm: float = 1e-3
    track_clock: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "method", one_of("method", self.method, METHODS))

    def from_pilot(self, received: ComplexArray, grid: Grid) -> ChannelEstimate:
        window = response_window(grid)
        return self._estimate(window.observe(received), window)

    def from_response(self, measured: ComplexArray, grid: Grid) -> ChannelEstimate:
        """Denoise a measured H[n, m]. The result's noise variance is that of the measurement."""
        window = response_window(grid, averaged=True)
        return self._estimate(window.observe(measured), window)

    def _estimate(self, observation: ComplexArray, window: ResponseWindow) -> ChannelEstimate:
        noise_scale = window.scale**-2
        survey = survey_window(observation, window) if can_survey(window) else None
        may_be_dense = self.method != "omp" and self.path_count is None and supports_dense(window)
        if self.method == "dense" and not may_be_dense:
            raise ValueError(
                "method 'dense' needs a prefix per symbol, an embedded pilot, 12 to 1024 "
                "doppler_bins and no path_count"
            )
        if self.method != "dense":
            weights = survey.weights if survey else np.ones(len(window.offsets), np.float32)
            whitened = observation * weights
            tolerated, explainable = math.inf, None
            if survey and may_be_dense:
                tolerated = survey.whitened_noise + _SIGNIFICANT_DEVIATIONS * whitened.size**0.5
                energy = energy_of(whitened)
                tolerated += _DENSE_ERROR_FLOOR * energy
                explainable = energy - tolerated
            kind = PilotFrameDictionary if window.on_symbol_edge else OffGridDictionary
            dictionary = kind(window, weights, self.squint, self.track_clock)
            most = _MAX_PATHS_OF_A_SPARSE_CHANNEL if may_be_dense else _MAX_PATHS
            fit = omp(
                whitened,
                dictionary,
                path_count=self.path_count,
                false_alarm=self.false_alarm,
                max_paths=most,
                least_noise=1.0 if survey else 0.0,
                noise_colouring=window.noise_colouring,
                explainable_energy=explainable,
            )
            if not survey or fit.residual_energy <= tolerated:
                noise = survey.noise_variance if survey else _quiet_level(fit.residual, window)
                clock = dictionary.clock_offset(fit.atoms) if self.track_clock else None
                paths = dictionary.paths(fit.atoms)
                return ChannelEstimate(
                    paths, noise * noise_scale, self.squint, clock, method=self.method
                )
        assert survey
        taps, summary = estimate_dense(observation, window, survey)
        noise = survey.noise_variance * noise_scale
        return ChannelEstimate(summary, noise, self.squint, dense=taps, method=self.method)


def _quiet_level(residual: ComplexArray, window: ResponseWindow) -> float:
    """The noise in a window too small to survey, from the columns that data reaches least."""
    powers = np.mean(power_of(residual), axis=0, dtype=float)
    return float(np.median(powers)) / window.taper_gain


def estimate_channel(
    received: ArrayLike,
    grid: Grid,
    *,
    method: str = "auto",
    squint: bool = True,
    path_count: int | None = None,
    false_alarm: float = 1e-3,
    track_clock: bool = False,
) -> ChannelEstimate:
    """Estimate the channel and the noise from the pilot in an [N, M] delay-Doppler grid.

    Args:
        method: "omp" finds sharp paths, off the grid. "dense" allows a Doppler spectrum on each
            tap. "auto" takes the paths if at most 12 of them leave nothing but noise.
        squint: Whether a path's delay drifts with its Doppler shift.
        path_count: Find exactly this many paths, instead of stopping by `false_alarm`.
        false_alarm: The chance that noise adds a path to a frame's estimate.
        track_clock: Also fit a sample-clock offset, common to all paths.
    """
    estimator = Estimator(method, squint, path_count, false_alarm, track_clock)
    return estimator.from_pilot(isfft(finite_frame(received, "received", grid)), grid)


def refine_estimate(
    estimate: ChannelEstimate,
    one_tap: ComplexArray,
    sent: ComplexArray,
    unexplained: ComplexArray,
    grid: Grid,
) -> ChannelEstimate:
    """Estimate again with a whole frame as the pilot.

    `sent` is the detected frame, and `unexplained` what is left of the received one after passing
    `sent` through `estimate`, whose mean response is `one_tap`. All three are [N, M] subcarriers.
    """
    power = float(power_of(sent).mean())
    measured = one_tap + sent.conj() * unexplained * np.float32(1 / max(power, 1e-30))
    method = "dense" if estimate.dense is not None else estimate.method
    tracked = estimate.clock_offset is not None
    refined = Estimator(method, estimate.squint, track_clock=tracked).from_response(measured, grid)
    return replace(refined, noise_variance=estimate.noise_variance, method=estimate.method)
