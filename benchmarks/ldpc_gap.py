"""Measures how far the LDPC decoder is from floating-point belief propagation, and its speed.

Both decoders get the same BPSK codewords in white noise. The Eb/N0 for 1% block errors is
interpolated, in log error rate, between the two points of a 0.1 dB grid that straddle it.
"""

import argparse
import functools
import sys
import time
from pathlib import Path

import numpy as np

from gr_otfs_dse.coding.ldpc import ldpc_code

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.ldpc_oracle import TannerGraph, belief_propagation, noisy_llrs, quantized

# Information bits, coded bits, the Eb/N0 in dB to start from, and the most blocks for a point.
# Long codes need fewer, since their error rate falls tenfold in about 0.1 dB.
CODES = [
    (8448, 25344, 0.0, 600),
    (8448, 16896, 0.6, 600),
    (8448, 12672, 1.4, 600),
    (8448, 11264, 2.0, 600),
    (8448, 10138, 2.7, 600),
    (2048, 6144, 0.2, 1500),
    (2048, 4096, 0.9, 1500),
    (128, 1536, 1.0, 5000),
]
TARGET = 0.01
STEP_DB = 0.1
BATCH = 50
ENOUGH_ERRORS = 40
REFERENCE_ITERATIONS = 50
MAX_GAP_DB = 0.3


def batch(code, ebn0_db, index):
    rng = np.random.default_rng(index)
    info = rng.integers(0, 256, (BATCH, code.info_bits // 8), np.uint8)
    return info, noisy_llrs(code.encode(info), ebn0_db, code.info_bits / code.coded_bits, rng)


def error_rate(decode, code, ebn0_db, blocks):
    errors = sent = 0
    while sent < blocks and errors < ENOUGH_ERRORS:
        info, llrs = batch(code, ebn0_db, sent)
        errors += (decode(llrs) != info).any(axis=1).sum()
        sent += BATCH
    return max(errors, 0.5) / sent


def threshold_db(decode, code, start_db, blocks):
    near = error_rate(decode, code, start_db, blocks)
    step_db = STEP_DB if near > TARGET else -STEP_DB
    while True:
        far = error_rate(decode, code, start_db + step_db, blocks)
        if (far > TARGET) != (near > TARGET):
            return start_db + step_db * np.log(TARGET / near) / np.log(far / near)
        near, start_db = far, start_db + step_db


def native(code, error_db, llrs):
    return code.decode(quantized(llrs * 10 ** (error_db / 10))).info


def per_cpu_second(function, values):
    times_s = []
    for _ in range(15):
        start_s = time.thread_time()
        function(values)
        times_s.append(time.thread_time() - start_s)
    return len(values) / np.median(times_s)


def report_gaps():
    print("Eb/N0 in dB for 1% block errors, then the loss to the floating-point decoder")
    print(" info  coded  float   ours  LLRs 2 dB low  2 dB high")
    gaps_db = []
    for info_bits, coded_bits, start_db, blocks in CODES:
        code = ldpc_code(info_bits, coded_bits)
        reference = functools.partial(
            belief_propagation, TannerGraph(code), max_iterations=REFERENCE_ITERATIONS
        )
        best_db = threshold_db(reference, code, start_db, blocks)
        gap, low, high = (
            threshold_db(functools.partial(native, code, error_db), code, start_db, blocks)
            - best_db
            for error_db in (0, -2, 2)
        )
        print(f"{info_bits:5} {coded_bits:6} {best_db:6.2f} {gap:+6.2f} {low:+14.2f} {high:+10.2f}")
        sys.stdout.flush()
        gaps_db.append(gap)
    return max(gaps_db)


def report_speed():
    code = ldpc_code(8448, 16896)
    print("8448 bits at rate 1/2, on one core")
    for ebn0_db in (-2, 0, 1.1, 1.5, 2, 3, 5, 8):
        info, llrs = batch(code, ebn0_db, 0)
        soft = quantized(llrs)
        decoded = code.decode(soft)
        print(
            f"Eb/N0 {ebn0_db:4} dB: {decoded.ok.mean():4.0%} decode, "
            f"{decoded.iterations.mean():4.1f} iterations, "
            f"{per_cpu_second(code.decode, soft) * code.info_bits / 1e6:4.0f} Mbit/s of information"
        )
    print(f"encoder: {per_cpu_second(code.encode, info) * code.coded_bits / 1e6:.0f} Mbit/s coded")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speed-only", action="store_true")
    args = parser.parse_args()
    report_speed()
    if not args.speed_only and report_gaps() > MAX_GAP_DB:
        sys.exit(f"a gap exceeds {MAX_GAP_DB} dB")
