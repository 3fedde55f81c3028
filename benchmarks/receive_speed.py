"""Receive flowgraphs on each preset, and what a second worker and a second core add.

The cases take turns, so that a busy moment of the host falls on all alike. Each figure is the
median of the turns, with their range.
"""

import argparse
import os
import statistics

import gr_otfs_dse as otfs
from gr_otfs_dse.bench.flowgraphs import receive
from gr_otfs_dse.bench.measure import fftw_timing

# Preset, profile, SNR in dB, workers, cores.
CASES = [
    ("paper", "paper", 20, 2, 2),
    ("paper", "paper", 20, 1, 2),
    ("paper", "paper", 20, 1, 1),
    ("paper", "eva", 20, None, 2),
    ("paper", "eva", 9, 2, 2),
    ("paper", "eva", 9, 1, 2),
    ("wide", "paper", 20, None, 2),
    ("wide", "paper", 12, None, 2),
    ("wide", "eva", 12, None, 2),
    ("narrow", "paper", 20, None, 2),
    ("narrow", "eva", 20, None, 2),
]


def measure(preset: str, profile: str, snr_db: float, workers: int | None) -> tuple[float, ...]:
    """Times real time, passes, the cores in use, and the share of frames lost."""
    grid = otfs.Grid.preset(preset)
    timing = receive(profile, grid, 0, snr_db, workers)
    fftw = fftw_timing(grid.fft_len, 0.2)
    passes = timing.cpu_s / timing.samples / (fftw.cpu_s / fftw.samples)
    speed = timing.samples / timing.wall_s / grid.sample_rate_hz
    return speed, passes, timing.cpu_s / timing.wall_s, timing.lost_share or 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=3)
    args, cores = parser.parse_args(), sorted(os.sched_getaffinity(0))
    results: dict[tuple, list[tuple[float, ...]]] = {case: [] for case in CASES}
    for _ in range(args.turns):
        for case, turns in results.items():
            os.sched_setaffinity(0, cores[: case[-1]])
            turns.append(measure(*case[:-1]))
    print("preset  profile  dB  workers  cores  real time            passes  in use  frames lost")
    for (preset, profile, snr_db, workers, count), turns in results.items():
        speeds, passes, used, lost = zip(*turns, strict=True)
        print(
            f"{preset:8}{profile:8}{snr_db:3}{workers or 'auto':>9}{count:7}"
            f"{statistics.median(speeds):6.2f} ({min(speeds):.2f} to {max(speeds):.2f})"
            f"{statistics.median(passes):8.0f}{statistics.median(used):8.2f}{max(lost):13.1%}"
        )


if __name__ == "__main__":
    main()
