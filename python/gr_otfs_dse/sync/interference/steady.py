"""Notches for what lasts through a frame: tones, narrow bands, and neighbours outside the band.

A symbol's rectangular window would spread these over all subcarriers, so they are filtered out
before it. A notch costs the signal its own width and no more.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..._arrays import ComplexArray, IndexArray, RealArray
from ..._native import sync as native
from ...waveform.grid import Grid
from .sighting import Sighting, band_of

_BINS_PER_SUBCARRIER = 4  # the filter is this many symbols long
_LEAST_FILTERS = 4  # in a frame
# Of the blocks whose spectra are compared: uneven, so that nothing periodic looks steady.
_PLACES = (np.arange(11) + 0.7 * (np.arange(11) ** 2 * 0.618 % 1)) / 10.7
# A bin is steady if it is this far above the band's median in most blocks. A clean one is so in
# 1 block of 64, and one that an interferer makes 9 times as strong in 2 of 3.
_LOUD_IN_BAND, _LOUD_OUTSIDE, _MOST = 6.0, 3.0, 0.7
_MAX_ORDER = 128  # of the predictor, whose design takes the square of it
_WIDE_BINS = 100  # in the band, for each notch: widening it then adds a few percent
_MILD_DENSITY = 1e4  # of the signal's: the shorter filter's sidelobes leave nothing of it


@dataclass(frozen=True, eq=False)
class Notched:
    """`kept` [1, M] is the share of each subcarrier that is left."""

    samples: ComplexArray
    kept: RealArray
    sighting: Sighting


def notch_steady(samples: ComplexArray, grid: Grid) -> Notched | None:
    """Filter one frame's samples, or return None if nothing steady stands out of them."""
    per_subcarrier = min(_BINS_PER_SUBCARRIER, len(samples) // (_LEAST_FILTERS * grid.fft_len))
    per_subcarrier -= per_subcarrier % 2
    if not per_subcarrier:
        return None
    length, band_bins = per_subcarrier * grid.fft_len, per_subcarrier * grid.delay_bins
    starts = _block_starts(len(samples) - length)
    limits = _LOUD_IN_BAND, _LOUD_OUTSIDE, int(_MOST * len(starts))
    density = native.find_steady(samples, starts, length, band_bins, per_subcarrier, *limits)
    if density is None:
        return None
    power, middle = native.mean_of(density) * length / band_bins, length // 2
    band = band_of(np.concatenate([density[middle:], density[:middle]]))
    cut, order = density, min(length // 4, _MAX_ORDER)
    if per_subcarrier == _BINS_PER_SUBCARRIER and _is_wide_and_mild(density, band_bins):
        (density, cut), order = native.coarsen_notch(density), order // 2
    taps, kept = native.design_notch(cut, grid.fft_len, grid.delay_bins)
    # An interferer that stopped at the frame's ends would splatter there, so it is continued.
    before, after = native.extrapolate(density, order, samples)
    filtered = native.convolve(before, samples, after, taps)
    return Notched(filtered, kept, Sighting(power, power, *band))


@lru_cache(maxsize=8)
def _block_starts(latest: int) -> IndexArray:
    return (_PLACES * latest).astype(np.int64)


def _is_wide_and_mild(density: RealArray, band_bins: int) -> bool:
    """Then half the filter will do, with each edge a bin further out. That also takes the skirt,
    which is too faint to be found and would leak."""
    notches, bins_in_band, highest = native.notch_extent(density, band_bins)
    return bins_in_band >= _WIDE_BINS * notches and highest < _MILD_DENSITY
