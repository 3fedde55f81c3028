"""Takes strong interference out of a frame's samples: steady, then brief and narrow, then wide.

Each step turns down only what stands out in its own domain, so the order matters little but for
splatter: blanking a strong tone in time would spread it over the band.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..._arrays import ComplexArray, RealArray
from ..._native import sync as native
from ...framing.preamble import Preamble
from ...waveform.grid import Grid
from ...waveform.pilots import pilot_layout
from .sighting import Sighting, band_of
from .steady import notch_steady

# Over the median. Gaussian signals pass these less than once in 10^9; the rest is room for the
# peaks of a fading channel.
_BLOCK_TRIGGER = 10.0
BURST_TRIGGER = 8.0
_FAINT_SHARE = 0.45  # of those, once an interferer is known to be there and to be weaker
_CLICK_SHARE = 0.2  # likewise, where a hop starts and stops, for excision leaves a click there
ALL_KEPT = np.ones((1, 1), np.float32)


@dataclass(frozen=True, eq=False)
class Removal:
    """`kept` is the share of each cell's amplitude that is left; it broadcasts to [N, M]."""

    samples: ComplexArray
    kept: RealArray
    sightings: list[Sighting]


@lru_cache(maxsize=8)
def block_shape(grid: Grid) -> tuple[int, int]:
    """A short-time spectrum's length, and the groups of its bins on each side of the band."""
    length = Preamble(grid).segment_len
    return length, max(1, round(length * grid.delay_bins / grid.fft_len / 2 / native.GROUP_BINS))


def remove_steady(samples: ComplexArray, grid: Grid) -> Removal:
    """`samples` are one frame's, free of the carrier offset."""
    if notched := notch_steady(samples, grid):
        return Removal(notched.samples, notched.kept, [notched.sighting])
    return Removal(samples, ALL_KEPT, [])


def remove_brief(before: Removal, grid: Grid, is_faint: bool = False) -> Removal:
    """Go on from `remove_steady`, with hops, chirps, bursts and impulses."""
    samples, kept, sightings = before.samples, before.kept, [*before.sightings]
    length, reach = block_shape(grid)
    share = _FAINT_SHARE if is_faint else 1
    symbols = grid.doppler_bins, grid.symbol_len, grid.prefix_len
    cleaned, lost, by_bin, by_block = native.excise_frame(
        samples, length, reach, share * _BLOCK_TRIGGER, *symbols
    )
    powers, hop = native.chunk_powers(cleaned), length // 2
    switches = native.crossings(by_block, hop * native.mean_of(powers))
    clicks = [block * hop - hop - hop // 2 for block in switches if block]
    share, allowance = _FAINT_SHARE if switches else share, _pilot_allowance(grid)
    trigger, near_click = (each * BURST_TRIGGER + allowance for each in (share, _CLICK_SHARE))
    gains, removed, power = native.blank_bursts(
        cleaned, powers, trigger, clicks, length, near_click
    )
    if power > 0 and native.mean_of(removed) > 0:
        kept = kept * native.symbol_gains(gains, *symbols)
        edge = grid.delay_bins / grid.fft_len / 2
        sightings.append(Sighting.of(removed, power, (-edge, edge)))
    if power > 0 and native.mean_of(by_block) > 0:
        kept = native.apply_losses(kept, lost, _nearest_bins(grid))
        sightings.append(Sighting.of(by_block, hop * power, band_of(by_bin)))
    return Removal(cleaned, kept, sightings)


@lru_cache(maxsize=8)
def _pilot_allowance(grid: Grid) -> float:
    """What the pilot's pulse adds to a chunk's smoothed power, on a peak of the channel."""
    energy = pilot_layout(grid).amplitude ** 2 / grid.doppler_bins * grid.fft_len / grid.delay_bins
    return 2 * energy / (2 * native.CHUNK_LEN)


@lru_cache(maxsize=8)
def _nearest_bins(grid: Grid) -> np.ndarray:
    length = block_shape(grid)[0]
    bins = np.rint(grid.subcarrier_frequencies_hz / grid.sample_rate_hz * length).astype(np.int32)
    return (bins + length // 2) % length
