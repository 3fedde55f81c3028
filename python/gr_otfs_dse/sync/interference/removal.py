"""Takes strong interference out of a frame's samples: steady, then brief and narrow, then wide.

Each step turns down only what stands out in its own domain, so the order matters little but for
splatter: blanking a strong tone in time would spread it over the band.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..._arrays import ComplexArray, RealArray
from ..._native import sync as native
from ..._native import waveform as native_waveform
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
NO_CLICKS = np.zeros(0, np.int64)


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
    return Removal(samples, np.ones((1, 1), np.float32), [])


def remove_brief(before: Removal, grid: Grid, is_faint: bool = False) -> Removal:
    """Go on from `remove_steady`, with hops, chirps, bursts and impulses."""
    samples, kept, sightings = before.samples, before.kept, [*before.sightings]
    length, reach = block_shape(grid)
    share = _FAINT_SHARE if is_faint else 1
    symbols = grid.doppler_bins, grid.symbol_len, grid.prefix_len
    cleaned, lost, by_bin, by_block = native.excise_frame(
        samples, length, reach, share * _BLOCK_TRIGGER, *symbols
    )
    is_excised = native.mean_of(by_block) > 0
    allowance, clicks = _pilot_allowance(grid), NO_CLICKS
    if is_excised:
        loud = by_block > length / 2 * native_waveform.measure_level(cleaned)[1]
        clicks = (loud[1:] != loud[:-1]).nonzero()[0] * (length // 2) - length // 4
        share = _FAINT_SHARE if loud.any() else share
    trigger, near_click = (each * BURST_TRIGGER + allowance for each in (share, _CLICK_SHARE))
    powers, gains = native.blank_bursts(cleaned, trigger, clicks, length, near_click)
    is_blanked = native.mean_of(gains) < 1
    if not (is_excised or is_blanked):
        return Removal(cleaned, kept, sightings)
    signal_power = native_waveform.measure_level(cleaned)[1]
    if not signal_power > 0:
        return Removal(cleaned, kept, sightings)

    if is_blanked:
        kept = kept * native.symbol_gains(gains, *symbols)
        edge = grid.delay_bins / grid.fft_len / 2
        sightings.append(Sighting.of(powers * (1 - gains) / signal_power, (-edge, edge)))
    if is_excised:
        kept = native.apply_losses(kept, lost, _nearest_bins(grid))
        sightings.append(Sighting.of(by_block / (length / 2 * signal_power), band_of(by_bin)))
    return Removal(cleaned, kept, sightings)


def _pilot_allowance(grid: Grid) -> float:
    """What the pilot's pulse adds to a chunk's smoothed power, on a peak of the channel."""
    energy = pilot_layout(grid).amplitude ** 2 / grid.doppler_bins * grid.fft_len / grid.delay_bins
    return 2 * energy / (2 * native.CHUNK_LEN)


@lru_cache(maxsize=8)
def _nearest_bins(grid: Grid) -> np.ndarray:
    length = block_shape(grid)[0]
    bins = np.rint(grid.subcarrier_frequencies_hz / grid.sample_rate_hz * length).astype(np.int32)
    return (bins + length // 2) % length
