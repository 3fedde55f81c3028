"""The channel as a matrix between delay-Doppler grids, for users' own detectors."""

import math
import os

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .._arrays import ComplexArray
from .._checks import real_number
from ..estimation.estimate import ChannelEstimate
from ..waveform.fourier import dft_columns
from ..waveform.grid import Grid, checked_grid
from ..waveform.transforms import isfft, sfft
from .exact.stored import delay_doppler_matrix, delay_time_matrix, exact_operator

_MEMORY_SHARE = 0.25  # a dense array may take this much, which leaves room to work with it


class ChannelMatrix(LinearOperator):
    """A SciPy `LinearOperator` that can also be stored."""

    def __init__(self, estimate: ChannelEstimate, grid: Grid) -> None:
        size = math.prod(grid.shape)
        super().__init__(np.complex64, (size, size))
        self._estimate, self._grid = estimate, grid
        self._channel = exact_operator(estimate, grid)

    def _subcarriers(self, cells: np.ndarray) -> ComplexArray:
        return isfft(np.asarray(cells, np.complex64).reshape(self._grid.shape))

    def _matvec(self, cells: np.ndarray) -> ComplexArray:
        return sfft(self._channel.apply(self._subcarriers(cells)))

    def _rmatvec(self, cells: np.ndarray) -> ComplexArray:
        return sfft(self._channel.adjoint(self._subcarriers(cells)))

    def toarray(self) -> ComplexArray:
        """All N M x N M entries, as complex64."""
        (symbols, bins), size = self._grid.shape, self.shape[0]
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if 8 * size**2 > _MEMORY_SHARE * memory:
            raise ValueError(
                f"a dense {size} x {size} matrix takes {8e-9 * size**2:.1f} GB of this computer's "
                f"{1e-9 * memory:.0f}: use H @ x, or H.tosparse()"
            )
        dense = delay_time_matrix(self._estimate, self._grid).toarray()
        blocks = dense.reshape(symbols, bins, symbols, bins)
        for delay in range(bins):  # in place, a slice at a time
            rows = dft_columns(blocks[:, delay].reshape(symbols, size))
            blocks[:, delay] = dft_columns(rows.reshape(symbols, symbols, bins), inverse=True)
        return dense

    def tosparse(self, error_db: float = -70.0) -> sparse.csr_matrix:
        """Without the weakest entries, which together hold `error_db` of the channel's power."""
        share = 10 ** (real_number("error_db", error_db, -300, 0) / 10)
        in_time = delay_time_matrix(self._estimate, self._grid)
        power = np.vdot(in_time.data, in_time.data).real / self.shape[0]
        return delay_doppler_matrix(in_time, self._grid, share * power)[0]

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> np.ndarray:
        return self.toarray().astype(dtype or self.dtype, copy=False)


def channel_matrix(estimate: ChannelEstimate, grid: Grid) -> ChannelMatrix:
    """H with `received.ravel() == H @ sent.ravel()` for [N, M] delay-Doppler grids.

    It is a SciPy `LinearOperator`, with the adjoint `H.H`, and works at any size. Where memory
    allows, `H.toarray()` is the dense array and `H.tosparse()` a CSR matrix.
    """
    if not isinstance(estimate, ChannelEstimate):
        raise ValueError("estimate must be a ChannelEstimate(paths, noise_variance)")
    return ChannelMatrix(estimate, checked_grid(grid))
