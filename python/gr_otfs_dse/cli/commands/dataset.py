"""Write frames with their truth: the grids sent and received, the bits, the paths and the noise.

They are the uncoded frames that a sweep of the model "sampled" draws from the same seed. With
several values of --snr, --ebn0 or --speed, the frames take the combinations in turn.

  otfs-dse dataset --preset narrow --profile eva --snr 0:5:20 --frames 1000 -o eva.npz
  otfs-dse dataset --doppler-bins 30 --delay-bins 64 --fft-len 64 --prefix frame -o small.mat
"""

import argparse
import os

from ..._files import check_output
from ...simulation.dataset import write_dataset
from ...simulation.ignored import warn_of_ignored
from ...simulation.links.channel_warnings import warn_of_channels
from ...simulation.sweeps import DEFAULT_EBN0_DB, DEFAULT_FRAMES, combinations
from ...waveform.qam import ALPHABETS
from ..options.channel import add_channel_options
from ..options.common import add_grid_options, choice, count, decibels, grid_from, kmh, several
from ..output import Output, progress
from .sweep import channel_keywords


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.conflict_handler = "resolve"  # the shared options that a data set takes several of
    add_channel_options(parser, default_profile="paper")
    add_grid_options(parser)
    add = parser.add_argument_group("frames").add_argument
    add("-o", "--output", required=True, metavar="FILE", help="a .npz or .mat file")
    add("--frames", type=count, default=DEFAULT_FRAMES, metavar="K", help="default: %(default)s")
    add("--modulation", **choice(ALPHABETS), default="16qam", help="default: 16qam")
    for flag, name, kind, unit, text in (
        ("--ebn0", "ebn0_db", decibels, "DB", "without pilot and prefix (default: 20)"),
        ("--snr", "snr_db", decibels, "DB", "inside the occupied band, in place of --ebn0"),
        ("--speed", "speed_kmh", kmh, "KMH", "default: 500"),
    ):
        add(flag, dest=name, metavar=unit, help=text, **several(kind))
    add("--unit-power", action="store_true", help="scale each draw to a total power of 1")


def run(args: argparse.Namespace) -> int:
    out, grid, channel = Output(args), grid_from(args), channel_keywords(args)
    check_output(args.output, [args.paths] if args.paths else [])
    if args.ebn0_db and args.snr_db:
        raise ValueError("give --ebn0 or --snr, not both")
    passed = ("modulation", "speed_kmh", "snr_db", "unit_power", "squint", "seed")
    points = combinations(
        grid=grid,
        channel=channel["channel"],
        channel_settings=[tuple(channel["channel_settings"].items())],
        ebn0_db=args.ebn0_db or (None if args.snr_db else DEFAULT_EBN0_DB),
        **{name: getattr(args, name) for name in passed},
    )
    warn_of_channels(points, speed_given=args.speed_kmh is not None)
    warn_of_ignored(points, [grid], None, None)
    with progress("dataset", 1.0) as advance:
        write_dataset(args.output, points, args.frames, advance)
    size = os.path.getsize(args.output)
    out.row({"file": args.output, "frames": args.frames, "bytes": size})
    out.say(f"wrote {args.frames} frames ({grid}) to {args.output}: {size / 1e6:.1f} MB")
    return 0
