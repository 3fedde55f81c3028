"""The channel emulator's speed on one core, beside GNU Radio's selective_fading_model."""

import statistics
import time
from collections.abc import Callable

import numpy as np
from gnuradio import blocks as stock
from gnuradio import channels, gr

from gr_otfs_dse import blocks
from gr_otfs_dse.channel.emulator import ChannelEmulator
from gr_otfs_dse.channel.path import max_doppler_hz
from gr_otfs_dse.channel.scenes.tap_tables import FIXED_TAPS
from gr_otfs_dse.waveform.grid import Grid

GRID = Grid.preset("paper")
SPEED_KMH = 500
SAMPLES = np.exp(2j * np.pi * np.random.default_rng(0).random(1 << 16)).astype(np.complex64)
ROUNDS = 5


def median_ms_per_s(run: Callable[[], None], sample_count: int) -> float:
    """Millions of samples for each second of processor time, over all threads."""
    rates = []
    for _ in range(ROUNDS):
        start_s = time.process_time()
        run()
        rates.append(sample_count / (time.process_time() - start_s) / 1e6)
    return statistics.median(rates)


def library_rate(profile: str, chunk_count: int = 200) -> float:
    emulator = ChannelEmulator(profile, GRID.sample_rate_hz, GRID.carrier_hz, snr_db=20)

    def run() -> None:
        for _ in range(chunk_count):
            emulator.process(SAMPLES)

    return median_ms_per_s(run, chunk_count * len(SAMPLES))


def flowgraph_rate(make_block: Callable[[], object], sample_count: int) -> float:
    def run() -> None:
        flowgraph = gr.top_block()
        source = stock.vector_source_c(SAMPLES, True)
        head = stock.head(gr.sizeof_gr_complex, sample_count)
        flowgraph.connect(source, head, make_block(), stock.null_sink(gr.sizeof_gr_complex))
        flowgraph.run()

    return median_ms_per_s(run, sample_count)


def stock_eva() -> object:
    """EVA at GNU Radio's default of 8 sinusoids a tap, with no noise and no squint."""
    taps = FIXED_TAPS["eva"].scaled(1e-9)
    lags = np.array(taps.delays) * GRID.sample_rate_hz
    doppler = max_doppler_hz(SPEED_KMH, GRID.carrier_hz) / GRID.sample_rate_hz
    magnitudes = 10 ** (np.array(taps.powers_db) / 20)
    return channels.selective_fading_model(8, doppler, False, 0, 0, lags, magnitudes, 32)


def main() -> None:
    print(f"{GRID.sample_rate_hz / 1e6:g} MS/s, {SPEED_KMH} km/h, noise on")
    for profile in ("paper", "eva", "tdl-c", "hst-sfn", "leo"):
        print(f"{profile:>8}, library:   {library_rate(profile):6.1f} MS/s")
    rates = {}
    for profile in ("paper", "eva"):
        rates[profile] = flowgraph_rate(
            lambda name=profile: blocks.ChannelEmulator(GRID, name, SPEED_KMH, snr_db=20), 1 << 24
        )
        print(f"{profile:>8}, flowgraph: {rates[profile]:6.1f} MS/s")
    peer = flowgraph_rate(stock_eva, 1 << 17)
    print(f"     eva, selective_fading_model: {peer:.2f} MS/s, 1/{rates['eva'] / peer:.0f} of ours")


if __name__ == "__main__":
    main()
