"""Continues the pilot through erased cells, so that any estimator can work on the frame.

Left empty, a hole would be estimated as part of the channel, with sidelobes in delay and Doppler.
The pilot's response is sparse there, so it is recovered by iterative thresholding with a falling
threshold (Abma and Kabir, "3D interpolation of irregular data with a POCS algorithm", 2006). With
the trust t in each cell, and F the transform to the delay-Doppler cells around the pilot:

    model <- F^H threshold(F (t cells + (1 - t) model))

The model spans few delays, so the loop runs on a grid of few subcarriers.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._arrays import ComplexArray, RealArray
from ..._native import sync as native
from ...estimation.estimate import ChannelEstimate
from ...estimation.window import response_window
from ...waveform.grid import Grid

# Of the strongest cell's power. The first lies above the sidelobes of a hole of a fifth.
_THRESHOLDS = np.geomspace(1e-1, 1e-4, 5).astype(np.float32)
_OVER_MEDIAN = 8.0  # of a delay bin's cells; noise and data pass it in 1 cell of 256
_NEGLIGIBLE_DOUBT = 0.005  # of the cells: a hole this small leaves sidelobes at -46 dB
_LEAST_TRUST = 0.05


def estimate_through_holes(
    estimate: Callable[[ComplexArray, Grid, float], ChannelEstimate],
    cells: ComplexArray,
    trust: RealArray | None,
    delay_bin: int,
    grid: Grid,
) -> ChannelEstimate:
    """Run `estimate` on [N, M] `cells`, filled in where `trust`, which broadcasts, is below 1.

    Its last argument is the share of the cells that was in doubt.
    """
    if trust is None:
        return estimate(cells, grid, 0.0)
    mean_trust = native.mean_of(trust)
    if mean_trust > 1 - _NEGLIGIBLE_DOUBT:
        return estimate(native.scale_cells(cells, trust), grid, 1 - mean_trust)
    found = estimate(inpaint(cells, trust, delay_bin, grid), grid, 1 - mean_trust)
    # What was filled in holds no noise.
    return replace(found, noise_variance=found.noise_variance / max(mean_trust, _LEAST_TRUST))


def inpaint(cells: ComplexArray, trust: RealArray, delay_bin: int, grid: Grid) -> ComplexArray:
    """Return t cells + (1 - t) model. `delay_bin` is where a path of no delay appears."""
    offsets, bins = response_window(grid).offsets, grid.delay_bins
    width = len(offsets)
    coarse = min(-(-2 * width // 32) * 32, bins)
    centre = delay_bin + int(offsets[width // 2])
    return native.inpaint(cells, trust, centre % bins, width, coarse, _THRESHOLDS, _OVER_MEDIAN)
