"""Continues the pilot through erased cells, so that any estimator can work on the frame.

Left empty, a hole would be estimated as part of the channel, with sidelobes in delay and Doppler.
The pilot's response is sparse there, so it is recovered by iterative thresholding with a falling
threshold (Abma and Kabir, "3D interpolation of irregular data with a POCS algorithm", 2006). With
the trust t in each cell, and F the transform to the delay-Doppler cells around the pilot:

    model <- F^H threshold(F (t cells + (1 - t) model))

The model spans few delays, so the loop runs on a grid of few subcarriers.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from ..._arrays import ComplexArray, RealArray
from ..._native import sync as native
from ...estimation.estimate import ChannelEstimate
from ...estimation.window import Holes, response_window
from ...waveform.fourier import dft_rows
from ...waveform.grid import Grid

# Of the strongest cell's power. The first lies above the sidelobes of a hole of a fifth.
_THRESHOLDS = np.geomspace(1e-1, 1e-4, 5).astype(np.float32)
_OVER_MEDIAN = 8.0  # of a delay bin's cells; noise and data pass it in 1 cell of 256
_NEGLIGIBLE_DOUBT = 0.005  # of the cells: a hole this small leaves sidelobes at -46 dB
_LEAST_TRUST = 0.05


@dataclass(frozen=True, eq=False)
class Inpainter:
    """The `Holes` of cells that have been multiplied by `trust`, which broadcasts to [N, M].

    `delay_bin` is where a path of no delay appears.
    """

    trust: RealArray
    share: float
    delay_bin: int
    grid: Grid

    def filled_window(self, responses: ComplexArray) -> ComplexArray:
        return self._inpaint(responses)[0] if self.share > _NEGLIGIBLE_DOUBT else responses

    def filled_cells(self, cells: ComplexArray) -> ComplexArray:
        delays = (self.delay_bin + response_window(self.grid).offsets) % self.grid.delay_bins
        model = np.zeros_like(cells)
        model[:, delays] = self._inpaint(dft_rows(cells, inverse=True)[:, delays])[1]
        return cells + (1 - self.trust) * dft_rows(model)

    def _inpaint(self, responses: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        bins = self.grid.delay_bins
        # Twice the width or more: a multiple of 4 with no prime factor above 5.
        coarse = min(4 * scipy.fft.next_fast_len(-(-responses.shape[1] // 2), real=True), bins)
        return native.inpaint(responses, self.trust, bins, coarse, _THRESHOLDS, _OVER_MEDIAN)


def estimate_through_holes(
    estimate: Callable[[ComplexArray, Grid, Holes | None], ChannelEstimate],
    cells: ComplexArray,
    trust: RealArray | None,
    delay_bin: int,
    grid: Grid,
) -> ChannelEstimate:
    """Run `estimate` on [N, M] `cells`, filled in where `trust`, which broadcasts, is below 1."""
    if trust is None:
        return estimate(cells, grid, None)
    mean_trust = native.mean_of(trust)
    holes = Inpainter(trust, 1 - mean_trust, delay_bin, grid)
    found = estimate(native.scale_cells(cells, trust), grid, holes)
    if holes.share <= _NEGLIGIBLE_DOUBT:
        return found
    # What was filled in holds no noise.
    return replace(found, noise_variance=found.noise_variance / max(mean_trust, _LEAST_TRUST))
