"""The argument and options that name a recording to read."""

import argparse

from ...recordings.playback import tuned_grid
from ...recordings.reader import open_recording
from ...recordings.recording import Recording
from ...waveform.grid import Grid
from .common import grid_from, hertz, input_file, positive


def add_recording_options(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    """Add REC, --format and --sample-rate. The command also needs `add_grid_options`."""
    parser.add_argument(
        "recording",
        metavar="REC",
        nargs="?" if optional else None,
        type=input_file,
        help="SigMF, IQ WAV or raw samples (.cf32, .ci16, .ci8, .cu8); - is standard input",
    )
    parser.add_argument(
        "--format", metavar="TYPE", help="REC's sample format, if its name does not tell: ci16, say"
    )
    parser.add_argument(
        "--sample-rate",
        type=positive(hertz),
        metavar="HZ",
        help="the samples' rate (default: what REC states, or else the preset's)",
    )


def recording_from(args: argparse.Namespace) -> tuple[Recording, Grid, float]:
    """The recording, its grid and its sample rate: options, then metadata, then the preset."""
    recording = open_recording(args.recording, args.format)
    grid = grid_from(args, recording.grid)
    if args.carrier_hz is None:
        grid = tuned_grid(grid, recording)
    return recording, grid, args.sample_rate or recording.sample_rate_hz or grid.sample_rate_hz
