"""Redraw the eight data figures of the paper, and check each of its numeric claims.

The paper: Wang, Shi, Wang and Song, "On the Doppler Squint Effect in OTFS Systems over
Doubly-Dispersive Channels: Modeling and Evaluation", arXiv:2302.06156.
"""

import argparse
from pathlib import Path

from ..._files import atomic_output, check_output
from ...simulation.paper.claims import HEADINGS, claim_cells, paper_claims
from ...simulation.paper.experiments import run_experiments
from ...simulation.paper.figures import paper_figures
from ...simulation.plots import save_figure
from ...simulation.results import save_results
from ..options.common import count
from ..options.running import add_running_options, running
from ..output import Output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-o",
        "--output",
        dest="folder",
        type=Path,
        default=Path("paper-figures"),
        metavar="FOLDER",
        help="for the figures, their data and the table (default: paper-figures)",
    )
    add("--quick", action="store_true", help="a first look, with a tenth of the draws")
    add("--seed", type=count, default=0, help="chooses the channels and the noise (default: 0)")
    add_running_options(parser)


def run(args: argparse.Namespace) -> int:
    out, folder = Output(args), args.folder
    folder.mkdir(parents=True, exist_ok=True)
    check_output(folder / "claims.md")
    with running(args, "paper") as how:
        results = run_experiments(quick=args.quick, seed=args.seed, **how)
        for name, rows in results.items():
            save_results(rows, folder / f"paper-{name}.csv")
        for name, figure in paper_figures(results):
            save_figure(figure, folder / f"paper-{name}.png")
        claims = paper_claims(results)
        lines = [HEADINGS, ["---"] * len(HEADINGS), *map(claim_cells, claims)]
        with atomic_output(folder / "claims.md") as table:
            table.write("".join(f"| {' | '.join(line)} |\n" for line in lines).encode())

    for claim in claims:
        out.row(claim._asdict() | {"unit": claim.unit.strip()})
    out.say("Unless said: 128 x 512, 500 km/h, 16QAM, pilot SNR 45 dB; a floor is the lowest BER.")
    out.table(HEADINGS, map(claim_cells, claims))
    if args.quick:
        out.say("With so few draws, a claim inside its interval can fall either way.")
    out.say(f"The figures and their data are in {folder}")
    return 0
