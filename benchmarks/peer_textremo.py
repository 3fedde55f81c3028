"""One QPSK frame through the PyPI OTFS package. `peers.py` runs this in that package's own venv."""

import json
import sys
import time

import numpy as np
from textremo_phy_mod_otfs import OTFS, OTFSDetector, OTFSResGrid


def main() -> None:
    job = json.load(sys.stdin)
    rows, columns, noise = job["doppler_bins"], job["delay_bins"], job["noise_variance"]
    points = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / np.sqrt(2)
    sent = np.random.default_rng(0).choice(points, rows * columns)
    paths = np.array(job["gains"], complex), np.array(job["delays"]), np.array(job["dopplers"])

    started_s = time.perf_counter()
    frame = OTFSResGrid(columns, rows)
    frame.setPulse2Recta()
    frame.map(sent)
    link = OTFS()
    link.modulate(frame)
    link.setChannel(*paths)
    link.passChannel(noise)
    detector = OTFSDetector(points)
    detector.useMPBase()
    detected = np.ravel(detector.detect(link.demodulate(), *paths, noise))
    seconds = time.perf_counter() - started_s

    wrong = (detected.real * sent.real < 0).mean() + (detected.imag * sent.imag < 0).mean()
    print(json.dumps({"seconds": seconds, "ber": wrong / 2}))


if __name__ == "__main__":
    main()
