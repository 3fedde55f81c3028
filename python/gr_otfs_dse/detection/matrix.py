"""The channel as a matrix between delay-Doppler grids, for users' own detectors."""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._arrays import ComplexArray
from ..estimation.estimate import ChannelEstimate
from ..waveform.grid import Grid, checked_grid
from ..waveform.transforms import isfft, sfft
from .linear import channel_operator


def channel_matrix(estimate: ChannelEstimate, grid: Grid) -> LinearOperator:
    """H with `received.ravel() == H @ sent.ravel()` for [N, M] delay-Doppler grids.

    It is a SciPy `LinearOperator`, with the adjoint `H.H`. It is never stored, so any size works.
    """
    if not isinstance(estimate, ChannelEstimate):
        raise ValueError("estimate must be a ChannelEstimate(paths, noise_variance)")
    channel = channel_operator(estimate, checked_grid(grid))

    def between_grids(operator: Callable[[ComplexArray], ComplexArray]) -> Callable:
        return lambda cells: sfft(operator(isfft(np.asarray(cells, "c8").reshape(grid.shape))))

    size = math.prod(grid.shape)
    forward, adjoint = between_grids(channel.apply), between_grids(channel.adjoint)
    return LinearOperator((size, size), forward, adjoint, dtype=np.complex64)
