"""The sweeps behind each of the paper's curves."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..._files import FileName
from ...waveform.grid import Grid
from ..point import Point
from ..results import Row, result_row
from ..runner import Progress, run_points
from ..sweeps import combinations
from ..tally import StopRule

_SPEEDS_KMH = (100, 360, 500)
_SIZES = [Grid(128, bins) for bins in (128, 256, 512, 1024, 2048)]
_EBN0_DB = range(5, 41, 5)
_PILOT_SNR_DB = range(20, 61, 5)
_PUBLISHED = ("omp", "threshold")
_FAIRER_BASELINES = ("omp-no-squint", "threshold-window")
_QUICK_SHARE = 10


class Experiment(NamedTuple):
    title: str
    across: str
    measure: str
    frames: int
    sweeps: list[dict[str, Any]]


def _estimators(**settings: Any) -> list[dict[str, Any]]:
    """The paper's two at each speed, and the two baselines that it lacks at the highest."""
    return [
        {"estimator": _PUBLISHED, "speed_kmh": _SPEEDS_KMH[::-1], **settings},
        {"estimator": _FAIRER_BASELINES, **settings},
    ]


_KNOWN = ("perfect-no-squint", "perfect-closed-form", "perfect-approximate")
EXPERIMENTS = {
    "nmse-known": Experiment(
        "Error of each model, true path parameters",
        "delay_bins",
        "nmse",
        200,
        [{"estimator": _KNOWN, "speed_kmh": _SPEEDS_KMH[::-1], "grid": _SIZES}],
    ),
    "ber-known": Experiment(
        "16QAM at 500 km/h, true path parameters",
        "ebn0_db",
        "ber",
        600,
        [{"estimator": (*_KNOWN, "perfect"), "ebn0_db": _EBN0_DB}],
    ),
    "nmse-pilot-small": Experiment(
        "Channel estimation, N = 64, M = 128",
        "pilot_snr_db",
        "nmse",
        600,
        _estimators(pilot_snr_db=_PILOT_SNR_DB, grid=Grid(64, 128)),
    ),
    "nmse-pilot-large": Experiment(
        "Channel estimation, N = 128, M = 512",
        "pilot_snr_db",
        "nmse",
        200,
        _estimators(pilot_snr_db=_PILOT_SNR_DB),
    ),
    "nmse-size": Experiment(
        "Channel estimation, pilot SNR 45 dB", "delay_bins", "nmse", 200, _estimators(grid=_SIZES)
    ),
    "ber-speed": Experiment(
        "16QAM, pilot SNR 45 dB", "ebn0_db", "ber", 600, _estimators(ebn0_db=_EBN0_DB)
    ),
    "ber-modulation": Experiment(
        "500 km/h, pilot SNR 45 dB",
        "ebn0_db",
        "ber",
        600,
        [
            {
                "modulation": ("16qam", "qpsk"),
                "estimator": (*_PUBLISHED, *_FAIRER_BASELINES, "perfect"),
                "ebn0_db": _EBN0_DB,
            }
        ],
    ),
}
# Not in the paper: what is left of OMP's lead when the channel has no squint at all.
CONTROL = Experiment(
    "", "", "nmse", 200, [{"estimator": ("omp-no-squint", "threshold"), "squint": False}]
)


def _points(experiment: Experiment, seed: int) -> list[Point]:
    detector = "one-tap" if experiment.measure == "ber" else "none"
    common = {"model": "ideal", "detector": detector, "seed": seed, "ebn0_db": 25}
    # Eb/N0 changes fastest, so that each estimate serves a whole curve.
    return [
        point
        for settings in experiment.sweeps
        for point in combinations(**(settings | common | settings))
    ]


def run_experiments(
    *,
    quick: bool = False,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: FileName | None = None,
    progress: Progress | None = None,
) -> Mapping[str, list[Row]]:
    """The rows of each experiment and of the "control". `quick` takes a tenth of the draws."""
    experiments = EXPERIMENTS | {"control": CONTROL}
    points = {name: _points(experiment, seed) for name, experiment in experiments.items()}
    rules = {
        point: StopRule(experiment.frames // (_QUICK_SHARE if quick else 1))
        for name, experiment in experiments.items()
        for point in points[name]
    }
    tallies = run_points(
        rules, workers=workers, scheduler=scheduler, checkpoint=checkpoint, progress=progress
    )
    return {name: [result_row(p, tallies[p]) for p in members] for name, members in points.items()}
