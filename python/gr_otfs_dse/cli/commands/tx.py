"""Turn a file into OTFS frames, and write them to a recording or send them with a radio.

otfs-dse tx photo.jpg -o photo.sigmf-meta
otfs-dse tx photo.jpg --radio uhd:type=b200 --carrier 2.45G --gain 50 --repeat 100
"""

import argparse
import itertools
import threading
from collections.abc import Iterable

from ..._files import check_output, is_stream
from ...framing.format import scheme_for
from ...framing.outgoing_file import open_outgoing
from ...modem.transmitter import Transmitter
from ...radios.drivers import silence_for, wait_until_sent
from ...recordings.names import files_of
from ...recordings.resample import lowest_rate_hz
from ...recordings.signal_file import SignalFile
from ...waveform.grid import Grid
from ...waveform.naming import grid_name
from ..options import radio
from ..options.common import (
    add_grid_options,
    count,
    grid_from,
    hertz,
    input_file,
    output_file,
    positive,
)
from ..options.modem import add_transmitter_options, transmitter_settings
from ..output import Output, progress, warn

_LENGTH_TAG = "packet_len"
_MARGIN_S = 0.25  # of silence around sound: players and amplifiers take a moment to start


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", type=input_file, help="the file to send; - is standard input")
    add(
        "-o",
        "--output",
        metavar="REC",
        type=output_file,
        help=".sigmf-meta, .sigmf, .wav, .mat, .npy, .cf32, .ci16, .ci8 or .cu8; "
        "- is standard output",
    )
    add("--format", metavar="TYPE", help="REC's sample format (default: by its name, or cf32)")
    add("--sample-rate", type=positive(hertz), metavar="HZ", help="REC's, or the radio's")
    add("--repeat", type=count, default=1, metavar="N", help="send it N times; 0 is until Ctrl-C")
    add_transmitter_options(parser)
    add_grid_options(parser)
    radio.add_radio_options(parser)
    add("--length-tags", action="store_true", help="UHD: mark bursts by their length")


def run(args: argparse.Namespace) -> int:
    out, grid = Output(args), grid_from(args)
    if (args.output is None) == (args.radio is None):
        raise ValueError("give either -o REC or --radio DEVICE")
    radio.check_radio_options(args)
    if args.radio is None:
        radio.refuse_options(args, "needs --radio", "length_tags")
        _check_recording_options(args, grid)
    transmitter = Transmitter(grid, **transmitter_settings(args))
    with (
        open_outgoing(args.file) as file,
        progress("sending", file.identity.size * args.repeat or None) as advance,
    ):
        rounds = range(args.repeat) if args.repeat else itertools.count()
        capacity = transmitter.frame_capacity
        packets = (packet for _ in rounds for packet in file.packets(capacity, advance))
        if args.radio is None:
            duration_s, rate_hz = _record(args, grid, transmitter, packets)
        else:
            duration_s, rate_hz = _radiate(args, grid, packets)

    size, checksum = file.identity.size, file.identity.checksum
    scheme = scheme_for(grid, args.modulation, args.code_rate)
    out.say(
        f"Sent {size:,} bytes (file {checksum}) to {args.output or 'the radio'}: "
        f"{duration_s:.4g} s of {scheme.modulation} {scheme.code_rate}, {grid_name(grid)}, "
        f"at {rate_hz / 1e6:g} MS/s."
    )
    out.row({"type": "summary", "file_id": checksum, "file_bytes": size, "signal_s": duration_s})
    return 0


def _check_recording_options(args: argparse.Namespace, grid: Grid) -> None:
    for name in files_of(args.output):
        check_output(name, [args.file])
    if args.repeat == 0 and not is_stream(args.output):
        raise ValueError("--repeat 0 never ends, so it needs --radio or a pipe")
    lowest_hz = lowest_rate_hz(grid)
    if SignalFile(args.output, grid, args.format, args.sample_rate).rate_hz < lowest_hz:
        raise ValueError(f"--sample-rate must be at least {lowest_hz:.4g} to hold this grid's band")


def _record(
    args: argparse.Namespace, grid: Grid, transmitter: Transmitter, packets: Iterable[bytes]
) -> tuple[float, float]:
    file, sample_count = SignalFile(args.output, grid, args.format, args.sample_rate), 0
    with file.writing(grid.sample_rate_hz, grid, [args.file], _MARGIN_S) as write:
        for samples in transmitter.frames(packets):
            write(samples)
            sample_count += len(samples)
    return sample_count / grid.sample_rate_hz, file.rate_hz


def _radiate(args: argparse.Namespace, grid: Grid, packets: Iterable[bytes]) -> tuple[float, float]:
    from ... import blocks
    from ...radios.chain import run_chain

    length_tag = _LENGTH_TAG if args.length_tags else None
    sink = radio.radio_from(args, grid, "sink", length_tag=length_tag)
    interrupted = threading.Event()  # then the transmission still ends with its silence
    source = blocks.Transmitter(
        grid,
        **transmitter_settings(args),
        packets=itertools.takewhile(lambda _: not interrupted.is_set(), packets),
        sample_rate_hz=sink.sample_rate_hz,
        length_tag=length_tag,
        **silence_for(args.radio, sink),
    )
    run_chain([source, sink.block], on_warning=warn, wind_down=interrupted.set)
    wait_until_sent()
    return source.frames_sent * source.modem.frame_len / grid.sample_rate_hz, sink.sample_rate_hz
