"""Time Algorithm 1 and `otfs-dse paper` against their targets; exits 1 if one is missed.

python benchmarks/paper_speed.py [--full], on two idle cores.
"""

import argparse
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import numpy as np

import gr_otfs_dse as otfs
from gr_otfs_dse.channel.closed_forms import kernel_of
from gr_otfs_dse.channel.ideal_channel import on_grid_paths, white_noise

PILOT_AMPLITUDE = 10 ** (45 / 20)


def omp_seconds(grid: otfs.Grid, rng: np.random.Generator) -> float:
    kernel = kernel_of(otfs.ideal_response(on_grid_paths(rng, 500, grid), grid))
    received = PILOT_AMPLITUDE * kernel + white_noise(rng, grid.shape)
    start_s = time.perf_counter()
    otfs.on_grid_omp(received, grid, PILOT_AMPLITUDE, path_count=4)
    return time.perf_counter() - start_s


def paper_seconds(*options: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "gr_otfs_dse", "paper", "-o", folder, *options]
        start_s = time.perf_counter()
        subprocess.run(
            [*command, "--checkpoint", f"{folder}/fresh.json"],
            check=True,
            stdout=subprocess.DEVNULL,
        )
        return time.perf_counter() - start_s


def checks(full: bool) -> Iterator[tuple[str, float, float]]:
    rng = np.random.default_rng(0)
    times_s = [omp_seconds(otfs.Grid(128, 512), rng) for _ in range(51)]
    yield "OMP at 128 x 512, median ms", 20, 1e3 * statistics.median(times_s)
    omp_seconds(otfs.Grid(128, 2048), rng)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    yield "OMP at 128 x 2048, MB in the whole process", 300, peak_mb
    yield "otfs-dse paper --quick, s", 120, paper_seconds("--quick")
    if full:
        yield "otfs-dse paper, s", 1200, paper_seconds()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="also time the full run")
    missed = False
    for what, target, figure in checks(parser.parse_args().full):
        missed |= figure > target
        verdict = "MISSED" if figure > target else "met"
        print(f"{what:44}{figure:8.1f}  at most {target:<6g}{verdict}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
