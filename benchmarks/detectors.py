"""The detectors at 30 x 64 with the channel known, and message passing beside the PyPI package's.

`detectors.py [table] [peer]` runs either part, or both. Times are processor time on one core. The
package is installed into a venv of its own under build/, which needs the network once.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
from peers import HERE, PEER_VENV, install_peer

import gr_otfs_dse as otfs
from gr_otfs_dse.detection.baselines import message_passing
from gr_otfs_dse.detection.table import DETECTORS
from gr_otfs_dse.simulation.links.sampled import Frame, SampledLink
from gr_otfs_dse.simulation.point import Point
from gr_otfs_dse.simulation.tally import Totals
from gr_otfs_dse.waveform.qam import constellation

LMMSE_LIMIT_S, LEAST_SPEED_UP = 0.030, 100
PEER_ITERATIONS = 20  # for both; the package takes about a second for each at 30 x 64
TAPS = (("max_delay_bins", 3), ("max_doppler_bins", 3), ("tap_count", 4))


def drawn(grid: otfs.Grid, channel: str, snr_db: float, count: int) -> list[Frame]:
    settings = {"channel_settings": TAPS, "squint": False} if channel == "random-taps" else {}
    point = Point(grid=grid, channel=channel, modulation="qpsk", snr_db=snr_db, **settings)
    return [SampledLink(point, index).frame(point) for index in range(count)]


def detect(frames: list[Frame], grid: otfs.Grid, detector: str) -> tuple[np.ndarray, float]:
    """[frames, bits] decisions, and the seconds for a frame."""
    settings, layout = {"detector": detector, "modulation": "qpsk"}, otfs.pilot_layout(grid)
    otfs.equalize(frames[0].received, frames[0].truth, grid, **settings)
    started_s = time.process_time()
    results = [otfs.equalize(frame.received, frame.truth, grid, **settings) for frame in frames]
    seconds = (time.process_time() - started_s) / len(frames)
    return otfs.qam_demap([layout.extract(each.symbols) for each in results], "qpsk"), seconds


def error_totals(bits: np.ndarray, frames: list[Frame]) -> Totals:
    totals = Totals()
    for decided, frame in zip(bits, frames, strict=True):
        totals.add(np.count_nonzero(decided != frame.bits), len(decided))
    return totals


def table() -> bool:
    print("| Channel | Prefix | SNR |", " | ".join(f"`{name}`" for name in DETECTORS), "|")
    for channel, prefix, snr_db, count in (
        ("random-taps", "frame", 14, 100),
        ("random-taps", "zero-symbol", 14, 100),
        ("eva", "frame", 14, 20),
        ("eva", "zero-symbol", 14, 20),
    ):
        grid = otfs.Grid(30, 64, prefix=prefix, pilot="frame")
        frames, cells = drawn(grid, channel, snr_db, count), []
        for name in DETECTORS:
            bits, seconds = detect(frames, grid, name)
            cells.append(f"{error_totals(bits, frames).mean:.1e}, {seconds * 1e3:.1f} ms")
        print(f"| `{channel}` | `{prefix}` | {snr_db} dB |", " | ".join(cells), "|", flush=True)
    times_s = []
    for fft_len, snr_db in (64, 20), (64, 50), (96, 20), (96, 30):
        grid = otfs.Grid(30, 64, fft_len=fft_len, prefix="frame")
        times_s.append(detect(drawn(grid, "eva", snr_db, 10), grid, "lmmse")[1])
        print(f"LMMSE in EVA, fft_len {fft_len}, {snr_db} dB: {times_s[-1] * 1e3:.1f} ms a frame")
    return max(times_s) <= LMMSE_LIMIT_S


def peer_detect(frames: list[Frame], grid: otfs.Grid) -> tuple[np.ndarray, float]:
    """The package applies a path's Doppler shift before its delay, and starts after the prefix."""
    gains, delays_s, dopplers_hz = (
        np.array([[getattr(path, name) for path in frame.truth.paths] for frame in frames])
        for name in ("gain", "delay_s", "doppler_hz")
    )
    turns = np.exp(2j * np.pi * dopplers_hz * (delays_s + grid.prefix_len / grid.sample_rate_hz))
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            file := Path(folder, "job.npz"),
            received=np.array([frame.received for frame in frames], complex),
            gains=gains * turns,
            delays=np.rint(delays_s / grid.delay_resolution_s).astype(int),
            dopplers=np.rint(dopplers_hz / grid.doppler_resolution_hz).astype(int),
            points=constellation("qpsk").astype(complex),
            noise_variance=frames[0].truth.noise_variance,
            iterations=PEER_ITERATIONS,
        )
        script = HERE / "peer_message_passing.py"
        subprocess.run([PEER_VENV / "bin" / "python", script, file], check=True)
        result = np.load(file)
        return otfs.qam_demap(result["detected"], "qpsk"), result["seconds"] / len(frames)


def peer() -> bool:
    install_peer()
    holds = True
    for shape, snr_db, count in ((30, 64), 12, 1), ((8, 8), 8, 25), ((8, 8), 14, 40):
        grid = otfs.Grid(*shape, prefix="frame", prefix_len=3, pilot="frame")
        frames = drawn(grid, "random-taps", snr_db, count)
        with mock.patch.object(message_passing, "MAX_ITERATIONS", PEER_ITERATIONS):
            ours, ours_s = detect(frames, grid, "mp")
        theirs, theirs_s = peer_detect(frames, grid)
        our_errors, their_errors = error_totals(ours, frames), error_totals(theirs, frames)
        low, high = their_errors.interval(counted=True)
        print(
            f"{grid}, {snr_db} dB, {count} frames: BER {our_errors.mean:.2e} in {ours_s * 1e3:.1f} "
            f"ms; the package {their_errors.mean:.2e} ({low:.1e} to {high:.1e}) in {theirs_s:.2f} "
            f"s, {theirs_s / ours_s:.0f}x; {np.sum(ours != theirs)} of {ours.size} bits differ",
            flush=True,
        )
        holds &= low <= our_errors.mean <= high
        holds &= shape != (30, 64) or theirs_s >= LEAST_SPEED_UP * ours_s
    return holds


if __name__ == "__main__":
    parts = [{"table": table, "peer": peer}[name] for name in sys.argv[1:] or ["table", "peer"]]
    sys.exit(0 if all([part() for part in parts]) else "a target was missed")
