"""When the quick model of a channel, symbol by symbol, is not good enough."""

import numpy as np

from ...estimation.delay_line import SINC_REACH, windowed_sinc
from ...estimation.estimate import ChannelEstimate
from ...waveform.grid import Grid

_FLAT_SHARE = 0.8  # of the sample rate: the band in which the emulator's delays are true
_TOLERATED_SHARE_OF_NOISE = 0.25  # costs 1 dB


def needs_every_sample(estimate: ChannelEstimate, grid: Grid) -> bool:
    """Whether to go through the frame's samples, as the emulator does.

    A prefix for each symbol spares that, with two exceptions. Without a guard band, no filter can
    delay the outer subcarriers by a fraction of a sample, so the filter is part of the channel; a
    receiver that tracks a radio's clock knows nothing of that filter. And a fractional delay rings
    beyond any prefix, which matters where the paths are known and the noise is weaker still.
    """
    if grid.prefix != "symbol":
        return True
    is_known = estimate.method == "perfect"
    if grid.delay_bins > _FLAT_SHARE * grid.fft_len:
        return is_known or estimate.clock_offset is None
    return is_known and _spill(estimate, grid) > _TOLERATED_SHARE_OF_NOISE * estimate.noise_variance


def _spill(estimate: ChannelEstimate, grid: Grid) -> float:
    """The power in a cell that comes from the neighbouring symbols, or is lost to them.

    The sample d + 1 from a symbol's edge is wrong by what the taps more than d outside the prefix
    pass, of two signals that each fill the band.
    """
    depths = np.arange(1, SINC_REACH + 1)
    covariance = np.sinc((depths[:, None] - depths) * grid.delay_bins / grid.fft_len)
    delays = np.array([path.delay_s for path in estimate.paths]) * grid.sample_rate_hz
    gains = np.array([path.gain for path in estimate.paths], complex)
    energy = 0.0
    for lags in -depths, grid.prefix_len + depths:
        taps = windowed_sinc(lags[:, None] - delays) * gains
        outside = taps[:, :, None] * (depths[:, None] >= depths)[:, None, :]
        energy += np.sum(np.tensordot(covariance, outside, 1) * outside.conj()).real
    return 2 * energy / grid.fft_len
