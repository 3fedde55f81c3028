"""From a suspected preamble to its carrier offset and timing, or to its rejection.

For segments of L samples, the offset in cycles per sample is (arg(score) / (2 pi) + g) / L. The
fraction is the turn from one segment to the next (Moose, 1994). The whole number of bins g comes
from a differential correlation with the known spectrum (Schmidl and Cox, 1997), and the timing from
the power delay profile. sync/synchronisation.h gives their equations.
"""

import cmath
from dataclasses import dataclass

import numpy as np

from .._arrays import ComplexArray
from .._native import sync as native
from .._native import waveform as native_waveform
from ..framing.preamble import preamble_for
from ..waveform.grid import Grid
from .interference.removal import BURST_TRIGGER

# For any signal but the preamble, the normalised correlation metric is about exponential with mean
# 1, so each offset tried passes with a probability of exp(-18) = 1.5e-8.
_CONFIRMATION_THRESHOLD = 18.0
# The weakest path that sets the timing, over the strongest: above Hann's sidelobes at -31 dB, or
# above those of a notch in the band.
_WEAKEST_PATH, _WEAKEST_PATH_IF_NOTCHED = 0.01, 0.1


@dataclass(frozen=True)
class Lock:
    """`timing` is where the preamble is taken to start, from the first sample examined.

    `is_crowded` says that a far stronger signal lay over the preamble.
    """

    timing: int
    cycles_per_sample: float
    is_crowded: bool = False


class Acquirer:
    def __init__(self, grid: Grid) -> None:
        self._preamble, self._prefix_len = preamble_for(grid), grid.prefix_len
        bins = self._preamble.bins
        self._taper = np.zeros(self._preamble.segment_len, np.float32)
        self._taper[bins] = np.hanning(len(bins) + 2)[1:-1]

    def acquire(self, samples: ComplexArray, score: complex, notched: bool = False) -> Lock | None:
        """`samples` span a preamble to within half a segment; `score` is the detector's."""
        length = self._preamble.segment_len
        dc, variance = native_waveform.measure_level(samples)
        if not variance > 0:
            return None
        fraction = cmath.phase(score) / (2 * cmath.pi * length)
        segments = native.derotate(samples, dc, variance**-0.5, fraction)
        native.blank_bursts(segments, native.chunk_powers(segments), BURST_TRIGGER, [], 0, 0)
        weakest = _WEAKEST_PATH_IF_NOTCHED if notched else _WEAKEST_PATH
        shift, metric, timing = native.match_preamble(
            segments.reshape(-1, length),
            self._preamble.spectrum,
            self._taper,
            self._prefix_len,
            weakest,
        )
        whole_bins = (shift + length // 2) % length - length // 2
        confirmed = metric > _CONFIRMATION_THRESHOLD
        return Lock(timing, fraction + whole_bins / length) if confirmed else None
