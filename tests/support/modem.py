"""Short ways to send packets and to collect what a receiver makes of samples."""

import numpy as np

import gr_otfs_dse as otfs


def send(grid, packets, *scheme):
    return np.concatenate(list(otfs.Transmitter(grid, *scheme).frames(packets)))


def one_packet_a_frame(rng, grid, frames, *scheme):
    """Return the packets and their samples."""
    transmitter = otfs.Transmitter(grid, *scheme)
    packets, samples = [], []
    for _ in range(frames):
        packets.append(rng.bytes(min(transmitter.frame_capacity, 65536)))
        samples += transmitter.frames(packets[-1:])
    return packets, np.concatenate(samples)


def receive(grid, samples, **options):
    """Return the frames, and the receiver for its counters and its diagnosis."""
    with otfs.Receiver(grid, **{"workers": 0, **options}) as receiver:
        return receiver.feed(samples) + receiver.flush(), receiver


def payloads(frames):
    return [packet.payload for frame in frames for packet in frame.packets]
