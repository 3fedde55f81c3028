"""The options, progress bar, rows and advice of playing a recording, for `rx` and `inspect`."""

import argparse
import dataclasses
from collections.abc import Callable, Iterator

from .._arrays import ComplexArray
from ..modem.receiver import Receiver
from ..modem.report import FrameReport, ReceivedFrame
from ..recordings.playback import Playback, tuned_grid
from ..recordings.resample import lowest_rate_hz
from ..waveform.naming import grid_name
from .options.common import hertz
from .options.recording import recording_from
from .output import progress, warn


def add_playback_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--swap-iq", action="store_true", help="REC has Q before I, so its spectrum is mirrored")
    add("--offset", type=hertz, metavar="HZ", help="how far above REC's centre the signal lies")


def playback_from(args: argparse.Namespace) -> Playback:
    recording, grid, rate_hz = recording_from(args)
    try:
        playback = Playback(
            recording, grid, rate_hz, args.offset or 0.0, args.swap_iq, args.sample_rate is not None
        )
    except ValueError as error:  # it starts with the option's name
        raise ValueError(f"--{error}") from None
    if args.carrier_hz is None:
        playback = dataclasses.replace(
            playback, grid=tuned_grid(grid, recording, playback.offset_hz)
        )
    playback.check()
    if rate_hz < lowest_rate_hz(playback.grid) and not playback.is_sound_for_radio:
        warn(
            f"a sample rate of {rate_hz / 1e6:g} MS/s is too low for the "
            f"{grid.bandwidth_hz / 1e6:g} MHz of {grid_name(grid)}"
        )
    return playback


def frames_with_progress(
    playback: Playback,
    receiver: Receiver,
    on_samples: Callable[[ComplexArray], None] | None,
    is_whole: Callable[[list[ReceivedFrame]], bool] | None = None,
) -> Iterator[ReceivedFrame]:
    with progress("receiving", playback.recording.sample_count) as advance:
        yield from playback.frames(receiver, on_samples, advance, is_whole)


def frame_row(playback: Playback, report: FrameReport) -> dict:
    samples = playback.samples_of(report)
    place = {"start_sample": samples.start, "sample_count": len(samples)}
    return {"type": "frame", **report.to_dict(), **place}


def advice(playback: Playback, receiver: Receiver) -> str:
    """Why nothing decoded, with the remedy in the command line's words."""
    return playback.diagnose(receiver)
