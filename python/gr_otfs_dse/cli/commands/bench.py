"""Measure each stage and whole flowgraphs, and name the presets that this computer sustains.

otfs-dse bench
otfs-dse bench --preset wide --only flowgraphs

The signal is 16QAM at rate 1/2, at 500 km/h and an SNR of 20 dB. The real-time factor is the
signal's duration over the time taken. A pass is the time that FFTW takes, in this run, to
transform the same samples once. Each radio preset is also received through EVA at 0.5 dB above the
SNR from which it decodes, and at the lowest SNR that this computer keeps up with. A grid whose
prefix is too short for these channels gets TDL-A with a 30 ns spread. Close other programs first.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..._native import cpu
from ...bench.measure import HEADROOM, Timing, fftw_timing, in_own_process
from ...bench.stages import STAGES, Stage
from ...framing.format import air_frame_len
from ...waveform.grid import RADIO_PRESETS, Grid
from ...waveform.naming import grid_name
from ..options.common import add_grid_options, choice, grid_from, positive, seconds
from ..output import Output, progress

_GROUPS = ("stages", "flowgraphs", "presets")
_NEAR_THRESHOLD = "thresholds"  # measured with the presets
_COLUMNS = {
    "snr_db": ("SNR dB", ".2f"),
    "ms_per_s": ("MS/s", ".1f"),
    "real_time_factor": ("real time", ".2f"),
    "fftw_passes": ("passes", ".0f"),
    "latency_ms": ("latency ms", ".1f"),
    "peak_mb": ("peak MB", ".0f"),
    "mbit_per_s": ("Mbit/s", ".0f"),
    "lost_share": ("lost", ".1%"),
    "lowest_live_snr_db": ("keeps up from dB", ".2f"),
}


@dataclass(frozen=True)
class _Measurement:
    group: str
    name: str
    stage: Stage
    grid: Grid


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--only", nargs="+", **choice(_GROUPS), default=_GROUPS, help="what to measure")
    add("--seconds", type=positive(seconds), default=1.0, help="for each measurement (default: 1)")
    add_grid_options(parser)


def run(args: argparse.Namespace) -> int:
    out, grid = Output(args), grid_from(args)
    if grid.is_acoustic:
        raise ValueError("bench measures radio grids; benchmarks/ has a script for sound")
    air_frame_len(grid)  # refuses a grid that the modem cannot use
    measurements = list(_measurements(args.only, grid))
    out.say(f"{grid_name(grid)}, {grid.sample_rate_hz / 1e6:g} MS/s, {cpu.instruction_sets()[0]}")
    pass_s: dict[int, float] = {}
    rows = []
    with progress("measuring", len(measurements)) as advance:
        for each in measurements:
            if (length := each.grid.fft_len) not in pass_s:
                fftw = in_own_process(fftw_timing, length, args.seconds / 2)
                pass_s[length] = fftw.wall_s / fftw.samples
            timing = in_own_process(each.stage, each.grid, args.seconds)
            rows.append(_row(each, timing, pass_s[length]))
            out.row(rows[-1])
            advance(1)
    for group in dict.fromkeys(row["group"] for row in rows):
        _say_table(out, group, [row for row in rows if row["group"] == group])
    if "presets" in args.only:
        sustained = [row["name"] for row in rows if row.get("sustained")]
        out.say(f"\nPresets received in real time at 20 dB, with {HEADROOM - 1:.0%} to spare:")
        out.say(", ".join(sustained) or "none")
    return 0


def _measurements(groups: list[str], grid: Grid) -> Iterator[_Measurement]:
    if "stages" in groups:
        yield from (_Measurement("stages", *item, grid) for item in STAGES.items())
    if set(groups) == {"stages"}:
        return
    from ...bench.flowgraphs import FLOWGRAPHS, receive, receive_near_threshold

    if "flowgraphs" in groups:
        yield from (_Measurement("flowgraphs", *item, grid) for item in FLOWGRAPHS.items())
    if "presets" in groups:
        for name, preset in RADIO_PRESETS.items():
            yield _Measurement("presets", name, partial(receive, "paper"), preset)
        for name, preset in RADIO_PRESETS.items():
            yield _Measurement(_NEAR_THRESHOLD, name, receive_near_threshold, preset)


def _row(measurement: _Measurement, timing: Timing, pass_s: float) -> dict[str, Any]:
    rate_hz = timing.samples / timing.wall_s
    row: dict[str, Any] = {
        "group": measurement.group,
        "name": measurement.name,
        "ms_per_s": rate_hz / 1e6,
        "real_time_factor": rate_hz / measurement.grid.sample_rate_hz,
        "fftw_passes": timing.cpu_s / timing.samples / pass_s,
        "fftw_ms_per_s": 1e-6 / pass_s,
        "latency_ms": timing.latency_s and timing.latency_s * 1e3,
        "peak_mb": timing.peak_mb,
        "mbit_per_s": timing.info_bits and timing.info_bits / timing.wall_s / 1e6,
        "lost_share": timing.lost_share,
        "snr_db": timing.snr_db,
        "lowest_live_snr_db": timing.lowest_live_snr_db,
    }
    if measurement.group == "stages":  # a stage's latency is the time that one frame takes
        row["latency_ms"] = measurement.grid.frame_len / rate_hz * 1e3
    if measurement.group == "presets":
        row["sustained"] = row["real_time_factor"] >= HEADROOM
    return row


def _say_table(out: Output, group: str, rows: list[dict[str, Any]]) -> None:
    keys = [key for key in _COLUMNS if any(row[key] is not None for row in rows)]
    title = {
        "stages": "stages (one core)",
        "presets": "receiving each preset",
        _NEAR_THRESHOLD: "EVA, 0.5 dB above the threshold",
    }.get(group, group)
    out.say()
    out.table(
        [title, *(_COLUMNS[key][0] for key in keys)],
        [
            [row["name"], *("" if row[k] is None else format(row[k], _COLUMNS[k][1]) for k in keys)]
            for row in rows
        ],
    )
