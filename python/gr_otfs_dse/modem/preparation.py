"""Makes a grid's plans, tables and codes ahead of time, so that no live frame waits for them."""

from functools import lru_cache

import numpy as np

from ..detection.linear import LinearDetector, blank_belief
from ..estimation.bases import MAX_DENSE_TERMS, doppler_basis, symbol_polynomials
from ..estimation.channel import Estimator
from ..estimation.dense import supports_dense
from ..estimation.window import response_window
from ..framing.format import CODE_RATES, Scheme, header_codeword, payload_codewords
from ..waveform.grid import Grid
from ..waveform.qam import MODULATIONS

# The Doppler bands that are prepared, as a share of the symbol rate on each side: 500 km/h at
# 4 GHz and 15 kHz takes 0.13. A wider band is made by the first frame that has it.
_WIDEST_BAND = 0.25
_MOST_BASES = 17  # of each kind; they must all fit the cache of `doppler_basis`


@lru_cache(maxsize=8)
def prepare(grid: Grid) -> None:
    """Do now what the first frames would: any modulation and code rate, sparse or dense."""
    header_codeword(grid)
    for modulation in MODULATIONS:
        for code_rate in CODE_RATES:
            payload_codewords(grid, Scheme(modulation, code_rate))
    for terms in range(1, MAX_DENSE_TERMS + 1):
        symbol_polynomials(grid, terms)
    methods = ["omp"]
    if supports_dense(response_window(grid, False)):
        methods.append("dense")
        half_widths = range(0, round(_WIDEST_BAND * grid.doppler_bins) + 1, 2)
        for half_width in half_widths[:_MOST_BASES]:
            for averaged in (False, True):
                doppler_basis(grid, half_width, averaged)
    # A pilot in weak noise takes each estimator and the equalizer through their transforms.
    pilot = blank_belief(grid)
    noise = np.random.default_rng(0).normal(0, 0.01, (*grid.shape, 2)).astype(np.float32)
    received = pilot.subcarriers + noise.view(np.complex64)[..., 0]
    for method in methods:
        linear = LinearDetector(received, Estimator(method).from_pilot(received, grid), grid)
        linear.refine(pilot)
        linear.equalize()
        linear.capacity_snr()
