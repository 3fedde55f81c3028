"""The paper's baseline: keep each cell of the received pilot that is 3 sigma above the noise."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import ComplexArray, power_of
from ..._checks import real_number
from ...channel.ideal_channel import PAPER_MAX_DELAY_BINS
from ...channel.path import Path, max_doppler_hz
from ...waveform.grid import Grid, first_symbol_start
from ...waveform.pilots import PilotLayout, pilot_layout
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


def from_pilot_cell(cells: ComplexArray, layout: PilotLayout) -> ComplexArray:
    """The grid, turned so that the pilot's cell comes first."""
    return np.roll(cells, (-layout.doppler_bin, -layout.delay_bin), (0, 1))


def _is_papers_frame(cells: ComplexArray, layout: PilotLayout) -> bool:
    """Whether a grid with an embedded pilot, the default, came with the paper's pilot frame.

    Most data cells then hold no more than the guard does, and no peak stands out in the guard.
    """
    power, is_data = power_of(cells), layout.is_data
    is_empty = np.median(power[is_data]) <= 2 * np.median(power[~is_data]) + 1e-4 * power.max()
    return bool(is_empty and power[~is_data].max() < 2 * power[is_data].max())


def threshold_kernel(
    received: ArrayLike,
    grid: Grid,
    pilot_amplitude: float,
    *,
    max_speed_kmh: float | None = None,
    max_delay_bins: int = PAPER_MAX_DELAY_BINS,
) -> tuple[ComplexArray, float]:
    """Estimate h[k, l] and the noise variance from a received delay-Doppler grid.

    k and l count from the pilot's cell. In a pilot frame every cell may pass, as in the paper's
    curves; beside data, only those that the guard protects. With `max_speed_kmh` only the window
    of possible Doppler shifts and of delays up to `max_delay_bins` may.
    """
    amplitude = real_number("pilot_amplitude", pilot_amplitude, 1e-15, 1e15)
    cells = finite_frame(received, "received", grid)
    layout, protected = pilot_layout(grid), np.ones(grid.shape, bool)
    if not (layout.guard and _is_papers_frame(cells, layout)):
        cells = from_pilot_cell(cells, layout)
        if layout.guard:
            protected[~layout.clear_dopplers] = False
            protected[:, layout.guard.stop - layout.delay_bin :] = False
    passed = np.zeros(grid.shape, bool)
    passed[protected], noise_variance = _above_noise(cells[protected])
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
    y exp(-j 2 pi nu t) / x_p, for the pilot x_p and the cell's time t in the first symbol.
    It looks at the delays that the grid's pilot keeps free of data, up to `widest_hz`.
    """
    layout = pilot_layout(grid)
    longest = math.ceil(grid.max_delay_s / grid.delay_resolution_s)
    if layout.guard:
        longest = layout.guard.stop - 1 - layout.delay_bin
    delays = np.arange(-(longest // 8), longest + 1)  # a fractional delay also rings ahead
    cells = from_pilot_cell(finite_frame(received, "received", grid), layout)
    cells, clear = cells.take(delays, 1, mode="wrap"), layout.clear_dopplers
    passed = np.zeros(cells.shape, bool)
    passed[clear], noise_variance = _above_noise(cells[clear])
    dopplers_hz = np.fft.fftfreq(grid.doppler_bins, grid.symbol_period_s)
    passed[np.abs(dopplers_hz) > widest_hz + grid.doppler_resolution_hz] = False
    rows, columns = np.nonzero(passed)
    delays_s = delays[columns] * grid.delay_resolution_s
    wraps, places = np.divmod(layout.delay_bin + delays[columns], grid.delay_bins)
    times_s = first_symbol_start(grid) / grid.sample_rate_hz + places * grid.delay_resolution_s
    # Without a prefix between them, an echo past a symbol's end is the symbol before's.
    late_cycles = (grid.prefix != "symbol") * wraps * layout.doppler_bin / grid.doppler_bins
    turns = np.exp(2j * np.pi * (late_cycles - dopplers_hz[rows] * times_s))
    gains = cells[rows, columns] * turns / layout.amplitude
    paths = [Path(*row) for row in zip(gains, delays_s, dopplers_hz[rows], strict=True)]
    return ChannelEstimate(paths, noise_variance, squint=False)


def sampled_threshold(
    subcarriers: ComplexArray, grid: Grid, settings: Settings, windowed: bool = False
) -> ChannelEstimate:
    widest_hz = max_doppler_hz(settings.max_speed_kmh, grid.carrier_hz) if windowed else math.inf
    return threshold_estimate(sfft(subcarriers), grid, widest_hz=widest_hz)
