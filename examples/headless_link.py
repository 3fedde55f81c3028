#!/usr/bin/env python3
"""Send packets through a 500 km/h channel in a flowgraph with no window, and check them."""

import sys

import numpy as np
from gnuradio import gr

import gr_otfs_dse as otfs
from gr_otfs_dse import blocks


def main() -> int:
    grid = otfs.Grid.preset("paper")
    rng = np.random.default_rng(0)
    sent = [rng.bytes(1000) for _ in range(100)]
    frames = []

    flowgraph = gr.top_block()
    flowgraph.connect(
        blocks.Transmitter(grid, "16qam", "1/2", packets=sent),
        blocks.ChannelEmulator(grid, "paper", speed_kmh=500, snr_db=20),
        blocks.Receiver(grid, on_frame=frames.append),
    )
    flowgraph.run()

    for frame in frames:
        report = frame.report
        print(f"frame {report.sequence}: SNR {report.snr_db:.1f} dB, {len(report.paths)} paths")
    received = {packet.sequence: packet.payload for frame in frames for packet in frame.packets}
    intact = sum(received.get(sequence) == packet for sequence, packet in enumerate(sent))
    print(f"{intact} of {len(sent)} packets arrived intact")
    return 0 if intact == len(sent) else 1


if __name__ == "__main__":
    sys.exit(main())
