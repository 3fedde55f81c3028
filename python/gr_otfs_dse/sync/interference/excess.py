"""Finds the regions of a frame that hold more power than its channel explains.

Power alone cannot tell an interferer from a peak of the channel or a step in gain. The pilot can:
it passes through the channel and the gain, and an interferer does not. Regions are whole symbols,
whole subcarriers, and small tiles.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..._arrays import ComplexArray, RealArray
from ..._native import sync as native
from ...waveform.grid import Grid
from ...waveform.pilots import pilot_layout
from .sighting import Sighting, band_of

# A region of n cells is loud above (_MODEL_MARGIN + _DEVIATIONS / sqrt(n)) times what is expected.
# The mean of n Gaussian cells' powers has the deviation 1 / sqrt(n); the margin and the floor, a
# share of the mean power, are empirical and cover the channel estimate's errors.
_MODEL_MARGIN, _DEVIATIONS, _FLOOR = 1.1, 5.5, 0.15
_MEAN_OVER_MEDIAN = 1.5  # as in Rayleigh fading
_CERTAIN_PEAK = 30.0  # over the median; Rayleigh fading gets there with a probability of 1e-9
_SPIKE_MARGIN, _TILE_PEAK = 1.3, 12.0  # empirical: lower values only cost time
_EVEN_PEAK = 3.0  # a tile far above rows and columns that are this even is a chirp's or a hop's
_EDGE_SHARE = 0.5  # of the peak, from one region to the next; the least for an edge within one
_STEP_SHARE = 0.25  # of the strongest symbol, in the first or last one: it may be a step in gain
_WIDEST_ANGLE = 1.2  # beyond it the bound is too loose to be of use
_KINDS = 3  # rows, columns, tiles


class _Regions:
    """The layout of `native.region_powers`."""

    def __init__(self, rows: int, columns: int) -> None:
        self._heights = np.diff([*range(0, rows, native.TILE_SYMBOLS), rows])
        self._widths = np.diff([*range(0, columns, native.TILE_SUBCARRIERS), columns])
        tiles = np.outer(self._heights, self._widths).ravel()
        self.sizes = np.concatenate([np.full(rows, columns), np.full(columns, rows), tiles])
        self.limits = (_MODEL_MARGIN + _DEVIATIONS / np.sqrt(self.sizes)).astype(np.float32)
        self.starts = [0, rows, rows + columns, len(self.sizes)]
        self.first_limits = self.limits[self.starts[:_KINDS]].tolist()

    def to_cells(self, values: RealArray, kind: int) -> RealArray:
        """The values of one kind of region, in a shape that broadcasts to [N, M]."""
        own = values[self.starts[kind] : self.starts[kind + 1]]
        if kind < 2:
            return own[None] if kind else own[:, None]
        tiles = own.reshape(len(self._heights), -1)
        return tiles.repeat(self._widths, axis=1).repeat(self._heights, axis=0)


_regions = lru_cache(maxsize=8)(_Regions)


class CellPowers:
    """The mean powers of the regions of [N, M] `cells`.

    Attributes:
        is_uneven: Some region would be loud if the channel were flat.
        is_abrupt: Some region stands out more sharply or higher than a channel's peaks mostly do.
    """

    def __init__(self, cells: ComplexArray) -> None:
        self.cells = cells
        self.means, self.mean, row, column, tile, row_spike, column_spike = native.region_powers(
            cells
        )
        limits = _regions(*cells.shape).first_limits
        self.is_uneven = row > limits[0] or column > limits[1] or tile > limits[2]
        self.is_abrupt = (
            row_spike > _SPIKE_MARGIN * limits[0]
            or column_spike > _SPIKE_MARGIN * limits[1]
            or tile > _TILE_PEAK
        )
        self._highest, self._row_limit = (row, column, tile), limits[0]

    @property
    def is_certain(self) -> bool:
        """Some region is louder than any channel or step in gain would make it."""
        (row, column, _), (count, width) = self._highest, self.cells.shape
        if not max(self._highest) > _CERTAIN_PEAK:
            return False
        rows, columns = self.means[:count], self.means[count : count + width]
        if max(row, column) < _EVEN_PEAK or (column > _CERTAIN_PEAK and _has_edge(columns)):
            return True
        may_be_gain = max(rows[0], rows[-1]) > _STEP_SHARE * rows.max()
        return row > self._row_limit and not may_be_gain and _has_edge(rows)


def _has_edge(powers: RealArray) -> bool:
    """A channel's high peaks are smooth."""
    return bool(np.abs(powers[1:] - powers[:-1]).max() > _EDGE_SHARE * powers.max())


@dataclass(frozen=True, eq=False)
class Excess:
    """`variance` [N, M] is the unexplained power; `peak` its highest over the signal's."""

    variance: RealArray
    peak: float
    sighting: Sighting


def find_excess(
    powers: CellPowers, response: ComplexArray, noise: float, grid: Grid, least: float
) -> Excess | None:
    """Compare with |H|^2 + noise, for the channel's [N, M] `response` H.

    A loud subcarrier also raises its tiles and symbols. So the kind of region that gains the most
    log-likelihood, n (r - 1 - ln r) for a ratio r, is taken first, and levelled before the next.
    An excess whose mean over the frame is below `least` is not reported.
    """
    regions, (gains, mean_gain, *_) = _regions(*grid.shape), native.region_powers(response)
    sent_power = pilot_layout(grid).mean_power
    # The estimate counts interference as noise, so the median tile sets a bound on both.
    tiles = powers.means[regions.starts[2] :]
    typical = float(np.partition(tiles, len(tiles) // 2)[len(tiles) // 2])
    noise = min(noise, typical)
    signal_power = min(mean_gain * sent_power + noise, _MEAN_OVER_MEDIAN * typical)
    expected = gains * np.float32(sent_power) + np.float32(noise)
    _bound_peaks(expected[regions.starts[1] : regions.starts[2]], powers, grid)
    limits = (expected + np.float32(_FLOOR * signal_power)) * regions.limits
    cells, means, variance = powers.cells, powers.means, None
    loud = np.flatnonzero(means > limits)
    if not regions.sizes[loud] @ (means[loud] - expected[loud]) > least * cells.size:
        return None  # even with each loud cell counted once for each kind
    for _ in range(_KINDS):
        is_loud = means > limits
        if not (is_loud.any() and signal_power > 0):
            break
        ratios = np.where(is_loud, means / (expected + np.float32(_FLOOR * signal_power)), 1)
        merits = np.add.reduceat(regions.sizes * (ratios - 1 - np.log(ratios)), regions.starts[:-1])
        # A tile fits any shape, so it has to win clearly.
        kind = int(np.argmax(merits * [1, 1, 0.8]))
        if variance is None:
            variance = np.zeros(grid.shape, np.float32)
        variance += regions.to_cells((means - expected) * is_loud, kind)
        cells = cells * regions.to_cells(ratios**-0.5, kind)
        means = native.region_powers(cells)[0]
    if variance is None or not native.mean_of(variance) > least:
        return None
    if not math.isfinite(peak := float(variance.max()) / signal_power):
        return None
    band = band_of(np.fft.fftshift(variance.sum(axis=0)), grid.delay_bins / grid.fft_len)
    return Excess(variance, peak, Sighting.of(variance.mean(axis=1), signal_power, band))


def _bound_peaks(expected: RealArray, powers: CellPowers, grid: Grid) -> None:
    """Limit each subcarrier's `expected` power, since an estimator can take a tone for paths.

    Paths within a spread of s delay bins leave at least cos^2(pi d s / M) of a peak's power d
    subcarriers away (the Bernstein-Szego inequality). Here d is 2, beyond a tone's main leakage.
    """
    angle = 2 * math.pi * grid.prefix_len / grid.fft_len
    if angle < _WIDEST_ANGLE:
        columns = powers.means[grid.doppler_bins : grid.doppler_bins + grid.delay_bins]
        wrapped = np.concatenate([columns[-2:], columns, columns[:2]])
        np.minimum(
            expected, np.maximum(wrapped[:-4], wrapped[4:]) / math.cos(angle) ** 2, out=expected
        )
