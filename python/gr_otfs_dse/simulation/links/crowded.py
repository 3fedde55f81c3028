"""Model "sampled" beside an interferer: OTFS and OFDM get the modem's blind treatment alike."""

from ..._arrays import ComplexArray
from ...estimation.channel import Estimator
from ...estimation.estimate import ChannelEstimate
from ...sync.interference.treatment import AlignedFrame, Treated, pilot_estimate, treat
from ...waveform.grid import Grid
from .ofdm import ofdm_layout

_LEAST_CELLS = 64  # fewer have no median that anything could stand out of


def can_treat(grid: Grid) -> bool:
    """Cells are weighed symbol by symbol, and judged by their own frame's pilot."""
    cells = grid.doppler_bins * grid.delay_bins
    return grid.prefix == "symbol" and grid.pilot == "embedded" and cells >= _LEAST_CELLS


def treated(
    samples: ComplexArray, grid: Grid, waveform: str, channel: Estimator | ChannelEstimate
) -> Treated:
    """One frame, with an estimator or the channel itself. Neither knows the interferer."""
    frame = AlignedFrame(samples)
    if isinstance(channel, ChannelEstimate):
        return treat(frame, grid, lambda cells, trust: channel)
    if waveform == "ofdm":
        layout = ofdm_layout(grid)
        return treat(frame, grid, lambda cells, trust: layout.estimate(cells, channel, trust))
    return treat(frame, grid, pilot_estimate(channel, grid))
