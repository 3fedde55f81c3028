"""Sharp paths beside data, where no Doppler bins are left empty to measure the disturbance in.

That is so with few symbols, and with a partial Doppler guard. The data that reaches each column l
of the response window is then predicted from the window's own delay profile:

    variance[l] = noise + sum_places pulse(l - place)^2 sum_taps power[tap] is_data(place - tap)

OMP runs on the window whitened by that, and what it leaves corrects the noise for the next run.
"""

import math

import numpy as np

from .._arrays import ComplexArray, RealArray, energy_of, power_of
from .estimate import ChannelEstimate
from .interface import Settings
from .off_grid import OffGridAtom, OffGridDictionary
from .omp import Fit, omp, stopping_rule
from .pilot_frame import PilotFrameDictionary
from .window import ResponseWindow

_RUNS = 3  # at most; the noise starts too high
_SETTLED = 0.6  # a run that leaves more than this share of the noise assumed is the last
_DYNAMIC_RANGE = 1e-5  # the model's own errors, relative to the strongest column
_CELLS_PER_PATH = 4  # a path has four real unknowns, and half the cells must remain for the noise
_MAX_PATHS = 32
_NOISE_STEPS = 4
_LOOK_AHEAD = 4  # paths; as many as textbook channels have


def unsurveyed_paths(
    observation: ComplexArray, window: ResponseWindow, settings: Settings
) -> ChannelEstimate:
    """For the [N, columns] `observation`, from `window.observe`."""
    kept = window.kept_dopplers
    share = 1.0 if kept is None else float(kept.mean())
    powers = np.mean(power_of(observation), axis=0, dtype=float)
    floor = _DYNAMIC_RANGE * powers.max() + 1e-30
    cells, noise = observation.size * share, max(powers.min(), floor)
    kind = OffGridDictionary if kept is None and not window.on_symbol_edge else PilotFrameDictionary
    for _ in range(_RUNS):
        leaked = share * _leaked_data(np.maximum(powers - noise, 0), window)
        weights = (noise + leaked) ** -0.5
        dictionary = kind(window, weights, settings.squint, settings.track_clock)
        fit = _pursue(observation * dictionary.weights, dictionary, leaked + floor, share, settings)
        left = np.mean(power_of(fit.residual), axis=0, dtype=float) / weights**2
        left /= max(1 - 2 * len(fit.atoms) / cells, 0.5)
        assumed, noise = noise, _noise_beside(leaked, left, noise, floor)
        if noise > _SETTLED * assumed:
            break
    clock = dictionary.clock_offset(fit.atoms) if settings.track_clock else None
    variance = noise / (share * window.taper_gain * window.scale**2)
    return ChannelEstimate(dictionary.paths(fit.atoms), variance, settings.squint, clock)


def _pursue(
    whitened: ComplexArray,
    dictionary: OffGridDictionary,
    least_variance: RealArray,
    share: float,
    settings: Settings,
) -> Fit[OffGridAtom]:
    """OMP for few cells, where paths not yet found pass for noise and hide the strongest.

    So it goes on a few paths beyond the last that stood out, and keeps them if a later one does.
    Against noise measured with d degrees of freedom, the threshold t becomes d (exp(t / d) - 1).
    """
    if settings.path_count is not None:
        return omp(whitened, dictionary, path_count=settings.path_count)
    threshold = stopping_rule(whitened, dictionary.size, false_alarm=settings.false_alarm).threshold
    cells = whitened.size * share / dictionary.window.noise_colouring
    limit = min(max(cells // _CELLS_PER_PATH, 1), _MAX_PATHS)
    least = least_variance * dictionary.weights**2 * whitened.size / cells
    best = fit = Fit[OffGridAtom]((), np.zeros(0, complex), whitened, energy_of(whitened))
    while len(fit.atoms) < min(limit, len(best.atoms) + _LOOK_AHEAD) and fit.residual_energy > 0:
        atom, before = dictionary.strongest(fit.residual)[0], fit.residual_energy
        fit = dictionary.fit(whitened, [*fit.atoms, atom])
        gained, freedom = before - fit.residual_energy, max(cells - 2 * len(fit.atoms), 1)
        if gained < threshold * np.interp(atom.column, np.arange(len(least)), least) / _LOOK_AHEAD:
            break
        if gained > math.expm1(threshold / freedom) * fit.residual_energy:
            best = fit
    return best


def _leaked_data(powers: RealArray, window: ResponseWindow) -> RealArray:
    """The data's power in each column, if the channel has these `powers` there."""
    taps = np.interp(np.arange(2 * len(powers) - 1) / 2, np.arange(len(powers)), powers)
    pulses, arrivals = window.data_pulses
    return np.square(pulses).T @ (arrivals @ taps) / (2 * window.taper_gain)


def _noise_beside(leaked: RealArray, left: RealArray, noise: float, floor: float) -> float:
    """The mean of the columns' powers, each counted as far as noise outweighs its leaked data."""
    for _ in range(_NOISE_STEPS):
        shares = noise / (noise + leaked)
        noise = max(float(np.average(left, weights=shares**2)), floor)
    return noise
