"""The PyPI OTFS package's message passing, on frames from `detectors.py`, in its own venv."""

import sys
import time

import numpy as np
from textremo_phy_mod_otfs import OTFSDetector, OTFSResGrid


def main() -> None:
    job = dict(np.load(sys.argv[1]))
    detected, started_s = [], time.process_time()
    for received, *paths in zip(job["received"], job["gains"], job["delays"], job["dopplers"]):  # noqa: B905
        frame = OTFSResGrid(*received.shape[::-1])
        frame.setPulse2Recta()
        frame.map(np.zeros(received.size))
        frame.setContent(received)
        detector = OTFSDetector(job["points"])
        detector.useMPBase(n_ite=int(job["iterations"]))
        detected.append(detector.detect(frame, *paths, float(job["noise_variance"])))
    np.savez(sys.argv[1], detected=detected, seconds=time.process_time() - started_s)


if __name__ == "__main__":
    main()
