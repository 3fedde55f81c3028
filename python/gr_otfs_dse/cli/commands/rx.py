"""Receive a file from a recording or from a radio.

otfs-dse rx photo.sigmf-meta -o photo.jpg
otfs-dse rx --radio uhd:type=b200 --carrier 2.45G --gain 40 -o photo.jpg

If part of the file is missing, what arrived is kept at its offsets, the gaps are listed and the
exit status is 1. A radio or a pipe is read until the file is whole or Ctrl-C.
"""

import argparse
import math
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

from ..._files import check_output
from ...modem.receiver import Receiver
from ...modem.report import Counters, FrameReport, ReceivedFrame
from ...recordings.annotations import annotated_copy
from ...recordings.delivery import Delivery, open_delivery
from ..delivery import finish_delivery
from ..options import radio
from ..options.common import add_grid_options, grid_from, output_file, positive, seconds
from ..options.modem import add_receiver_options, receiver_settings
from ..options.recording import add_recording_options
from ..output import Output, native_output_on_stderr, warn
from ..playback import add_playback_options, advice, frame_row, frames_with_progress, playback_from

_STATUS_INTERVAL_S = 2.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_options(parser, optional=True)
    add_playback_options(parser)
    add = parser.add_argument
    add(
        "-o",
        "--output",
        metavar="FILE",
        type=output_file,
        help="where the file goes; - is standard output (default: only check it)",
    )
    kind = parser.add_mutually_exclusive_group().add_argument
    kind("--file-id", default="", metavar="ID", help="which of several files (default: the first)")
    kind("--raw-packets", action="store_true", help="save the packets themselves, end to end")
    add("--annotate", metavar="COPY", help="write a SigMF copy of REC with its frames annotated")
    add("--duration", type=positive(seconds), metavar="S", help="with --radio: listen this long")
    add_receiver_options(parser)
    add_grid_options(parser)
    radio.add_radio_options(parser)


def run(args: argparse.Namespace) -> int:
    out = Output(args)
    if (args.recording is None) == (args.radio is None):
        raise ValueError("give either a recording or --radio DEVICE")
    radio.check_radio_options(args)
    if args.radio is None:
        radio.refuse_options(args, "needs --radio", "duration")
        return _from_recording(args, out)
    radio.refuse_options(
        args, "is for recordings, not for --radio", "annotate", "swap_iq", "variable"
    )
    return _from_radio(args, out)


def _from_recording(args: argparse.Namespace, out: Output) -> int:
    playback = playback_from(args)
    inputs = playback.recording.files
    with ExitStack() as stack:
        delivery = stack.enter_context(
            open_delivery(args.output, inputs, args.file_id, args.raw_packets)
        )
        receiver = stack.enter_context(Receiver(playback.grid, **receiver_settings(args)))
        copy = None
        if args.annotate is not None:
            taken = [*inputs, *filter(None, [args.output])]
            copy = stack.enter_context(
                annotated_copy(args.annotate, playback.recording, playback.sample_rate_hz, taken)
            )
        is_pipe = playback.recording.sample_count is None
        try:
            keep = copy.write if copy else None
            for frame in frames_with_progress(playback, receiver, keep, delivery.is_whole_with):
                delivery.add(frame)
                out.row(frame_row(playback, frame.report))
                if copy is not None:
                    samples = playback.samples_of(frame.report)
                    copy.mark(frame.report, samples, playback.centre_hz, playback.grid.bandwidth_hz)
        except KeyboardInterrupt:
            if not (is_pipe and receiver.counters.packets_ok):  # a pipe cannot be read again
                raise
        return finish_delivery(delivery, out, receiver.counters, lambda: advice(playback, receiver))


def _from_radio(args: argparse.Namespace, out: Output) -> int:
    from ... import blocks
    from ...radios.chain import run_chain

    grid, offset_hz = grid_from(args), args.offset or 0.0
    if args.output is not None:
        check_output(args.output)
    with native_output_on_stderr():
        source = radio.radio_from(args, grid, "source", offset_hz=offset_hz)
    with (
        open_delivery(args.output, (), args.file_id, args.raw_packets) as delivery,
        native_output_on_stderr(),
    ):
        latest: list[FrameReport] = []
        status_due_s = time.monotonic() + _STATUS_INTERVAL_S

        def on_frame(frame: ReceivedFrame) -> None:
            delivery.add(frame)
            out.row({"type": "frame", **frame.report.to_dict()})
            latest[:] = [frame.report]

        def should_stop() -> bool:
            nonlocal status_due_s
            if time.monotonic() >= status_due_s:
                status_due_s = time.monotonic() + _STATUS_INTERVAL_S
                report = latest.pop() if latest else None
                warn(_status(sink.modem.counters, sink.diagnose, delivery, report))
            return delivery.assembler.complete or time.monotonic() >= deadline_s

        tuning: dict = {"sample_rate_hz": source.sample_rate_hz, "offset_hz": offset_hz}
        settings = receiver_settings(args) | tuning
        sink = blocks.Receiver(grid, **settings, live=True, explain=False, on_frame=on_frame)
        deadline_s = time.monotonic() + (args.duration or math.inf)
        with suppress(KeyboardInterrupt):  # what has arrived cannot be asked for again
            run_chain([source.block, sink], should_stop, on_warning=warn)
        return finish_delivery(delivery, out, sink.modem.counters, sink.diagnose)


def _status(
    counters: Counters, diagnose: Callable[[], str], delivery: Delivery, report: FrameReport | None
) -> str:
    """What someone who is setting gains and antennas wants to know."""
    identity = delivery.assembler.identity
    if not counters.packets_ok:
        return f"listening: {diagnose()}"
    text = f"{counters.frames_ok} of {counters.frames_found} frames decoded"
    if identity is not None:
        text += f", {delivery.assembler.received_bytes:,} of {identity.size:,} bytes"
    if report is None:
        return f"{text}; no signal now"
    return f"{text}; SNR {report.snr_db:.1f} dB, offset {report.carrier_offset_hz:+.0f} Hz"
