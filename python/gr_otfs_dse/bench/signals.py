"""The signal that all measurements use: 16QAM at rate 1/2, 500 km/h, 20 dB unless said."""

import itertools
from collections.abc import Iterator

import numpy as np

from .._arrays import ComplexArray
from ..channel.emulator import ChannelEmulator
from ..channel.profiles import channel_profile
from ..modem.transmitter import Transmitter
from ..waveform.grid import Grid

SNR_DB = 20.0
PACKET_BYTES = 1500
_LONGEST_DELAY_S = 2.6e-6  # of the paper's paths; EVA's is 2.5 us


def endless_packets() -> Iterator[bytes]:
    rng = np.random.default_rng(0)
    return itertools.cycle([rng.bytes(PACKET_BYTES) for _ in range(97)])


def emulator_for(
    grid: Grid, profile: str, signal_power: float, seed: int = 0, snr_db: float = SNR_DB
) -> ChannelEmulator:
    fits = grid.max_delay_s >= _LONGEST_DELAY_S
    return ChannelEmulator(
        profile if fits else channel_profile("tdl-a", delay_spread_s=30e-9),
        grid.sample_rate_hz,
        grid.carrier_hz,
        snr_db=snr_db,
        signal_power=signal_power,
        bandwidth_hz=grid.bandwidth_hz,
        seed=seed,
    )


def received_frames(
    grid: Grid, profile: str, count: int, snr_db: float = SNR_DB
) -> Iterator[ComplexArray]:
    """Back-to-back frames, each through another draw of the channel."""
    transmitter = Transmitter(grid)
    for seed, frame in zip(range(count), transmitter.frames(endless_packets()), strict=False):
        yield emulator_for(grid, profile, transmitter.signal_power, seed, snr_db).apply(frame)
