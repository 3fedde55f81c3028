"""The argument and options that name a recording to read."""

import argparse

from ...recordings.passband import card_rate_hz
from ...recordings.playback import Playback, tuned_grid
from ...recordings.reader import open_recording
from ...recordings.recording import Recording
from ...recordings.signal_file import as_baseband
from ...waveform.grid import Grid
from .common import count, grid_from, hertz, input_file, positive


def add_recording_options(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    """Add REC and how to read it. The command also needs `add_grid_options`."""
    parser.add_argument(
        "recording",
        metavar="REC",
        nargs="?" if optional else None,
        type=input_file,
        help="SigMF, WAV or another sound file, File Meta Sink, .mat, .npy, .sdriq or raw samples "
        "(.cf32, .ci16, .ci8, .cu8); - is standard input",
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
    add = parser.add_argument
    add("--channel", type=count, metavar="N", help="which of REC's channels, from 0")
    add("--variable", metavar="NAME", help="which array of a .mat file")


def recording_from(args: argparse.Namespace) -> tuple[Recording, Grid, float]:
    """The recording, its grid and its sample rate: options, then metadata, then the preset."""
    recording = open_recording(
        args.recording,
        args.format,
        channel=args.channel,
        variable=args.variable,
        grid=_named_grid(args),
    )
    grid = grid_from(args, recording.grid)
    if args.carrier_hz is None:
        grid = tuned_grid(grid, recording)
    usual_hz = card_rate_hz(grid) if recording.is_real and grid.is_acoustic else grid.sample_rate_hz
    return recording, grid, args.sample_rate or recording.sample_rate_hz or usual_hz


def baseband_from(args: argparse.Namespace) -> tuple[Recording, Grid, float]:
    """As `recording_from`, with sound brought to complex samples at the grid's rate."""
    recording, grid, rate_hz = recording_from(args)
    if not recording.is_real:
        return recording, grid, rate_hz
    Playback(recording, grid, rate_hz, is_rate_given=args.sample_rate is not None).check()
    return as_baseband(recording, grid, rate_hz), grid, grid.sample_rate_hz


def _named_grid(args: argparse.Namespace) -> Grid | None:
    """None if the options make sense only as changes to a grid that the recording notes."""
    try:
        return grid_from(args)
    except ValueError:
        return None
