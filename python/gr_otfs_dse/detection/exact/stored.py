"""The channel as stored sparse matrices: between delay-time samples, and delay-Doppler cells.

Delay-time samples are the inverse DFT of each symbol's subcarriers, or that of the delay-Doppler
grid along Doppler. Both domains count their [N, M] entries row by row.
"""

import math

import numpy as np
from scipy import sparse

from ..._arrays import power_of
from ...estimation.delay_line import SINC_REACH
from ...estimation.estimate import ChannelEstimate
from ...waveform.fourier import dft_rows
from ...waveform.grid import Grid
from ..linear import ChannelOperator, channel_operator
from .samplewise import SamplewiseChannel

MAX_ENTRIES = 1 << 25  # with their indices and the copies made on the way, about 2 GB
_ROUNDING = 1e-13  # of the channel's power: an entry this weak is single precision's error


def exact_operator(estimate: ChannelEstimate, grid: Grid) -> ChannelOperator:
    """For paths, what the emulator does with them, whatever that costs."""
    if estimate.ideal_response is None and estimate.dense is None:
        return SamplewiseChannel(estimate, grid)
    return channel_operator(estimate, grid)


def _check_size(entries: int, grid: Grid) -> None:
    if entries > MAX_ENTRIES:
        raise ValueError(
            f"this channel's matrix on a {grid.doppler_bins} x {grid.delay_bins} grid has "
            f"{entries:.2g} entries, and the limit for storing it is {MAX_ENTRIES:.2g}: use a "
            "smaller grid, or paths on whole bins with fft_len equal to delay_bins"
        )


def delay_time_matrix(estimate: ChannelEstimate, grid: Grid) -> sparse.csr_matrix:
    channel = exact_operator(estimate, grid)
    if isinstance(channel, SamplewiseChannel) and grid.fft_len == grid.delay_bins:
        _check_size(channel.entry_count, grid)
        return channel.between_samples
    # Read off the answers to impulses, in several symbols at once where they lie far enough apart.
    (symbols, bins), size = grid.shape, math.prod(grid.shape)
    longest_s = max((abs(path.delay_s) for path in estimate.paths), default=0)
    reach = math.ceil((longest_s * grid.sample_rate_hz + SINC_REACH + 1) / grid.fft_len)
    _check_size(size * bins * min(2 * reach + 1, symbols), grid)
    groups = max(1, symbols // (2 * reach + 1))
    firsts = np.arange(groups + 1) * symbols // groups
    parts = []
    for step in range(np.diff(firsts).max()):
        probed = firsts[:-1][firsts[:-1] + step < firsts[1:]] + step
        apart = (np.arange(symbols)[:, None] - probed + symbols // 2) % symbols - symbols // 2
        nearest = probed[np.abs(apart).argmin(axis=1)]
        for delay in range(bins):
            impulses = np.zeros(grid.shape, np.complex64)
            impulses[probed, delay] = 1
            answer = dft_rows(channel.apply(dft_rows(impulses)), inverse=True).ravel()
            rows = np.flatnonzero(power_of(answer) > _ROUNDING * estimate.power)
            parts.append((answer[rows], rows, nearest[rows // bins] * bins + delay))
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_matrix((values, (rows, columns)), (size, size))


def delay_doppler_matrix(
    in_time: sparse.csr_matrix, grid: Grid, tolerance: float, max_per_row: float = math.inf
) -> tuple[sparse.csr_matrix, float]:
    """H, without its weakest entries, and the power in a row that went with those.

    That power is at most `tolerance`, unless more than `max_per_row` entries a row would be left.
    If g[n] takes delay bin l' of symbol n - s to delay bin l of symbol n, it adds

        H[(k, l), (k - d, l')] = exp(-j 2 pi (k - d) s / N) sum_n g[n] exp(-j 2 pi d n / N) / N
    """
    (symbols, bins), entries = grid.shape, in_time.tocoo()
    (n, delay), (source_n, source_delay) = (
        np.divmod(each.astype(np.int64), bins) for each in (entries.row, entries.col)
    )
    keys = (delay * bins + source_delay) * symbols + (n - source_n) % symbols
    links, link_of = np.unique(keys, return_inverse=True)
    gains = np.zeros((len(links), symbols), np.complex64)
    gains[link_of, n] = entries.data
    spectra = dft_rows(gains).ravel() * np.float32(symbols**-0.5) if len(links) else gains.ravel()
    powers = power_of(spectra)
    order = np.argsort(powers)
    lost = np.cumsum(powers[order], dtype=float) / bins
    tolerated = int(np.searchsorted(lost, tolerance, "right"))
    count = int(max(tolerated, len(order) - max_per_row * bins))
    kept = order[count:]
    _check_size(len(kept) * symbols, grid)
    link, shift = np.divmod(kept[:, None], symbols)
    pair, late = np.divmod(links[link], symbols)
    k = np.arange(symbols)
    source_k = (k - shift) % symbols
    turns = np.exp(-2j * np.pi * k / symbols).astype(np.complex64)
    values = spectra[kept, None] * turns[source_k * late % symbols]
    places = (k * bins + pair // bins).ravel(), (source_k * bins + pair % bins).ravel()
    matrix = sparse.csr_matrix((values.ravel(), places), in_time.shape)
    return matrix, float(lost[count - 1]) if count else 0.0
