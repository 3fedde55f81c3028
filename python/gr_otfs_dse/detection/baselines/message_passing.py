"""Message passing on the delay-Doppler grid.

After Raviteja, Phan, Hong and Viterbo, "Interference cancellation and iterative detection for
orthogonal time frequency space modulation", IEEE Trans. Wireless Commun., 2018.
For y = H x + noise, each observation d tells each of its symbols c what the others add:

    mu[d, c] = sum_{e != c} H[d, e] E[x_e]
    var[d, c] = sum_{e != c} |H[d, e]|^2 Var[x_e] + noise variance

and each symbol tells each observation what the others say of it, for each point a, with damping:

    p[c, d](a) ~ prod_{e != d} exp(-|y[e] - mu[e, c] - H[e, c] a|^2 / var[e, c])

The result is that of the iteration in which most symbols were 99% sure. It is the centre of the
product over all observations, whose nearest point is the paper's decision.
"""

import numpy as np

from ..._arrays import ComplexArray
from ..._native import sparse as native
from ...estimation.estimate import ChannelEstimate
from ...waveform.grid import Grid
from ...waveform.pilots import pilot_layout
from ...waveform.qam import constellation
from ..linear import blank_belief

DAMPING, MAX_ITERATIONS = 0.6, 200  # as in textremo-phy-mod-otfs, which the benchmark compares with
# Paths between the bins spread over many cells. The weakest entries count as noise instead.
_DROPPED_SHARE_OF_NOISE, _DROPPED_SHARE_OF_SIGNAL = 0.1, 1e-3
_MAX_ENTRIES_PER_ROW = 128
_NOISE_FLOOR = 1e-6  # of the signal, for single precision


def message_passing(
    received: ComplexArray, estimate: ChannelEstimate, grid: Grid, modulation: str
) -> ComplexArray:
    from ..exact.stored import delay_doppler_matrix, delay_time_matrix  # SciPy is slow to import

    noise = max(estimate.noise_variance, _NOISE_FLOOR * estimate.power, 1e-30)
    in_time, known = delay_time_matrix(estimate, grid), blank_belief(grid).symbols
    tolerance = min(_DROPPED_SHARE_OF_NOISE * noise, _DROPPED_SHARE_OF_SIGNAL * estimate.power)
    matrix, dropped = delay_doppler_matrix(in_time, grid, tolerance, _MAX_ENTRIES_PER_ROW)
    pilot = in_time @ np.fft.ifft(known, axis=0).ravel()
    of_data = received - np.fft.fft(pilot.reshape(grid.shape), axis=0)
    matrix.data *= pilot_layout(grid).is_data.ravel()[matrix.indices]
    matrix.eliminate_zeros()
    columns = matrix.tocsc()
    soft = native.pass_messages(
        columns.indptr,
        columns.indices,
        columns.data,
        of_data.astype(np.complex64).ravel(),
        constellation(modulation),
        noise + dropped,
        DAMPING,
        MAX_ITERATIONS,
    )
    return soft.reshape(grid.shape) + known
