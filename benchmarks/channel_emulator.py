"""The emulator's speed in a flowgraph and outside, beside GNU Radio's selective_fading_model."""

import tempfile
import time
from collections.abc import Callable

import numpy as np
from gnuradio import blocks as stock
from gnuradio import channels, gr

from gr_otfs_dse import blocks
from gr_otfs_dse.bench.flowgraphs import file_loop
from gr_otfs_dse.channel.emulator import ChannelEmulator
from gr_otfs_dse.channel.path import max_doppler_hz
from gr_otfs_dse.channel.scenes.tap_tables import FIXED_TAPS
from gr_otfs_dse.waveform.grid import Grid

GRID = Grid.preset("paper")
SPEED_KMH = 500
SAMPLES = np.exp(2j * np.pi * np.random.default_rng(0).random(1 << 16)).astype(np.complex64)
RUN_LEN = 1 << 26
ROUNDS = 5


def ms_per_s(run: Callable[[], None], sample_count: int) -> float:
    """Millions of samples for each second on the clock."""
    start_s = time.perf_counter()
    run()
    return sample_count / (time.perf_counter() - start_s) / 1e6


def library_rate(profile: str, signal_power: float | None) -> float:
    emulator = ChannelEmulator(
        profile, GRID.sample_rate_hz, GRID.carrier_hz, snr_db=20, signal_power=signal_power
    )

    def run() -> None:
        for _ in range(RUN_LEN // len(SAMPLES)):
            emulator.process(SAMPLES)

    return ms_per_s(run, RUN_LEN)


def flowgraph_rate(block: object, sample_count: int = RUN_LEN) -> float:
    """With the flowgraph's start and end, and a source that takes its own share of the cores."""
    with tempfile.NamedTemporaryFile() as file:
        np.tile(SAMPLES, 16).tofile(file.name)
        flowgraph = gr.top_block()
        source = file_loop(file.name, sample_count)
        flowgraph.connect(*source, block, stock.null_sink(gr.sizeof_gr_complex))
        return ms_per_s(flowgraph.run, sample_count)


def block_and_library(profile: str, signal_power: float | None) -> list[float]:
    """Medians of the block's rate, the library's and their ratio, over runs that take turns."""
    rounds = []
    for _ in range(ROUNDS):
        block = blocks.ChannelEmulator(GRID, profile, snr_db=20, signal_power=signal_power)
        inside, outside = flowgraph_rate(block), library_rate(profile, signal_power)
        rounds.append((inside, outside, inside / outside))
    return list(np.median(rounds, axis=0))


def stock_eva() -> object:
    """EVA at GNU Radio's default of 8 sinusoids a tap, with no noise and no squint."""
    taps = FIXED_TAPS["eva"].scaled(1e-9)
    lags = np.array(taps.delays) * GRID.sample_rate_hz
    doppler = max_doppler_hz(SPEED_KMH, GRID.carrier_hz) / GRID.sample_rate_hz
    magnitudes = 10 ** (np.array(taps.powers_db) / 20)
    return channels.selective_fading_model(8, doppler, False, 0, 0, lags, magnitudes, 32)


def main() -> None:
    print(f"{GRID.sample_rate_hz / 1e6:g} MS/s, {SPEED_KMH} km/h, noise on; MS/s by the clock")
    rates = {}
    for profile, signal_power in ("paper", 1.0), ("paper", None), ("eva", 1.0):
        rates[profile], outside, share = block_and_library(profile, signal_power)
        power = "given" if signal_power else "measured"
        print(
            f"{profile:>8}, power {power:8}: block {rates[profile]:6.1f}, "
            f"library {outside:6.1f}: {share:.0%}"
        )
    for profile in ("tdl-c", "hst-sfn", "leo"):
        print(f"{profile:>8}, library: {library_rate(profile, 1.0):6.1f}")
    peer = flowgraph_rate(stock_eva(), 1 << 17)
    print(f"     eva, selective_fading_model: {peer:.2f}, 1/{rates['eva'] / peer:.0f} of ours")


if __name__ == "__main__":
    main()
