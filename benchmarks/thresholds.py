"""The SNR from which a recording decodes, here and in another installation, on the same samples.

    python benchmarks/thresholds.py --before /path/to/other/.venv/bin/python

Each frame has its own draw of the channel (500 km/h) and of the noise. Its threshold is found by
bisection on that noise's level, so the two receivers are compared frame by frame. A positive
change means that this one needs more. The status is 1 if a mean is more than 0.1 dB worse.
"""

import argparse
import itertools
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import gr_otfs_dse as otfs

# Roughly where each scheme's thresholds lie, in dB: the bisection starts here.
SCHEMES = {"qpsk 1/3": 1, "16qam 1/2": 9, "64qam 5/6": 21, "256qam 5/6": 29}
PROFILES = {"eva": "EVA", "paper": "four paths"}
REACH_DB, STEPS = 8.0, 8  # resolves 0.06 dB
ALLOWED_DB = 0.1


def record(file, preset, profile, scheme, count):
    """Store frames without noise, and the noise of an SNR of 0 dB for each."""
    grid, rng = otfs.Grid.preset(preset), np.random.default_rng(0)
    modulation, code_rate = scheme.split()
    transmitter = otfs.Transmitter(grid, modulation=modulation, code_rate=code_rate)
    frames = transmitter.frames(rng.bytes(1500) for _ in itertools.count())
    clean = np.array(
        [
            otfs.ChannelEmulator(profile, grid.sample_rate_hz, grid.carrier_hz, seed=seed).apply(
                np.pad(frame, grid.symbol_len)
            )
            for seed, frame in zip(range(count), frames, strict=False)
        ]
    )
    variance = transmitter.signal_power * grid.sample_rate_hz / grid.bandwidth_hz
    noise = rng.normal(0, np.sqrt(variance / 2), (*clean.shape, 2)).astype("f4").view("c8")[..., 0]
    np.savez(file, clean=clean, noise=noise, preset=preset, start_db=SCHEMES[scheme])


def decodes(grid, samples):
    receiver = otfs.Receiver(grid, workers=0)
    frames = receiver.feed(samples) + receiver.flush()
    return any(f.report.header_ok and not f.report.codewords_failed for f in frames)


def thresholds_db(file):
    stored = np.load(file)
    grid = otfs.Grid.preset(str(stored["preset"]))
    for clean, noise in zip(stored["clean"], stored["noise"], strict=True):
        snr_db = float(stored["start_db"])
        for step in range(1, STEPS + 1):
            is_enough = decodes(grid, clean + noise * np.float32(10 ** (-snr_db / 20)))
            snr_db += REACH_DB / 2**step * (-1 if is_enough else 1)
        yield snr_db


def measured_by(python, file):
    command = [python, __file__, "--measure", str(file)]
    return np.array(json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout))


def compare(arguments, folder):
    print("preset  channel     scheme      mean before, now   change     highest before, now")
    changes = []
    cases = itertools.product(arguments.presets, arguments.profiles, arguments.schemes)
    for preset, profile, scheme in cases:
        name = f"{preset}-{profile}-{scheme.split()[0]}-{arguments.frames}"
        file, kept = folder / f"{name}.npz", folder / f"{name}.npy"
        if not kept.exists():
            record(file, preset, profile, scheme, arguments.frames)
            np.save(kept, measured_by(arguments.before, file))
        before, now = np.load(kept), measured_by(sys.executable, file)
        changes.append(np.mean(now - before))
        error = np.std(now - before) / np.sqrt(len(now))
        print(
            f"{preset:7} {PROFILES[profile]:11} {scheme:11} {before.mean():9.2f} {now.mean():6.2f}"
            f"  {changes[-1]:+.2f} +-{error:.2f} {before.max():12.2f} {now.max():6.2f}",
            flush=True,
        )
    return max(changes) <= ALLOWED_DB


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--before", help="the other installation's Python")
    parser.add_argument("--frames", type=int, default=16)
    parser.add_argument("--presets", nargs="+", default=["paper", "narrow"])
    parser.add_argument("--profiles", nargs="+", default=list(PROFILES), choices=PROFILES)
    parser.add_argument("--schemes", nargs="+", default=list(SCHEMES), choices=SCHEMES)
    parser.add_argument("--keep", type=Path, help="reuse samples and --before's results from here")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        print(json.dumps(list(thresholds_db(arguments.measure))))
        return 0
    if not arguments.before:
        parser.error("--before is needed")
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        return 0 if compare(arguments, folder) else 1


if __name__ == "__main__":
    sys.exit(main())
