"""Measure bit errors, packet errors and NMSE by Monte Carlo simulation.

An option shown with ... takes several values, and every combination is run on the same random
draws. Numbers may be written 0 5 10, 0,5,10 or 0:5:10. An interrupted sweep goes on when the same
command is given again.

  otfs-dse sweep --model ideal --estimator omp threshold --ebn0 10 15 20 25 -o ber.png
  otfs-dse sweep --waveform otfs ofdm --speed 0 250 500 --ebn0 18 -o speeds.csv
  otfs-dse sweep --model modem --profile eva --snr 10 12 14
"""

import argparse
import itertools
from collections.abc import Iterable
from typing import Any

from ..._files import check_output
from ...channel.profiles import SETTING_RANGES, ChannelProfile
from ...framing.format import CODE_RATES
from ...simulation.plots import varying_settings
from ...simulation.point import (
    DEFAULT_PACKET_BYTES,
    MODELS,
    WAVEFORMS,
    code_rate_name,
    detector_names,
    estimator_names,
)
from ...simulation.results import SUFFIXES, Row, checked_suffix, save_results
from ...simulation.sweeps import DEFAULT_FRAMES, sweep
from ...waveform.qam import ALPHABETS
from ..options import parts
from ..options.channel import (
    add_channel_options,
    add_interferer_options,
    channel_from,
    interferers_from,
)
from ..options.common import add_grid_options, choice, count, decibels, grid_from, kmh, several
from ..options.running import add_running_options, running
from ..output import Output, warn

_PASSED_IF_GIVEN = (
    *("model", "waveform", "estimator", "detector", "modulation", "code_rate", "refine"),
    *("speed_kmh", "ebn0_db", "snr_db", "pilot_snr_db", "unit_power", "squint"),
    *("packet_bytes", "seed", "frames", "errors"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.conflict_handler = "resolve"  # the shared options that a sweep takes several of
    add_channel_options(parser, default_profile="paper")
    add_interferer_options(parser, several=True)
    add_grid_options(parser)
    add = parser.add_argument_group("swept settings").add_argument

    def add_choices(flag: str, names: Iterable[str], default: str) -> None:
        listed = f"{', '.join(names)} (default: {default})"
        add(flag, nargs="+", metavar="NAME", help=listed, **choice(names))

    def add_numbers(flag: str, name: str, kind: Any, unit: str, text: str) -> None:
        add(flag, dest=name, metavar=unit, help=text, **several(kind))

    add_choices("--model", MODELS, "sampled")
    add_choices("--waveform", WAVEFORMS, "otfs")
    for flag, names, default in (
        ("--estimator", estimator_names(), "auto; omp for ideal"),
        ("--detector", detector_names(), "lmmse; one-tap for ideal; iterative for modem"),
    ):
        add(flag, nargs="+", help=parts.listed(names, default), **parts.part_choice(names))
    add_choices("--modulation", ALPHABETS, "16qam; qpsk for the modem with sound")
    rates = f"{', '.join(CODE_RATES)}, or as 0.5 (default: uncoded; 1/2 for modem)"
    add("--code-rate", nargs="+", type=_code_rate, choices=CODE_RATES, metavar="RATE", help=rates)
    add_numbers("--ebn0", "ebn0_db", decibels, "DB", "without pilot and prefix (default: 20)")
    add_numbers("--snr", "snr_db", decibels, "DB", "inside the occupied band, in place of --ebn0")
    add_numbers("--pilot-snr", "pilot_snr_db", decibels, "DB", "default: the grid's; 45 for ideal")
    add_numbers("--speed", "speed_kmh", kmh, "KMH", "default: 500")
    add_numbers("--doppler-bins", "doppler_bins", count, "N", "symbols in a frame")
    add_numbers("--delay-bins", "delay_bins", count, "M", "subcarriers")

    add = parser.add_argument_group("measurement").add_argument
    add("--frames", type=count, metavar="K", help=f"draws a point (default: {DEFAULT_FRAMES})")
    add("--errors", type=count, metavar="N", help="stop sooner at N bit errors (modem: packets)")
    add("--unit-power", action="store_true", help="scale each draw to a total power of 1")
    add(
        "--refine",
        action=argparse.BooleanOptionalAction,
        help="estimate again from the detected data (default: for iterative and ofdm)",
    )
    add("--packet-bytes", type=count, metavar="N", help=f"default: {DEFAULT_PACKET_BYTES}")
    add(
        "-o",
        "--output",
        dest="outputs",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help=f"save the results as {', '.join(SUFFIXES)}",
    )
    add_running_options(parser)


def _code_rate(text: str) -> str:
    try:
        return code_rate_name(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def run(args: argparse.Namespace) -> int:
    inputs = [args.paths] if args.paths else []
    if args.checkpoint:
        check_output(args.checkpoint, inputs)
        inputs.append(args.checkpoint)
    for file in args.outputs:
        checked_suffix(file)
        check_output(file, inputs)
    if args.ebn0_db and args.snr_db:
        raise ValueError("give --ebn0 or --snr, not both")
    if set(args.model or ()) == {"ideal"}:
        for name in ("fft_len", "prefix", "prefix_len", "pilot"):
            if getattr(args, name) is not None:
                warn(f"model ideal ignores --{name.replace('_', '-')}: it sends no samples")
    settings = sweep_settings(args)
    with running(args, "sweep") as how:
        rows = sweep(**settings, **how)
        for file in args.outputs:
            save_results(rows, file)
    _print(rows, Output(args))
    return 0


def sweep_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `sweep` that say what to measure."""

    def with_one(**values: Any) -> argparse.Namespace:
        return argparse.Namespace(**(vars(args) | values))

    sizes = itertools.product(args.doppler_bins or [None], args.delay_bins or [None])
    return {
        **_given(args, _PASSED_IF_GIVEN),
        **channel_keywords(args),
        "grid": [grid_from(with_one(doppler_bins=n, delay_bins=m)) for n, m in sizes],
        "interferer": interferers_from(args),
    }


def channel_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """`channel` and `channel_settings`. The speeds are checked with each point."""
    one_speed = {"speed_kmh": 0.0 if args.speed_kmh else None}
    channel = channel_from(argparse.Namespace(**(vars(args) | one_speed)))
    return {
        "channel": channel.name if isinstance(channel, ChannelProfile) else channel,
        "channel_settings": _given(args, SETTING_RANGES),
    }


def _given(args: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def _print(rows: list[Row], out: Output) -> None:
    for row in rows:
        out.row(row)
    settings = varying_settings(rows)
    if not {"ebn0_db", "snr_db"} & {*settings}:
        settings += ["ebn0_db", "snr_db"]
    measures = [name for name in ("ber", "per", "nmse") if any(r[name] is not None for r in rows)]
    timed = any(row["goodput_bps"] is not None for row in rows)

    def cells(row: Row) -> list[str]:
        line = [_setting(row.get(name)) for name in settings]
        line.append(str(row["frames"]))
        for name in measures:
            line.append(_scientific(row[name]))
            if name == measures[0]:
                line.append(" to ".join(_scientific(row[name + end]) for end in ("_low", "_high")))
        return [*line, f"{(row['goodput_bps'] or 0) / 1e6:.3g}"] if timed else line

    headings = [*settings, "frames", measures[0], "95% interval", *measures[1:]]
    out.table(headings + ["goodput Mbit/s"] * timed, map(cells, rows))


def _setting(value: str | float | None) -> str:
    if isinstance(value, str | None):
        return value or "-"
    return f"{round(value, 2) if abs(value) >= 0.1 else value:.6g}"


def _scientific(value: float | None) -> str:
    return "-" if value is None else f"{value:.2e}" if value else "0"
