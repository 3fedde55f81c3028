"""A sweep's rows, and the files they are saved in."""

import csv
import io
import json
import math
import os
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from .._files import FileName, atomic_output, check_output
from ..channel.interferer import Interferer
from ..channel.path import SPEED_OF_LIGHT_M_S
from ..waveform.grid import stored_fields
from ..waveform.pilots import pilot_layout
from .array_files import mat_bytes
from .plots import PICTURE_SUFFIXES, save_figure, sweep_figure
from .point import Point
from .tally import Tally

Row = dict[str, Any]
FORMAT = "gr-otfs-dse sweep results"
VERSION = 1
SUFFIXES = (".csv", ".json", ".mat", *PICTURE_SUFFIXES)


def result_row(point: Point, tally: Tally, crowded: bool = False) -> Row:
    """The point's settings, then what was measured. None marks what was not.

    In a `crowded` sweep, where some point has an interferer, every row has its columns.
    """
    pilot_snr_db = point.pilot_snr_db
    if pilot_snr_db is None:
        pilot_energy = pilot_layout(point.grid).amplitude ** 2
        pilot_snr_db = 10 * math.log10(pilot_energy / point.noise_variance)
    settings = ("model", "waveform", "estimator", "detector", "refine", "modulation", "code_rate")
    row: Row = {name: getattr(point, name) for name in settings}
    row |= {"estimator": str(point.estimator), "detector": str(point.detector)}
    row["channel"] = point.channel if isinstance(point.channel, str) else "listed paths"
    row |= dict(point.channel_settings) | stored_fields(point.grid)
    for name in ("speed_kmh", "unit_power", "squint", "packet_bytes", "seed", "ebn0_db", "snr_db"):
        row[name] = getattr(point, name)
    if not isinstance(point.channel, str):  # the point has the speed of a radio wave's Doppler
        row["speed_kmh"] *= point.grid.wave_speed_m_s / SPEED_OF_LIGHT_M_S
    if crowded or point.interferer:
        row["interferer"] = point.interferer.kind if point.interferer else "none"
        for field in fields(Interferer)[1:]:
            row[f"interferer_{field.name}"] = getattr(point.interferer, field.name, None)
    row |= {
        "pilot_snr_db": pilot_snr_db,
        "frames": tally.frames,
        "bits": tally.bits.trials,
        "bit_errors": tally.bits.amount,
        "packets": tally.packets.trials,
        "packet_errors": tally.packets.amount,
    }
    for name, totals in ("ber", tally.bits), ("per", tally.packets), ("nmse", tally.nmse):
        row[name] = totals.mean
        row[f"{name}_low"], row[f"{name}_high"] = totals.interval(counted=name != "nmse")
    row["goodput_bps"] = tally.delivered_bits / tally.duration_s if tally.duration_s else None
    return row


def checked_suffix(file: FileName) -> str:
    """Refuse, before any long work, a file that `save_results` could not write."""
    suffix = os.path.splitext(file)[1].lower()
    if suffix not in SUFFIXES:
        raise ValueError(f"{file} must end in one of {', '.join(SUFFIXES)}")
    check_output(file)
    return suffix


def _columns(rows: Sequence[Row]) -> dict[str, Any]:
    """A variable for each field: a cell array of text, or doubles with NaN for None."""
    columns: dict[str, Any] = {"file_format": FORMAT, "format_version": float(VERSION)}
    for name in dict.fromkeys(name for row in rows for name in row):
        values = [row.get(name) for row in rows]
        if any(isinstance(value, str) for value in values):
            columns[name] = np.array([value or "" for value in values], object)
        else:
            columns[name] = np.array(values, float)
    return columns


def save_results(rows: Sequence[Row], file: FileName) -> None:
    """Write the rows of `sweep` as CSV, JSON, MAT or a plot, by the ending of `file`."""
    suffix = checked_suffix(file)
    if not rows:
        raise ValueError("there are no rows to save")
    if suffix in PICTURE_SUFFIXES:
        save_figure(sweep_figure(rows), file)
        return
    if suffix == ".mat":
        with atomic_output(file) as output:
            output.write(mat_bytes(_columns(rows)))
        return
    text = io.StringIO()
    if suffix == ".json":
        json.dump({"format": FORMAT, "version": VERSION, "rows": list(rows)}, text, indent=1)
    else:
        columns = dict.fromkeys(name for row in rows for name in row)
        table = csv.DictWriter(text, [*columns, "format_version"])
        table.writeheader()
        table.writerows(row | {"format_version": VERSION} for row in rows)
    with atomic_output(file) as output:
        output.write(text.getvalue().encode())
