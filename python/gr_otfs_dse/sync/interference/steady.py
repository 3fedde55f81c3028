"""Notches for what lasts through a frame: tones, narrow bands, and neighbours outside the band.

A symbol's rectangular window would spread these over all subcarriers, so they are filtered out
before it. A notch costs the signal its own width and no more.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._arrays import ComplexArray, RealArray, power_of
from ..._native import sync as native
from ...waveform.fourier import band_spans, dft_rows
from ...waveform.grid import Grid
from .sighting import Sighting, band_of

_BINS_PER_SUBCARRIER = 4  # the filter is this many symbols long
_FILTERS_PER_BLOCK = 4  # of fast convolution
_LEAST_FILTERS = 4  # in a frame
# Of the blocks whose spectra are compared: uneven, so that nothing periodic looks steady.
_PLACES = (np.arange(11) + 0.7 * (np.arange(11) ** 2 * 0.618 % 1)) / 10.7
# A bin is steady if it is this far above the band's median in most blocks. A clean one is so in
# 1 block of 64, and one that an interferer makes 9 times as strong in 2 of 3.
_LOUD_IN_BAND, _LOUD_OUTSIDE, _MOST = 6.0, 3.0, 0.7
_MAX_ORDER = 128  # of the predictor, whose design takes the square of it


@dataclass(frozen=True, eq=False)
class Notched:
    """`kept` [M] is the share of each subcarrier that is left."""

    samples: ComplexArray
    kept: RealArray
    sighting: Sighting


@lru_cache(maxsize=8)
def _hann(length: int) -> RealArray:
    return np.hanning(length + 1)[:-1].astype(np.float32)


def notch_steady(samples: ComplexArray, grid: Grid) -> Notched | None:
    """Filter one frame's samples, or return None if nothing steady stands out of them."""
    per_subcarrier = min(_BINS_PER_SUBCARRIER, len(samples) // (_LEAST_FILTERS * grid.fft_len))
    per_subcarrier -= per_subcarrier % 2
    if not per_subcarrier:
        return None
    length, band_bins = per_subcarrier * grid.fft_len, per_subcarrier * grid.delay_bins
    blocks = sliding_window_view(samples, length)[(_PLACES * (len(samples) - length)).astype(int)]
    powers = power_of(dft_rows(blocks, weights=_hann(length)))

    # Each block has its own median, so that neither a fade nor a wideband burst counts.
    probes = np.linspace(-band_bins // 2 + 1, band_bins // 2 - 1, 127).astype(int)
    medians = np.partition(powers[:, probes], len(probes) // 2)[:, len(probes) // 2, None]
    limits = np.full(length, _LOUD_IN_BAND, np.float32)
    limits[band_bins // 2 + per_subcarrier : -band_bins // 2 - per_subcarrier] = _LOUD_OUTSIDE
    is_steady = (powers > medians * limits).sum(axis=0, dtype=np.uint8) > _MOST * len(powers)
    if not is_steady.any():
        return None
    clear = powers[:, probes[~is_steady[probes]]].ravel()
    signal_density = np.partition(clear, len(clear) // 2)[len(clear) // 2] / np.log(2)
    if not signal_density > 0:
        return None
    is_steady |= np.roll(is_steady, 1) & np.roll(is_steady, -1)

    density = np.where(is_steady, powers.mean(axis=0) / np.float32(signal_density), 0)
    # The window makes each notch's edges take four bins, centred where the interferer ends.
    taps = np.fft.ifft(~is_steady) * np.roll(_hann(length), length // 2)
    power = float(density.sum()) / band_bins
    sighting = Sighting(power, power, *band_of(np.fft.fftshift(density)))
    correlation = np.fft.ifft(density + 1)[: min(length // 4, _MAX_ORDER) + 1]
    filtered = _filter(samples, taps, correlation.astype(complex))
    return Notched(filtered, _kept_shares(taps, grid), sighting)


def _filter(samples: ComplexArray, taps: ComplexArray, correlation: ComplexArray) -> ComplexArray:
    """Convolve by overlap-save with `taps`, which are centred on index 0.

    An interferer that stopped at the frame's ends would splatter there, so it is continued by
    linear prediction from its `correlation`.
    """
    half, order = len(taps) // 2, len(correlation) - 1
    length = _FILTERS_PER_BLOCK * len(taps)
    step = length - len(taps)
    before = native.predict(correlation.conj(), samples[:order][::-1], half)[::-1]
    after = native.predict(correlation, samples[-order:], half)
    padded = np.concatenate([before, samples, after, np.zeros(-len(samples) % step, np.complex64)])
    response = dft_rows(taps.astype(np.complex64), length=length).real * np.float32(length**0.5)
    spectra = dft_rows(sliding_window_view(padded, length)[::step])
    blocks = dft_rows(spectra, inverse=True, weights=response, keep=[(half, length - half)])
    return blocks.ravel()[: len(samples)]


def _kept_shares(taps: ComplexArray, grid: Grid) -> RealArray:
    """The filter's response as a symbol of L samples sees it: DFT of taps[k] (1 - |k| / L)."""
    size = grid.fft_len
    falling = 1 - np.arange(size) / size
    folded = taps[:size] * falling + taps[-size:] * (1 - falling)
    seen = dft_rows(folded.astype(np.complex64), keep=band_spans(grid.delay_bins, size))
    return np.clip(seen.real * np.float32(size**0.5), 0, 1)
