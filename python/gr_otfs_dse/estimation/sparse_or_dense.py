"""Estimation on sampled signals: sharp paths by OMP, or a dense channel by a Wiener filter."""

import math
from functools import partial

import numpy as np

from .._arrays import ComplexArray, power_of
from .dense import estimate_dense, supports_dense
from .estimate import ChannelEstimate
from .interface import Settings
from .off_grid import OffGridDictionary
from .omp import omp
from .pilot_frame import PilotFrameDictionary
from .survey import Survey, can_survey, error_from_data, survey_window
from .unsurveyed import unsurveyed_paths
from .window import ResponseWindow, scale_columns

# Empirical: each path costs a joint refit, and beyond this many the dense estimator is the better.
_MAX_PATHS_OF_A_SPARSE_CHANNEL = 12
_MAX_PATHS = 32  # when there is no dense estimator to turn to
_DENSE_ERROR_FLOOR = 1e-4  # about the dense estimator's own NMSE: a residual below it is no gain
_SIGNIFICANT_DEVIATIONS = 4.5  # Gaussian noise goes further in 3 frames of a million

# Holes that interference leaves spread error over the window. Measured: so few paths are then still
# the better model, and beyond this share erased none are, for their sidelobes are taken for paths.
_MOST_HOLE_ERROR, _FEW_PATHS, _MOST_ERASED = 0.006, 4, 0.12


def sparse(
    observation: ComplexArray, window: ResponseWindow, settings: Settings
) -> ChannelEstimate:
    """Sharp paths, off the grid, in the [N, columns] `observation`."""
    if window.has_data and not can_survey(window):
        return unsurveyed_paths(observation, window, settings)
    survey = survey_window(observation, window) if can_survey(window) else None
    return _fit_paths(observation, window, survey, settings, may_be_dense=False)[0]


def dense(observation: ComplexArray, window: ResponseWindow, settings: Settings) -> ChannelEstimate:
    """A Doppler spectrum on each tap."""
    require_dense(window, settings.path_count)
    return _fit_taps(observation, window, survey_window(observation, window), settings)


def require_dense(window: ResponseWindow, path_count: int | None = None) -> None:
    if path_count is not None or not supports_dense(window):
        raise ValueError(
            "method 'dense' needs an embedded pilot inside the symbol with a full Doppler guard, "
            "12 to 1024 doppler_bins and no path_count"
        )


def sparse_or_dense(
    observation: ComplexArray, window: ResponseWindow, settings: Settings
) -> ChannelEstimate:
    """Sharp paths if a few of them leave nothing but noise, and otherwise the dense estimate."""
    if settings.path_count is not None or not supports_dense(window):
        return sparse(observation, window, settings)
    survey = survey_window(observation, window)
    if settings.holes and settings.holes.share > _MOST_ERASED:
        return _fit_taps(observation, window, survey, settings)
    estimate, leaves_noise = _fit_paths(observation, window, survey, settings, may_be_dense=True)
    return estimate if leaves_noise else _fit_taps(observation, window, survey, settings)


def _fit_paths(
    observation: ComplexArray,
    window: ResponseWindow,
    survey: Survey | None,
    settings: Settings,
    may_be_dense: bool,
) -> tuple[ChannelEstimate, bool]:
    """Run OMP on the whitened window y of K cells, and test whether its residual r is noise:

        |r|^2 <= E|noise|^2 + 4.5 sqrt(K) + 1e-4 |y|^2

    The energy of K cells of unit-variance complex noise has the standard deviation sqrt(K). In a
    frame with holes, a fit of few paths may also leave their share of |y|^2, up to a limit.
    """
    weights = survey.weights if survey else np.ones(len(window.offsets), np.float32)
    whitened, energy = scale_columns(observation, weights)
    tolerated, explainable, from_holes = math.inf, -math.inf, 0.0
    if survey and may_be_dense:
        tolerated = survey.whitened_noise + _SIGNIFICANT_DEVIATIONS * whitened.size**0.5
        tolerated += _DENSE_ERROR_FLOOR * energy
        explainable = energy - tolerated
        from_holes = min(settings.holes.share, _MOST_HOLE_ERROR) * energy if settings.holes else 0
    kind = PilotFrameDictionary if window.on_symbol_edge else OffGridDictionary
    dictionary = kind(window, weights, settings.squint, settings.track_clock)
    is_native = kind is OffGridDictionary
    fit = (dictionary.pursue if is_native else partial(omp, dictionary=dictionary))(
        whitened,
        path_count=settings.path_count,
        false_alarm=settings.false_alarm,
        max_paths=_MAX_PATHS_OF_A_SPARSE_CHANNEL if may_be_dense else _MAX_PATHS,
        least_noise=1.0 if survey else 0.0,
        noise_colouring=window.noise_colouring,
        explainable_energy=explainable,
    )
    noise = survey.noise_variance if survey else _quiet_level(fit.residual, window)
    clock = dictionary.clock_offset(fit.atoms) if settings.track_clock else None
    paths = dictionary.paths(fit.atoms)
    estimate = ChannelEstimate(paths, noise * window.scale**-2, settings.squint, clock)
    tolerated += from_holes if len(paths) <= _FEW_PATHS else 0
    return estimate, fit.residual_energy <= tolerated


def _fit_taps(
    observation: ComplexArray, window: ResponseWindow, survey: Survey, settings: Settings
) -> ChannelEstimate:
    taps, summary = estimate_dense(observation, window, survey)
    noise = survey.noise_variance * window.scale**-2
    if window.grid.prefix != "symbol":
        noise += error_from_data(survey, window)
    return ChannelEstimate(summary, noise, settings.squint, dense=taps)


def _quiet_level(residual: ComplexArray, window: ResponseWindow) -> float:
    """The noise in a window too small to survey, from the columns that data reaches least."""
    powers = np.mean(power_of(residual), axis=0, dtype=float)
    return float(np.median(powers)) / window.taper_gain
