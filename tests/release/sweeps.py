"""Small seeded sweeps, through the public interface alone.

`python -m release.sweeps RELEASE`, in tests/, prints the counts that this Python's install gives
for that release's receivers. Two installs on one machine must print the same.
"""

import json
import sys
import warnings
from pathlib import Path

import gr_otfs_dse as otfs

COUNTS = ("frames", "bits", "bit_errors", "packets", "packet_errors")


def _sweep(**settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", otfs.AssumptionWarning)
        return otfs.sweep(workers=1, seed=11, **settings)


def measured(receiver):
    """The counts and the NMSE of "MODEL WAVEFORM ESTIMATOR DETECTOR", at an SNR with errors."""
    settings = dict(
        zip(("model", "waveform", "estimator", "detector"), receiver.split(), strict=True)
    )
    grid = otfs.Grid.preset("narrow")
    (row,) = _sweep(
        **settings, grid=grid, code_rate="uncoded", packet_bytes=20, ebn0_db=14, frames=8
    )
    return {name: row[name] for name in (*COUNTS, "nmse")}


def checkpointed(file):
    """Rows from all three models, listed paths, a custom grid and a rule on errors."""
    narrow = otfs.Grid.preset("narrow")
    custom = otfs.Grid(16, 64, 30e3, 2.4e9, fft_len=80, prefix_len=12, guard_bins=8)
    paths = [otfs.Path(0.8j, 0.0, 300.0), otfs.Path(0.6, 1e-6, -200.0)]
    runs = [
        {"model": ["ideal", "sampled", "modem"], "grid": narrow, "ebn0_db": [6, 12]},
        {"grid": custom, "channel": paths, "waveform": ["otfs", "ofdm"], "snr_db": 9},
        {"grid": narrow, "channel": "tdl-c", "channel_settings": {"delay_spread_s": 2e-7}},
        {"grid": narrow, "estimator": "omp", "detector": "iterative", "ebn0_db": 5, "errors": 9},
    ]
    rows = [row for run in runs for row in _sweep(**run, frames=2, checkpoint=file)]
    return json.loads(json.dumps(rows))


if __name__ == "__main__":
    for name in json.loads(
        Path(__file__).with_name(sys.argv[1]).joinpath("counts.json").read_text()
    ):
        counts = measured(name)
        print(name, *(counts[count] for count in COUNTS), f"{counts['nmse'] or 0:.4g}")
