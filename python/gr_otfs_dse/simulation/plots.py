"""Curves from a sweep's rows."""

import itertools
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from .._files import FileName, atomic_output
from ..channel.profiles import RANDOM_TAPS, SETTING_RANGES
from ..waveform.grid import Grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Rows = Sequence[Mapping[str, Any]]
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
MEASURES = {
    "ber": "Bit error rate",
    "per": "Packet error rate",
    "nmse": "NMSE",
    "goodput_bps": "Goodput (bit/s)",
}
# Each number that can be swept: its axis, and its words in a legend.
_NUMBERS = {
    "ebn0_db": ("Eb/N0 (dB)", "Eb/N0 {:g} dB"),
    "snr_db": ("In-band SNR (dB)", "SNR {:g} dB"),
    "pilot_snr_db": ("Pilot SNR (dB)", "pilot {:g} dB"),
    "speed_kmh": ("Speed (km/h)", "{:g} km/h"),
    "delay_bins": ("Subcarriers M", "M = {}"),
    "doppler_bins": ("Symbols N", "N = {}"),
    "interferer_level_db": ("Interferer over signal (dB)", "at {:+g} dB"),
    "interferer_offset_hz": ("Interferer's offset (Hz)", "offset {:g} Hz"),
    "interferer_bandwidth_hz": ("Interferer's width (Hz)", "{:g} Hz wide"),
    "interferer_duty": ("Interferer's duty", "duty {:g}"),
    "interferer_period_s": ("Interferer's period (s)", "every {:g} s"),
}
_CHOICES: tuple[str, ...] = (
    "model",
    "waveform",
    "channel",
    "estimator",
    "detector",
    "modulation",
    "code_rate",
)
_CHOICES += ("interferer",)
# These tell rows apart only where nothing above does, and are shown by their names.
_DETAILS = (*SETTING_RANGES, *(field.name for field in fields(Grid)[2:]))
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "os^vDPX*"


def varying_settings(rows: Rows) -> list[str]:
    """The settings that tell the rows apart, without those that only follow from others."""

    def distinct(names: Sequence[str]) -> int:
        return len({tuple(row.get(name) for name in names) for row in rows})

    noise = sorted(("ebn0_db", "snr_db", "pilot_snr_db"), key=lambda name: _oddness(rows, name))
    order = [*_CHOICES, "speed_kmh", "delay_bins", "doppler_bins", *noise]
    order += [name for name in _NUMBERS if name.startswith("interferer")]
    order += _DETAILS
    chosen = [name for name in order if distinct([name]) > 1]
    for name in reversed(chosen[:]):
        others = [other for other in chosen if other != name]
        if name not in _CHOICES and distinct(others) == distinct(chosen):
            chosen = others
    return chosen


def _oddness(rows: Rows, name: str) -> int:
    """A value that the user gave is written shorter than one worked out from it."""
    return sum(len(repr(row[name])) for row in rows)


def _words(row: Mapping[str, Any], name: str) -> str:
    if row.get(name) is None:
        return ""
    if name in _DETAILS:
        return f"{name} {row[name] if isinstance(row[name], str) else format(row[name], 'g')}"
    if name in _NUMBERS:
        return _NUMBERS[name][1].format(row[name])
    if name in ("waveform", "modulation"):
        return row[name].upper()
    # Matplotlib hides a label that starts with an underscore, and reads $ as mathematics.
    return re.sub("^_", " _", row[name]).replace("$", r"\$")


def new_figure(columns: int = 1, rows: int = 1) -> tuple["Figure", list["Axes"]]:
    from matplotlib.figure import Figure

    figure = Figure((1.2 + 5.2 * columns, 0.5 + 4.0 * rows), dpi=100, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def draw_curves(axes: "Axes", rows: Rows, across: str, measure: str) -> None:
    """Plot `measure` against `across`, with its 95% intervals: a curve for each other setting."""
    apart = [name for name in varying_settings(rows) if name != across]
    curves: dict[tuple[str, ...], list[Mapping[str, Any]]] = {}
    for row in rows:
        curves.setdefault(tuple(_words(row, name) for name in apart), []).append(row)
    # The first setting sets the dashes if another is left for the colours, or the last if numeric.
    dashed = slice(-1, None) if apart and apart[-1] not in _CHOICES[:5] else slice(0, 1)
    dashes = {key: key[dashed] if len(key) > 1 else () for key in curves}
    colours = {key: tuple(word for word in key if word not in dashes[key]) for key in curves}
    logarithmic = measure != "goodput_bps"
    for key, members in curves.items():
        shown = [row for row in members if row[measure] or (row[measure] == 0 and not logarithmic)]
        shown.sort(key=lambda row: row[across])
        places = [row[across] for row in shown]
        colour = list(dict.fromkeys(colours.values())).index(colours[key])
        dash = list(dict.fromkeys(dashes.values())).index(dashes[key])
        errorless = "" if shown or members[0][measure] is None else " (no errors)"
        axes.plot(
            places,
            [row[measure] for row in shown],
            color=f"C{colour % 10}",
            linestyle=_DASHES[dash % len(_DASHES)],
            marker=_MARKERS[colour % len(_MARKERS)],
            markersize=5,
            fillstyle="none",
            label=", ".join(filter(None, key)) + errorless,
        )
    if logarithmic and any(row[measure] for row in rows):
        axes.set_yscale("log")
        _add_limits(axes, list(curves.values()), across, measure)
    _label(axes, rows, across, measure)
    if apart:
        axes.legend(fontsize=8, ncols=1 + len(curves) // 14, framealpha=0.85)


def _add_limits(axes: "Axes", curves: Sequence[Rows], across: str, measure: str) -> None:
    """Bars for the intervals, and a faint line off the foot to each curve's first point at 0."""
    bottom, top = axes.get_ylim()
    bottom /= 2
    for line, members in zip(axes.get_lines(), curves, strict=True):
        faint = {"color": line.get_color(), "alpha": 0.35, "linewidth": 1}
        ordered = sorted(members, key=lambda row: row[across])
        shown = [row for row in ordered if row[measure]]
        lows = [max(row[f"{measure}_low"], bottom) for row in shown]
        highs = [row[f"{measure}_high"] or top for row in shown]
        axes.vlines(line.get_xdata(), lows, highs, **faint)
        for last, following in itertools.pairwise(ordered):
            if last[measure] and following[measure] == 0:
                ends = [last[across], following[across]], [last[measure], bottom]
                axes.plot(*ends, linestyle=line.get_linestyle(), **faint)
    axes.set_ylim(bottom, top)


def _label(axes: "Axes", rows: Rows, across: str, measure: str) -> None:
    places = sorted({row[across] for row in rows})
    if across.endswith("_bins"):
        axes.set_xscale("log", base=2)
        axes.set_xticks(places, [str(place) for place in places])
    elif len(places) > 1:
        margin = (places[-1] - places[0]) / 30
        axes.set_xlim(places[0] - margin, places[-1] + margin)
    axes.set(xlabel=_NUMBERS[across][0], ylabel=MEASURES[measure])
    axes.grid(alpha=0.3)


def sweep_figure(rows: Rows) -> "Figure":
    """A panel for each thing measured, against the number that takes the most values."""
    swept = [name for name in _NUMBERS if name in varying_settings(rows)] or ["ebn0_db"]
    across = max(swept, key=lambda name: len({row[name] for row in rows}))
    # A row with no interferer is a level line along an interferer's axis.
    places = {row[across] for row in rows} - {None}
    rows = [
        {**row, across: place}
        for row in rows
        for place in (places if row[across] is None else [row[across]])
    ]
    coded = any(row["code_rate"] != "uncoded" or row["model"] == "modem" for row in rows)
    measures = [name for name in ("ber", "nmse") if any(row[name] for row in rows)]
    measures += ["per", "goodput_bps"] if coded and any(row["packets"] for row in rows) else []
    measures = measures or ["ber"]
    figure, panels = new_figure(*((2, 2) if len(measures) == 4 else (len(measures), 1)))
    for axes, measure in zip(panels, measures, strict=True):
        draw_curves(axes, rows, across, measure)
    fixed = [name for name in (*_CHOICES, "speed_kmh") if len({row.get(name) for row in rows}) == 1]
    fixed = [name for name in fixed if name in rows[0]]
    if all(row.get("channel") == RANDOM_TAPS for row in rows):  # its Doppler is given in bins
        fixed = [name for name in fixed if name != "speed_kmh"]
    figure.suptitle(", ".join(_words(rows[0], name) for name in fixed), fontsize=10)
    return figure


def save_figure(figure: "Figure", file: FileName) -> None:
    with atomic_output(file) as output:
        figure.savefig(output, format=os.path.splitext(file)[1][1:].lower())
