"""Packet loss between unsynchronised radios, and false packets in 10^9 samples of interference.

The impairments come from the tests' generator, which shares no code with the product.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import gr_otfs_dse as otfs

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import impairments, neighbours
from support.modem import payloads, receive, send

GRID = otfs.Grid.preset("paper")
DRAWS, PACKET_BYTES = 300, 1000
STRETCH_LEN, STRETCHES, PARTS = 1 << 16, 954, 16


def lost_packets(scheme: tuple[str, str], snr_db: float, seed: int) -> tuple[int, int]:
    """Two frames, so that each is a first or a last one. Every other draw has locked clocks."""
    rng = np.random.default_rng(seed)
    count = 2 * otfs.Transmitter(GRID, *scheme).frame_capacity // (PACKET_BYTES + 12)
    packets = [rng.bytes(PACKET_BYTES) for _ in range(count)]
    samples = send(GRID, packets, *scheme)
    received = impairments.unsynchronised_link(rng, samples, GRID, snr_db, locked=seed % 2 == 0)
    return len(set(packets) - set(payloads(receive(GRID, received)[0]))), count


def false_alarms(seed: int) -> tuple[int, int, int]:
    receiver = otfs.Receiver(GRID, workers=0)
    rng = np.random.default_rng(seed)
    for samples in impairments.interference(rng, GRID, STRETCHES // 2, STRETCH_LEN):
        receiver.feed(samples)
    for samples in neighbours.crowd(rng, GRID, STRETCHES // 2, STRETCH_LEN):
        receiver.feed(samples)
    receiver.flush()
    return receiver.counters.samples, receiver.counters.frames_found, receiver.counters.packets_ok


def main() -> None:
    with ProcessPoolExecutor() as pool:
        for scheme, snr_db in [(("16qam", "1/2"), 13), (("qpsk", "1/3"), 3)]:
            draws = pool.map(partial(lost_packets, scheme, snr_db), range(DRAWS))
            lost, sent = np.sum(list(draws), axis=0)
            print(f"{' '.join(scheme)} at {snr_db} dB: {lost} of {sent} packets lost (at most 1%)")
        samples, frames, packets = np.sum(list(pool.map(false_alarms, range(PARTS))), axis=0)
    print(f"{samples:.4g} samples of noise and interference: {frames} frames, {packets} packets")


if __name__ == "__main__":
    main()
