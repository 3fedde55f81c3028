"""From a suspected preamble to its carrier offset and timing, or to its rejection."""

from dataclasses import dataclass

import numpy as np

from .._arrays import ComplexArray, RealArray, power_of
from .._native import modem
from ..waveform.fourier import dft_rows
from ..waveform.grid import Grid
from .preamble import SEGMENTS, preamble_for

# Against our random spectrum, the squared likeness of any other signal is about exponential, so
# one offset in 10^8 passes.
_CONFIRMED = 18.0
_SIGNIFICANT = 3.2  # times the delay profile's median, which noise reaches in one bin of 10^4
_WEAKEST_PATH = 0.01  # of the strongest


@dataclass(frozen=True)
class Lock:
    """`timing` is where the preamble is taken to start, from the first sample examined."""

    timing: int
    cycles_per_sample: float


class Acquirer:
    def __init__(self, grid: Grid) -> None:
        preamble = preamble_for(grid)
        self._length, self._prefix_len = preamble.segment_len, grid.prefix_len
        self._bins = preamble.bins
        taper = np.zeros(self._length, np.float32)
        taper[preamble.bins] = np.hanning(len(preamble.bins) + 2)[1:-1]
        self._matched = preamble.spectrum.conj() * taper
        self._matched_steps = dft_rows(self._steps(preamble.spectrum)).conj()
        self._wrapped = np.arange(self._length + grid.prefix_len + 1) % self._length

    @staticmethod
    def _steps(spectra: ComplexArray) -> ComplexArray:
        """Each bin against the next, which cancels the channel and the unknown timing."""
        return np.concatenate([spectra[..., 1:], spectra[..., :1]], axis=-1) * spectra.conj()

    def acquire(self, samples: ComplexArray, score: complex) -> Lock | None:
        """`samples` span a preamble to within half a segment; `score` is the detector's."""
        length = self._length
        dc, variance = modem.measure_level(samples)
        if not variance > 0:
            return None
        fraction = float(np.angle(score)) / (2 * np.pi * length)
        centred = modem.derotate(samples, dc, variance**-0.5, fraction)
        spectra = dft_rows(centred.reshape(SEGMENTS, length))
        steps = self._steps(spectra).sum(axis=0)
        likeness = power_of(dft_rows(dft_rows(steps) * self._matched_steps, inverse=True))
        shift = int(likeness.argmax())
        turned = np.concatenate([steps[shift:], steps[:shift]])
        chance = float(power_of(turned[self._bins]).sum()) / length
        if not likeness[shift] > _CONFIRMED * chance:
            return None
        aligned = np.concatenate([spectra[:, shift:], spectra[:, :shift]], axis=1)
        profile = power_of(dft_rows(aligned * self._matched, inverse=True)).sum(axis=0)
        whole_bins = (shift + length // 2) % length - length // 2
        return Lock(self._timing(profile), fraction + whole_bins / length)

    def _timing(self, profile: RealArray) -> int:
        """Centre the paths in the prefix: the first path decides as much as the last, and the
        strongest not at all. What is left over is margin against drift and unseen paths."""
        length, span = self._length, self._prefix_len + 1
        floor = np.partition(profile, length // 2)[length // 2]
        threshold = max(_SIGNIFICANT * floor, _WEAKEST_PATH * profile.max())
        paths = np.where(profile >= min(threshold, profile.max()), profile, 0)[self._wrapped]
        totals = np.concatenate([[0], np.cumsum(paths, dtype=float)])
        start = int((totals[span:] - totals[:-span]).argmax())
        inside = np.flatnonzero(paths[start : start + span])
        timing = start + int(inside[0] + inside[-1] - self._prefix_len) // 2
        return (timing + length // 2) % length - length // 2
