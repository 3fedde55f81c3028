"""Maximal-ratio combining with decision feedback, a rake receiver for zero-padded frames.

After Thaj and Viterbo, "Low complexity iterative rake decision feedback equalizer for zero-padded
OTFS systems", IEEE Trans. Veh. Technol., 2020. With G the channel between delay-time samples and
r = y - G x, it takes the delay bins m in turn, each with its N samples x_m and columns G_m:

    c_m = x_m + G_m^H r / diag(G_m^H G_m)
    x_m = c_m + damping (IDFT(nearest points to DFT(c_m)) - c_m)

It starts from the one-tap equalizer's decisions, and ends when |r| stops falling. Other frames
work too, but only padding gives the first delay bins echoes that are free of interference.
"""

import numpy as np

from ..._arrays import ComplexArray
from ..._native import sparse as native
from ...estimation.estimate import ChannelEstimate
from ...waveform.fourier import dft_columns
from ...waveform.grid import Grid
from ...waveform.pilots import pilot_layout
from ...waveform.qam import bits_per_symbol, constellation, qam_demap, qam_map
from ...waveform.transforms import isfft
from ..linear import LinearDetector, blank_belief

MAX_ITERATIONS = 50
# By bits in a symbol, halved at each step and not tuned: dense alphabets' first decisions err more.
DAMPING = {1: 1.0, 2: 1.0, 4: 0.5, 6: 0.25, 8: 0.125}


def maximal_ratio_combining(
    received: ComplexArray, estimate: ChannelEstimate, grid: Grid, modulation: str
) -> ComplexArray:
    from ..exact.stored import delay_time_matrix  # SciPy is slow to import

    layout, columns = pilot_layout(grid), delay_time_matrix(estimate, grid).tocsc()
    one_tap = LinearDetector(isfft(received), estimate, grid).one_tap(interference_as_noise=False)
    decided = qam_map(qam_demap(layout.extract(one_tap.symbols), modulation), modulation)
    return native.combine_branches(
        columns.indptr,
        columns.indices,
        columns.data,
        dft_columns(received, inverse=True),
        dft_columns(layout.place(decided), inverse=True),
        layout.is_data.view(np.uint8),
        blank_belief(grid).symbols,
        constellation(modulation),
        DAMPING[bits_per_symbol(modulation)],
        MAX_ITERATIONS,
    )
