"""Redraw docs/comparison.md: run its commands, then replace its pictures and its tables.

python benchmarks/comparison.py [PICTURE ...]
"""

import argparse
import json
import math
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from gr_otfs_dse.simulation.paper.claims import ebn0_reaching
from gr_otfs_dse.simulation.plots import Rows, draw_curves, new_figure, save_figure

DOCS = Path(__file__).parents[1] / "docs"


class Panel(NamedTuple):
    title: str
    options: str
    across: str
    measure: str


class Picture(NamedTuple):
    panels: list[Panel]
    table: Callable[[list[Panel], list[Rows]], Iterator[list[str]]] | None = None


def steps(first: float, last: float, step: float = 1) -> str:
    return " ".join(f"{first + i * step:g}" for i in range(round((last - first) / step) + 1))


def curves(rows: Rows, *names: str) -> dict[str, Rows]:
    found: dict[str, list[Any]] = {}
    for row in rows:
        found.setdefault(" ".join(row[name] for name in names), []).append(row)
    return dict(found)


def needed_db(rows: Rows, measure: str) -> float:
    return ebn0_reaching(rows, measure, {"ber": 1e-3, "per": 0.1}[measure])


def in_db(value: float) -> str:
    return f"{round(value, 1) + 0:.1f} dB" if math.isfinite(value) else "off the plot"


def needed_table(panels: list[Panel], results: list[Rows]) -> Iterator[list[str]]:
    yield ["Eb/N0 for 10% packet errors", *curves(results[0], "waveform", "detector")]
    for panel, rows in zip(panels, results, strict=True):
        each = curves(rows, "waveform", "detector").values()
        yield [panel.title, *(in_db(needed_db(curve, "per")) for curve in each)]


def loss_table(panels: list[Panel], results: list[Rows]) -> Iterator[list[str]]:
    yield ["Loss from estimating", "Read at", "lmmse", "iterative"]
    for panel, rows in zip(panels, results, strict=True):
        needed = {
            name: needed_db(curve, panel.measure)
            for name, curve in curves(rows, "estimator", "detector").items()
        }
        losses = (needed[f"auto {d}"] - needed[f"perfect {d}"] for d in ("lmmse", "iterative"))
        level = {"ber": "BER 1e-3", "per": "10% packet errors"}[panel.measure]
        yield [panel.title, level, *map(in_db, losses)]


RIVALS = "--waveform otfs ofdm --detector one-tap lmmse iterative --estimator perfect --unit-power"
AWARE_OR_NOT = "--estimator perfect perfect-no-squint omp omp-no-squint"
PAIRS = "--estimator perfect auto --detector lmmse iterative --unit-power"
SCHEMES = {
    "16QAM 1/2": f"--code-rate 1/2 --ebn0 {steps(4, 9, 0.5)}",
    "64QAM 5/6": f"--modulation 64qam --code-rate 5/6 --ebn0 {steps(11, 20)}",
}
PICTURES = {
    "uncoded": Picture(
        [
            Panel(
                "Uncoded 16QAM, Eb/N0 16 dB",
                f"{RIVALS} --ebn0 16 --speed 0 125 250 500 750 1000 --frames 40",
                "speed_kmh",
                "ber",
            ),
            Panel(
                "Uncoded 16QAM, 500 km/h",
                f"{RIVALS} --ebn0 {steps(6, 22, 4)} --frames 40",
                "ebn0_db",
                "ber",
            ),
        ]
    ),
    "coded": Picture(
        [
            Panel(
                f"{name}, {speed} km/h",
                f"{RIVALS} {scheme} --speed {speed} --frames 20",
                "ebn0_db",
                "per",
            )
            for name, scheme in SCHEMES.items()
            for speed in (0, 500, 1000)
        ],
        needed_table,
    ),
    "squint": Picture(
        [
            Panel(
                "Train between radio heads, 500 km/h, uncoded 64QAM",
                f"--profile hst-sfn {AWARE_OR_NOT} --modulation 64qam --detector iterative "
                f"--ebn0 {steps(14, 26, 4)} --frames 24",
                "ebn0_db",
                "ber",
            ),
            Panel(
                "Satellite pass at 2 GHz, uncoded 256QAM",
                f"--profile leo --carrier 2G {AWARE_OR_NOT} --modulation 256qam "
                f"--ebn0 {steps(14, 26, 3)} --frames 24",
                "ebn0_db",
                "ber",
            ),
            Panel(
                "Satellite pass at 2 GHz, blind modem, 64QAM 5/6",
                "--model modem --profile leo --carrier 2G --estimator omp omp-no-squint "
                f"--modulation 64qam --code-rate 5/6 --snr {steps(16, 17, 0.2)} --frames 24",
                "snr_db",
                "per",
            ),
        ]
    ),
    "estimation": Picture(
        [
            Panel(f"{name}, {words}", f"{PAIRS} {profile}{options}", "ebn0_db", measure)
            for words, options, measure in [
                ("uncoded 16QAM", f"--ebn0 {steps(10, 22, 2)} --frames 24", "ber"),
                ("16QAM 1/2", f"--code-rate 1/2 --ebn0 {steps(3.5, 9.5, 0.5)} --frames 20", "per"),
            ]
            for name, profile in [("Four paths", ""), ("EVA", "--profile eva ")]
        ],
        loss_table,
    ),
}


def run_sweep(options: str) -> Rows:
    print("otfs-dse sweep", options, flush=True)
    command = [sys.executable, "-m", "gr_otfs_dse", "sweep", *options.split(), "--json"]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    return [json.loads(line) for line in output.splitlines()]


def redraw(name: str, picture: Picture) -> str:
    """Save the picture, and return the text that goes with it."""
    results = [run_sweep(panel.options) for panel in picture.panels]
    lines = 1 if len(results) < 4 else 2
    figure, all_axes = new_figure(len(results) // lines, lines)
    for axes, panel, rows in zip(all_axes, picture.panels, results, strict=True):
        draw_curves(axes, rows, panel.across, panel.measure)
        axes.set_title(panel.title, fontsize=11)
    save_figure(figure, DOCS / "images" / f"comparison-{name}.png")

    titles = "; ".join(panel.title for panel in picture.panels)
    text = [f"![{titles}](images/comparison-{name}.png)", ""]
    if picture.table:
        heading, *body = picture.table(picture.panels, results)
        text += [f"| {' | '.join(row)} |" for row in (heading, ["---"] * len(heading), *body)] + [
            ""
        ]
    commands = [f"otfs-dse sweep {panel.options}" for panel in picture.panels]
    return "\n".join([*text, "```text", *commands, "```"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="PICTURE", help=f"of {', '.join(PICTURES)}")
    names = parser.parse_args().names or PICTURES
    if unknown := set(names) - set(PICTURES):
        parser.error(f"there is no picture {unknown.pop()}")
    page = DOCS / "comparison.md"
    for name in names:
        text = redraw(name, PICTURES[name])
        before, after = re.split(f"(?s)<!-- {name} -->.*<!-- /{name} -->", page.read_text())
        page.write_text(f"{before}<!-- {name} -->\n{text}\n<!-- /{name} -->{after}")


if __name__ == "__main__":
    main()
