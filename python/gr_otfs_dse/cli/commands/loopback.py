"""Send a file through transmitter, moving channel and receiver in one GNU Radio flowgraph.

otfs-dse loopback
otfs-dse loopback photo.jpg -o copy.jpg --profile eva --speed 300 --snr 18

With no FILE it sends 2 MB of random bytes and saves a picture. The receiver gets only samples;
the true channel is printed beside its estimate. The SNR is 20 dB unless --snr says otherwise.
"""

import argparse
import dataclasses
import io
import time
from contextlib import nullcontext

import numpy as np

from ...channel.emulator import ChannelEmulator
from ...channel.fit import misfits
from ...channel.path import Path
from ...channel.profiles import ChannelProfile
from ...framing.format import scheme_for
from ...framing.outgoing_file import OutgoingFile, open_outgoing
from ...modem.report import FrameReport, ReceivedFrame
from ...modem.transmitter import Transmitter
from ...recordings.delivery import open_delivery
from ...waveform.grid import Grid
from ...waveform.naming import grid_name
from ..delivery import finish_delivery
from ..options.channel import (
    add_channel_options,
    add_interferer_options,
    channel_from,
    interferers_from,
)
from ..options.common import add_grid_options, grid_from, input_file, output_file
from ..options.modem import (
    add_receiver_options,
    add_transmitter_options,
    receiver_settings,
    transmitter_settings,
)
from ..options.picture import add_picture_options, frame_to_show, picture_from
from ..output import Output, native_output_on_stderr, one_line, progress, warn
from ..path_table import PATH_HEADINGS, paired, path_cells, path_rows, taps_of

_DEMONSTRATION_BYTES = 2_000_000
_PICTURE = "otfs-loopback.png"
_SNR_DB = 20.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", nargs="?", type=input_file, help="- is standard input")
    add("-o", "--output", metavar="OUT", type=output_file, help="where the received file goes")
    add_picture_options(parser, default=f"{_PICTURE}, if there is no FILE")
    add_channel_options(parser, default_profile="paper")
    parser.set_defaults(snr_db=_SNR_DB)
    add_interferer_options(parser)
    add_transmitter_options(parser)
    add_receiver_options(parser)
    add_grid_options(parser)


def run(args: argparse.Namespace) -> int:
    from ... import blocks
    from ...radios.chain import run_chain

    out, grid = Output(args), grid_from(args)
    channel = channel_from(args, grid)
    inputs = [name for name in (args.file, args.paths) if name is not None]
    taken = [*inputs, *filter(None, [args.output])]
    picture = picture_from(args, None if args.file else _PICTURE, taken)
    modem = Transmitter(grid, **transmitter_settings(args))
    shown: ReceivedFrame | None = None

    def on_frame(frame: ReceivedFrame) -> None:
        nonlocal shown
        delivery.add(frame)
        out.row({"type": "frame", **frame.report.to_dict()})
        shown = frame_to_show(shown, frame)
        if shown.report.decoded:
            receiver.modem.keep_symbols = False

    medium: dict = {"profile" if isinstance(channel, ChannelProfile) else "paths": channel}
    emulator = blocks.ChannelEmulator(
        grid,
        **medium,
        snr_db=args.snr_db,
        squint=args.squint,
        seed=args.seed,
        interferer=interferers_from(args)[0],
        signal_power=modem.signal_power,
    )
    receiver = blocks.Receiver(
        grid,
        **receiver_settings(args),
        explain=False,
        on_frame=on_frame,
        keep_symbols=picture is not None,
    )
    opened = nullcontext(_random_file(args.seed)) if args.file is None else open_outgoing(args.file)
    with opened as file, open_delivery(args.output, inputs) as delivery, native_output_on_stderr():
        title = _title(args, grid, channel, file.identity.size)
        out.say(title)
        started_s = time.perf_counter()
        with progress("sending", file.identity.size) as advance:
            packets = file.packets(modem.frame_capacity, advance)
            settings = transmitter_settings(args)
            transmitter = blocks.Transmitter(grid, **settings, packets=packets, burst_tags=False)
            run_chain([transmitter, emulator, receiver], patience_s=0.5, on_warning=warn)
        wall_s, counters = time.perf_counter() - started_s, receiver.modem.counters

        truth = []
        if shown is not None:
            truth = _true_paths(shown.report, emulator.emulator, modem.frame_len, grid)
            _compare_paths(out, grid, shown.report, truth)
        if picture is not None:
            _save_picture(picture, title, shown, truth)
            out.say(f"Picture: {picture}")
        signal_s = counters.samples / grid.sample_rate_hz
        out.say(
            f"Speed: {signal_s:.3g} s of signal in {wall_s:.3g} s, "
            f"{counters.samples / wall_s / 1e6:.3g} MS/s through the whole flowgraph."
        )
        times = {"signal_s": signal_s, "wall_s": wall_s, "picture": picture}

        def diagnose() -> str:
            return "; ".join(misfits(channel, grid)) or receiver.modem.diagnose()

        return finish_delivery(delivery, out, counters, diagnose, **times)


def _random_file(seed: int) -> OutgoingFile:
    return OutgoingFile(io.BytesIO(np.random.default_rng(seed).bytes(_DEMONSTRATION_BYTES)))


def _title(
    args: argparse.Namespace, grid: Grid, channel: ChannelProfile | list[Path], size: int
) -> str:
    if isinstance(channel, ChannelProfile):
        speed = f" at {channel.speed_kmh:g} km/h" if channel.uses_speed else ""
        medium = f"profile {channel.name}{speed}"
    else:
        medium = f"the paths in {one_line(args.paths)}"
    if interferer := interferers_from(args)[0]:
        medium += f", beside a {interferer.kind} at {interferer.level_db:+g} dB"
    scheme = scheme_for(grid, args.modulation, args.code_rate)
    link = f"{scheme.modulation} {scheme.code_rate}, {grid_name(grid)}"
    return f"{size:,} bytes as {link}, through {medium}, SNR {args.snr_db:g} dB"


def _true_paths(
    report: FrameReport, emulator: ChannelEmulator, frame_len: int, grid: Grid
) -> list[Path]:
    """The channel during a frame, with delays counted from the path that the receiver timed by."""
    rate_hz = emulator.sample_rate_hz
    paths = emulator.paths_at(report.start_sample / rate_hz)
    delays_s = [path.delay_s for path in paths]
    sent_at = round((report.start_sample - min(delays_s) * rate_hz) / frame_len) * frame_len
    timing_s = (report.start_sample - sent_at) / rate_hz
    first = int(np.argmin(np.abs(np.array(delays_s) - timing_s)))
    if grid.is_acoustic:  # the speed changes within a frame, and the estimate is that of its middle
        later = emulator.paths_at((report.start_sample + frame_len / 2) / rate_hz)
        paths = later if len(later) == len(paths) else paths
    first_s = paths[first].delay_s
    return [dataclasses.replace(path, delay_s=path.delay_s - first_s) for path in paths]


def _compare_paths(out: Output, grid: Grid, report: FrameReport, truth: list[Path]) -> None:
    is_dense = report.estimator == "dense"
    if is_dense:
        truth = taps_of(truth, report.paths, grid)
    estimates = path_rows(report.paths, report.carrier_offset_hz)
    pairs = paired(path_rows(truth), estimates, grid, by_doppler=not is_dense)
    kind = "rays merged into taps" if is_dense else "paths"
    out.say(f"\nTrue {kind} (left) and their estimates (right). Delays count from the first.")
    rows = [[*path_cells(true), "|", *path_cells(estimate)] for true, estimate in pairs]
    out.table([*PATH_HEADINGS, "|", *PATH_HEADINGS], rows)
    out.say(f"Estimated SNR {report.snr_db:.1f} dB; after equalizing, {report.sinr_db:.1f} dB.\n")
    for true, estimate in pairs:
        sides = {"true": true and true._asdict(), "estimated": estimate and estimate._asdict()}
        out.row({"type": "path", **sides})


def _save_picture(path: str, title: str, frame: ReceivedFrame | None, truth: list[Path]) -> None:
    from .. import pictures

    figure, axes = pictures.new_figure(title, rows=1)
    pictures.draw_channel(axes[0], frame, truth)
    pictures.draw_constellation(axes[1], frame)
    pictures.save_figure(figure, path, ())
