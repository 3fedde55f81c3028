"""Algorithm 1 as published: OMP on the grid, from a frame that holds only the pilot."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import one_of, real_number, whole_number
from ...channel.ideal_channel import PAPER_MAX_DELAY_BINS, path_on_grid
from ...channel.path import max_doppler_hz
from ...waveform.grid import Grid
from ...waveform.transforms import finite_frame, isfft
from ..estimate import ChannelEstimate
from ..omp import omp
from .on_grid_dictionaries import (
    DelayDopplerDictionary,
    OnGridDictionary,
    RectangularDictionary,
    TimeFrequencyDictionary,
)

DICTIONARIES = ("time-frequency", "delay-doppler", "rectangular")


def possible_bins(grid: Grid, max_speed_kmh: float, max_delay_bins: int) -> tuple[range, range]:
    """The Doppler bins -k_max to k_max and the delay bins 0 to l_max, as far as the grid goes."""
    widest_hz = max_doppler_hz(real_number("max_speed_kmh", max_speed_kmh, 0), grid.carrier_hz)
    symbols, bins = grid.shape
    widest = math.ceil(widest_hz * symbols / grid.subcarrier_spacing_hz)
    longest = whole_number("max_delay_bins", max_delay_bins, 0, 1 << 16)
    dopplers = range(-min(widest, symbols // 2), min(widest, (symbols - 1) // 2) + 1)
    return dopplers, range(min(longest + 1, bins))


def on_grid_omp(
    received: ArrayLike,
    grid: Grid,
    pilot_amplitude: float,
    *,
    dictionary: str = "time-frequency",
    squint: bool = True,
    path_count: int | None = None,
    false_alarm: float = 1e-3,
    max_speed_kmh: float = 500.0,
    max_delay_bins: int = PAPER_MAX_DELAY_BINS,
    pilot_delay_bin: int = 0,
) -> ChannelEstimate:
    """Find paths on whole bins, and the noise, in the [N, M] delay-Doppler grid of a pilot frame.

    The model is y / x_p = Phi beta + noise, where beta[k, l] is the gain of a path in Doppler bin k
    and delay bin l, and few are not 0. The noise variance is x_p^2 |residual|^2 / (N M - paths).
    `ideal_response(estimate.paths, grid)` is then the estimated H[n, m].

    Args:
        pilot_amplitude: The paper's x_p, sent in Doppler bin 0 and `pilot_delay_bin`.
        dictionary: For ideal pulses "time-frequency" (the paper's choice) or "delay-doppler"
            (Theorem 3). "rectangular" (Theorem 4) is for rectangular pulses without a prefix.
        squint: False leaves the squint out of the atoms.
        path_count: Stop after this many paths, as the paper does, instead of by `false_alarm`.
        max_speed_kmh: Sets k_max, the widest Doppler bin searched.
        max_delay_bins: l_max, the longest delay searched.
    """
    dictionary = one_of("dictionary", dictionary, DICTIONARIES)
    amplitude = real_number("pilot_amplitude", pilot_amplitude, 1e-15, 1e15)
    shift = whole_number("pilot_delay_bin", pilot_delay_bin, 0, grid.delay_bins - 1)
    observation = np.roll(finite_frame(received, "received", grid), -shift, axis=1)
    observation *= np.float32(1 / amplitude)
    dopplers, delays = possible_bins(grid, max_speed_kmh, max_delay_bins)
    atoms: OnGridDictionary
    if dictionary == "time-frequency":
        observation = isfft(observation)
        atoms = TimeFrequencyDictionary(grid, dopplers, delays, squint)
    elif dictionary == "delay-doppler":
        atoms = DelayDopplerDictionary(grid, dopplers, delays, squint)
    else:
        atoms = RectangularDictionary(grid, dopplers, delays, squint, shift)
    fit = omp(observation, atoms, path_count=path_count, false_alarm=false_alarm)
    found = zip(fit.atoms, fit.gains, strict=True)
    paths = [path_on_grid(*atom, grid, gain) for atom, gain in found]
    noise_variance = fit.residual_energy / max(1, observation.size - len(paths)) * amplitude**2
    return ChannelEstimate(paths, noise_variance, squint)
