"""The paper's baseline: keep each cell of the received pilot that is 3 sigma above the noise."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import ComplexArray
from ..._checks import real_number
from ...channel.ideal_channel import PAPER_MAX_DELAY_BINS
from ...channel.path import Path, max_doppler_hz
from ...waveform.grid import Grid
from ...waveform.pilots import pilot_layout
from ...waveform.transforms import finite_frame, sfft
from ..estimate import ChannelEstimate
from ..interface import Settings
from .on_grid import possible_bins

_SIGMAS = 3  # as in the paper, after Raviteja, Phan and Hong (IEEE Trans. Veh. Technol., 2019)


def _above_noise(cells: ComplexArray) -> tuple[np.ndarray, float]:
    """Which cells pass |y|^2 > 9 sigma^2, and sigma^2.

    Few cells hold a path, and noise power is exponential, so sigma^2 = median |y|^2 / ln 2.
    """
    power = cells.real**2 + cells.imag**2
    middle = power.size // 2
    noise_variance = float(np.partition(power, middle, axis=None)[middle]) / math.log(2)
    return power > _SIGMAS**2 * noise_variance, noise_variance


def threshold_kernel(
    received: ArrayLike,
    grid: Grid,
    pilot_amplitude: float,
    *,
    max_speed_kmh: float | None = None,
    max_delay_bins: int = PAPER_MAX_DELAY_BINS,
) -> tuple[ComplexArray, float]:
    """Estimate h[k, l] and the noise variance from the delay-Doppler grid of a pilot frame.

    Every cell may pass, as in the paper's curves. With `max_speed_kmh` only the window of possible
    Doppler shifts and of delays up to `max_delay_bins` may.
    """
    amplitude = real_number("pilot_amplitude", pilot_amplitude, 1e-15, 1e15)
    cells = finite_frame(received, "received", grid)
    passed, noise_variance = _above_noise(cells)
    if max_speed_kmh is not None:
        possible = np.zeros(grid.shape, bool)
        possible[np.ix_(*possible_bins(grid, max_speed_kmh, max_delay_bins))] = True
        passed &= possible
    return np.where(passed, cells, 0) * np.float32(1 / amplitude), noise_variance


def threshold_estimate(
    received: ArrayLike, grid: Grid, *, widest_hz: float = math.inf
) -> ChannelEstimate:
    """The same rule for a sampled frame: each cell that passes becomes a path without squint.

    A cell y[k, l] at the Doppler shift nu and the delay tau gives the gain
    y exp(-j 2 pi nu (t_p + tau)) / x_p, for a pilot x_p sent at the time t_p in its symbol.
    It looks at the delays that the grid's pilot keeps free of data, up to `widest_hz`.
    """
    layout = pilot_layout(grid)
    longest = math.ceil(grid.max_delay_s / grid.delay_resolution_s)
    if layout.guard:
        longest = layout.guard.stop - 1 - layout.delay_bin
    delays = np.arange(-(longest // 8), longest + 1)  # a fractional delay also rings ahead
    cells = finite_frame(received, "received", grid).take(layout.delay_bin + delays, 1, mode="wrap")
    passed, noise_variance = _above_noise(cells)
    dopplers_hz = np.fft.fftfreq(grid.doppler_bins, grid.symbol_period_s)
    passed[np.abs(dopplers_hz) > widest_hz + grid.doppler_resolution_hz] = False
    rows, columns = np.nonzero(passed)
    delays_s = delays[columns] * grid.delay_resolution_s
    sent_s = grid.prefix_len / grid.sample_rate_hz + layout.delay_bin * grid.delay_resolution_s
    turns = np.exp(-2j * np.pi * dopplers_hz[rows] * (sent_s + delays_s))
    gains = cells[rows, columns] * turns / layout.amplitude
    paths = [Path(*row) for row in zip(gains, delays_s, dopplers_hz[rows], strict=True)]
    return ChannelEstimate(paths, noise_variance, squint=False)


def sampled_threshold(
    subcarriers: ComplexArray, grid: Grid, settings: Settings, windowed: bool = False
) -> ChannelEstimate:
    widest_hz = max_doppler_hz(settings.max_speed_kmh, grid.carrier_hz) if windowed else math.inf
    return threshold_estimate(sfft(subcarriers), grid, widest_hz=widest_hz)
