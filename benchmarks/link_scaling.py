"""The receiver's cost on a grid ten times as large, and its memory over ten minutes of signal."""

import argparse
import math

from gnuradio import gr

import gr_otfs_dse as otfs
from gr_otfs_dse import blocks
from gr_otfs_dse.bench.flowgraphs import file_loop, looped_recording
from gr_otfs_dse.bench.measure import in_own_process, memory_mb
from gr_otfs_dse.bench.stages import one_core_receiver
from gr_otfs_dse.framing.format import air_frame_len

PAPER = otfs.Grid.preset("paper")
TEN_TIMES = {
    "320 x 2048": otfs.Grid(320, 2048, fft_len=3072, prefix_len=216),
    "128 x 5120": otfs.Grid(128, 5120, fft_len=7680, prefix_len=540),
    "1280 x 512": otfs.Grid(1280, 512, fft_len=768, prefix_len=54),
}


def cost_against_size() -> None:
    def nanoseconds_a_sample(grid: otfs.Grid) -> tuple[float, float]:
        timing = in_own_process(one_core_receiver, "paper", grid, 2)
        return timing.wall_s / timing.samples * 1e9, timing.lost_share

    base, _ = nanoseconds_a_sample(PAPER)
    print(f"128 x 512: {base:.0f} ns a sample")
    for name, grid in TEN_TIMES.items():
        cost, lost = nanoseconds_a_sample(grid)
        print(f"{name}: {cost:.0f} ns a sample, {cost / base:.2f} times as much, {lost:.0%} lost")


def memory_against_time(minutes: float) -> None:
    frame_len, readings = air_frame_len(PAPER), []
    frames = math.ceil(minutes * 60 * PAPER.sample_rate_hz / frame_len)
    count = frames * frame_len

    def on_frame(frame: object) -> None:
        if receiver.modem.counters.samples > (len(readings) + 0.5) * count / 10:
            readings.append(f"{memory_mb('VmRSS'):.0f}")

    receiver = blocks.Receiver(PAPER, on_frame=on_frame)
    with looped_recording(PAPER, "paper") as name:
        flowgraph = gr.top_block()
        flowgraph.connect(*file_loop(name, count), receiver)
        flowgraph.run()
    print(f"MB over {minutes:g} minutes of signal: {' '.join(readings)}; peak {memory_mb():.0f}")
    print(f"{receiver.modem.counters.frames_ok} of {frames} frames decoded")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    minutes = parser.parse_args().minutes
    cost_against_size()
    memory_against_time(minutes)


if __name__ == "__main__":
    main()
