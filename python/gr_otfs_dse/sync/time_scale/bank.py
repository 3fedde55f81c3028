"""Detects the preamble under any time scale, by a bank of scaled copies of its segment.

A signal compressed by the ratio a arrives as x((1 + a) t) exp(j 2 pi carrier a t). With c_a(t) the
correlation with one segment so scaled, at unit variance in noise, and D the segment's length:

    score(a, t) = sum_k SIGN_PRODUCTS[k] conj(c_a(t + k D / (1 + a))) c_a(t + (k + 1) D / (1 + a))

A segment is short enough for a coarse bank and for a speed that changes. The score's phase is the
turn from one segment to the next, which gives a finely. Banks of scaled replicas are sonar's usual
detector; see Sharif, Neasham, Hinton and Adams, "A computationally efficient Doppler compensation
system for underwater acoustic communications" (2000).
"""

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._arrays import ComplexArray, power_of
from ...framing.preamble import SEGMENTS, SIGN_PRODUCTS, preamble_for
from ...waveform.fourier import dft_rows
from ...waveform.grid import Grid

MAX_SCALE = 0.012  # 1%, and room for a path or a clock that adds to it
# In noise, |score| exceeds s with a probability of the order of exp(-s): under 1e-12 here. A path
# with the share r of the band's power scores 6 r times the segment's bins.
_THRESHOLD = 36.0
_WHITENING_BINS = 32  # measures the spectrum's level to 0.75 dB
_QUIET_SHARE = 1e-5  # of a block's mean: what is fainter is rounding, and is not amplified


class Sighting(NamedTuple):
    """A preamble's strongest path: the sample at which it starts, and its time compression."""

    start: int
    scale: float
    score: float


class ScaleBank:
    """`best` examines `block_len` samples for a preamble that starts in the first `step`."""

    def __init__(self, grid: Grid) -> None:
        preamble = preamble_for(grid)
        self._length = length = preamble.segment_len
        self._carrier = carrier = grid.carrier_hz / grid.sample_rate_hz
        self._longest = math.ceil(length / (1 - MAX_SCALE))
        span = SEGMENTS * self._longest
        self.block_len = 1 << math.ceil(math.log2(2 * span))
        self.step = self.block_len - span

        # Between two scales, the top of the band turns by at most half a cycle in a segment, and
        # the last segment moves by at most one delay bin.
        edge = grid.delay_bins / grid.fft_len / 2
        spacing = 1 / (length * max(2 * (carrier + edge), (SEGMENTS - 1) * 2 * edge))
        self._scales = np.linspace(-MAX_SCALE, MAX_SCALE, 2 * math.ceil(MAX_SCALE / spacing) + 1)
        self._starts = np.rint(np.outer(length / (1 + self._scales), range(SEGMENTS))).astype(int)

        frequencies = np.fft.fftfreq(self.block_len, 1.0)
        self._in_band = np.abs(frequencies) <= edge + MAX_SCALE * (carrier + edge)
        fine_len = 16 * length
        spectrum = np.zeros(fine_len, complex)
        spectrum[preamble.bins] = preamble.spectrum[preamble.bins]
        segment, times = np.fft.ifft(spectrum), np.arange(self._longest)
        filters = []
        for scale in self._scales:
            sent = times[times * (1 + scale) < length] * (1 + scale)
            replica = segment[np.rint(16 * sent).astype(int) % fine_len]
            replica *= np.exp(2j * np.pi * carrier * scale * times[: len(sent)])
            filters.append(np.fft.fft(replica / np.linalg.norm(replica), self.block_len).conj())
        self._filters = np.array(filters, np.complex64)

    def best(self, block: ComplexArray) -> list[Sighting]:
        """The highest score in each stretch of one segment, where it passes the threshold."""
        spectrum = self._whitened(block)
        if spectrum is None:
            return []
        length, step = self._longest, self.step
        energy = np.cumsum(power_of(dft_rows(spectrum[None], inverse=True)[0]), dtype=float)
        level = (energy[length:] - energy[:-length]) / (length * self._in_band.mean())
        correlations = dft_rows(self._filters * spectrum, inverse=True)[:, : len(level)]
        correlations *= ((level + _QUIET_SHARE * level.mean()) ** -0.5).astype(np.float32)

        scores = np.zeros((len(self._scales), step), np.complex64)
        # Seven powers of under a third of the threshold seldom reach it: skip those scales.
        for row in np.flatnonzero(power_of(correlations).max(axis=1) > _THRESHOLD / 3):
            parts = [correlations[row, start : start + step] for start in self._starts[row]]
            for sign, earlier, later in zip(SIGN_PRODUCTS, parts, parts[1:], strict=False):
                scores[row] += sign * earlier.conj() * later
        sizes, sightings = np.abs(scores), []
        for first in range(0, step, length):
            stretch = sizes[:, first : first + length]
            if stretch.max() > _THRESHOLD:
                row, column = divmod(int(stretch.argmax()), stretch.shape[1])
                score = complex(scores[row, first + column])
                sightings.append(Sighting(first + column, self._fine_scale(row, score), abs(score)))
        return sightings

    def _fine_scale(self, row: int, score: complex) -> float:
        """Segments D / (1 + a) apart turn by 2 pi carrier D a / (1 + a)."""
        coarse, radians = float(self._scales[row]), 2 * math.pi * self._carrier * self._length
        expected = radians * coarse / (1 + coarse)
        return coarse + cmath.phase(score * cmath.exp(-1j * expected)) / radians

    def _whitened(self, block: ComplexArray) -> ComplexArray | None:
        """The band's spectrum made level, so that hum, whistles and voices hide no preamble."""
        peak = float(np.abs(block.view(np.float32)).max())
        if peak < np.finfo(np.float32).tiny:
            return None
        spectrum = dft_rows(block[None] / np.float32(peak))[0]
        level = power_of(spectrum).reshape(-1, _WHITENING_BINS).mean(axis=1)
        weights = np.repeat((level + _QUIET_SHARE * level.mean()) ** -0.5, _WHITENING_BINS)
        spectrum *= (weights * self._in_band).astype(np.float32)
        return spectrum if spectrum.any() else None


@lru_cache(maxsize=8)
def scale_bank(grid: Grid) -> ScaleBank:
    return ScaleBank(grid)
