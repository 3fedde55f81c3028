"""Redraw the pictures of architecture.md and tutorial.md in docs/images/."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

import gr_otfs_dse as otfs
from gr_otfs_dse.framing.format import Scheme, header_codeword, lead_len, payload_codewords
from gr_otfs_dse.framing.preamble import preamble_for

DOCS = Path(__file__).resolve().parent
BLUE, ORANGE, GREEN, GREY, RED = "#cfe2f3", "#f6b26b", "#b6d7a8", "#e4e4e4", "#cc0000"

# Each step: its name, its package, and what it hands on.
SENDING = [
    ("Cut into\nframes", "framing", "bytes"),
    ("Scramble,\nLDPC", "coding", "bits"),
    ("QAM,\npilot", "waveform", "[N, M]\ncells"),
    ("ISFFT,\nHeisenberg", "waveform", "samples"),
    ("Preamble,\nfilter", "framing", ""),
]
RECEIVING = [
    ("Search,\nacquire", "sync", "samples"),
    ("Wigner,\nSFFT", "waveform", "[N, M]\ncells"),
    ("Estimator", "estimation", "cells,\nestimate"),
    ("Detector", "detection", "[N, M]\nsymbols"),
    ("Soft bits,\nLDPC", "coding", "bytes"),
    ("Join\npackets", "framing", ""),
]


def signal_path() -> Figure:
    figure = Figure((11, 3.7), dpi=100)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.85, 5.45), ylim=(-0.75, 1.45))
    axes.set_axis_off()
    half = 0.3  # of a box's width

    def box(x, y, name, package, colour):
        axes.bar(x, 0.5, 2 * half, y - 0.25, color=colour, edgecolor="0.3")
        axes.text(x, y + 0.06, name, ha="center", va="center", size=11)
        axes.text(x, y - 0.18, f"{package}/", ha="center", va="center", size=9, family="monospace")

    def arrow(start, end, **style):
        axes.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": "0.2"} | style)

    def row(steps, places, y, direction):
        for x, (name, package, output) in zip(places, steps, strict=True):
            box(x, y, name, package, ORANGE if package in ("estimation", "detection") else BLUE)
            arrow((x + direction * half, y), (x + direction * (1 - half), y))
            axes.text(x + direction / 2, y + 0.04, output, ha="center", va="bottom", size=9)

    row(SENDING, range(5), 1, 1)
    row(RECEIVING, range(5, -1, -1), 0, -1)
    box(5, 1, "Emulator,\nor the air", "channel", GREY)
    arrow((half - 1, 1), (-half, 1))
    arrow((5, 0.75), (5, 0.25))
    for y in (0, 1):
        axes.text(-0.52, y + 0.04, "packets", ha="center", va="bottom", size=9)
    for x in (2, 3):
        arrow(
            (1, -0.25), (x, -0.25), linestyle="--", connectionstyle=f"bar,fraction={0.1 / (x - 1)}"
        )
    axes.text(2, -0.52, "the decoder's feedback, when a frame needs it", ha="center", size=9)
    axes.text(-half, 1.3, "Transmitter", weight="bold", size=12)
    axes.text(-half, 0.3, "Receiver", weight="bold", size=12)
    axes.text(2.5, 0.32, "built in, or your own function", ha="center", style="italic")
    return figure


def frame(grid: otfs.Grid) -> Figure:
    figure = Figure((11, 6), dpi=100, layout="constrained")
    in_time, in_cells = figure.subplots(2, height_ratios=(1, 2.3))

    transmitter = otfs.Transmitter(grid)
    (samples,) = transmitter.frames([bytes(transmitter.frame_capacity)])
    start = lead_len(grid) + preamble_for(grid).length
    shown, ms = start + 6 * grid.symbol_len, 1e3 / grid.sample_rate_hz
    in_time.axvspan(lead_len(grid) * ms, start * ms, color=GREEN, label="Preamble")
    for first in range(start, shown, grid.symbol_len):
        edges = np.array([first, first + grid.prefix_len, first + grid.symbol_len]) * ms
        in_time.axvspan(*edges[:2], color="0.7", label="Prefix" if first == start else None)
        in_time.axvspan(*edges[1:], color=BLUE, label="Symbol" if first == start else None)
    in_time.plot(np.arange(shown) * ms, np.abs(samples[:shown]), "k", linewidth=0.5)
    in_time.set(xlim=(0, shown * ms), ylim=(0, 1), xlabel="Time (ms)", ylabel="Magnitude")
    in_time.set_title(f"On the air: the preamble and the first 6 of {grid.doppler_bins} symbols")
    in_time.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

    layout = otfs.pilot_layout(grid)
    colours = {"Empty": "white", "Payload": BLUE, "Header": ORANGE, "Pilot": RED}
    kinds = np.zeros(grid.shape, int)
    kinds.flat[payload_codewords(grid, Scheme("16qam", "1/2")).cells] = 1
    kinds.flat[header_codeword(grid).cells] = 2
    kinds[layout.pilot_frame() != 0] = 3
    palette = ListedColormap(list(colours.values()))
    in_cells.imshow(kinds, palette, origin="lower", aspect="auto", interpolation="nearest")
    middle = layout.delay_bin, grid.doppler_bins / 2
    in_cells.text(*middle, f"Guard,\n{len(layout.guard)} bins", ha="center", va="center")
    in_cells.set(xlabel="Delay bin", ylabel="Doppler bin")
    in_cells.set_title(f"In delay and Doppler: {grid.doppler_bins} x {grid.delay_bins} cells")
    keys = [Patch(facecolor=c, edgecolor="0.5", label=name) for name, c in colours.items()]
    in_cells.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def run_tutorial(folder: Path) -> None:
    """Run the tutorial's code as one script, which saves its pictures in `folder`."""
    blocks = re.findall(r"^```python\n(.*?)^```", (DOCS / "tutorial.md").read_text(), re.M | re.S)
    with tempfile.TemporaryDirectory() as scratch:
        script = Path(scratch, "tutorial.py")
        script.write_text("\n".join(blocks))
        subprocess.run([sys.executable, script], cwd=folder, check=True)


if __name__ == "__main__":
    images = Path(sys.argv[1]) if sys.argv[1:] else DOCS / "images"
    signal_path().savefig(images / "signal-path.png")
    frame(otfs.Grid.preset("narrow")).savefig(images / "frame.png")
    run_tutorial(images)
