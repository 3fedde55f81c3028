"""Pass a recording through the channel emulator.

The output also holds the last echoes, so it is some tens of samples longer than the input. There
is no noise without --snr, which is relative to the recording's power outside its silences.
With a preset for sound, a sound file in or out holds the real signal, as `tx` writes it.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._arrays import ComplexArray
from ..._files import check_output
from ...channel.emulator import ChannelEmulator
from ...channel.fit import misfits
from ...channel.power_meter import PowerMeter
from ...channel.profiles import ChannelWarning
from ...recordings.formats.datatypes import names_datatype
from ...recordings.recording import Recording
from ...recordings.signal_file import SignalFile
from ...waveform.grid import Grid
from ..options.channel import (
    add_channel_options,
    add_interferer_options,
    channel_from,
    interferers_from,
)
from ..options.common import add_grid_options, hertz, output_file, positive
from ..options.recording import add_recording_options, baseband_from
from ..output import Output, progress, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_options(parser)
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=output_file,
        metavar="REC",
        help="where to write, as cf32 unless the name says otherwise; - is standard output",
    )
    add_channel_options(parser)
    parser.add_argument(
        "--bandwidth",
        type=positive(hertz),
        metavar="HZ",
        help="the occupied band that --snr refers to (default: the grid's)",
    )
    add_interferer_options(parser)
    add_grid_options(parser)


def run(args: argparse.Namespace) -> int:
    out = Output(args)
    channel, (interferer,) = channel_from(args), interferers_from(args)
    recording, grid, sample_rate_hz = baseband_from(args)
    inputs = (*recording.files, *([args.paths] if args.paths else []))
    check_output(args.output, inputs)
    bandwidth_hz = args.bandwidth or min(grid.bandwidth_hz, sample_rate_hz)

    def emulator_for(signal_power: float | None) -> ChannelEmulator:
        return ChannelEmulator(
            channel,
            sample_rate_hz,
            grid.carrier_hz,
            snr_db=args.snr_db,
            signal_power=signal_power,
            bandwidth_hz=bandwidth_hz,
            squint=args.squint,
            seed=args.seed,
            interferer=interferer,
        )

    # A pipe can be read only once, so there the emulator follows the power as it goes.
    needs_power = args.snr_db is not None or interferer is not None
    emulator = emulator_for(None if needs_power else 0.0)
    if needs_power and recording.sample_count is not None:
        emulator = emulator_for(_signal_power(recording))
        # It was measured over the whole recording, however that starts.
        warnings.filterwarnings("ignore", "the input's mean power", ChannelWarning)
    if args.bandwidth and not needs_power:
        warn("--bandwidth has no effect without --snr or --interferer")
    # Any stream may pass; the grid's limits matter only if it is that grid's signal.
    if recording.grid or args.preset or sample_rate_hz == grid.sample_rate_hz:
        for text in misfits(channel, grid):
            warn(text)
    datatype = _output_format(args.output)
    file = SignalFile(args.output, grid, datatype)
    if not file.is_sound:
        file = SignalFile(args.output, grid, datatype, sample_rate_hz)
    with file.writing(sample_rate_hz, recording.grid, inputs) as write:
        for chunk in _chunks(recording, "Emulating"):
            write(emulator.process(chunk))
        input_count = emulator.input_count
        write(emulator.flush())
        while emulator.output_count < input_count:  # approaching paths compress the signal
            write(emulator.process(np.zeros(input_count - emulator.output_count)))

    duration_s = input_count / sample_rate_hz
    if args.snr_db is not None and not emulator.noise_variance:
        warn("the recording holds no signal for --snr to refer to, so no noise was added")
    if args.paths:
        first, last = (_delay_spread_s(emulator, time_s) for time_s in (0, duration_s))
        if first <= grid.max_delay_s < last:
            warn(f"squint drew the paths {last * 1e6:.1f} us apart, which is beyond the prefix")
    out.say(
        f"Wrote {emulator.output_count:,} samples ({duration_s:.3g} s at "
        f"{sample_rate_hz / 1e6:g} MS/s, carrier {_carrier(grid)}) to {args.output}"
    )
    if emulator.noise_variance:
        out.say(f"The SNR is {args.snr_db:g} dB in a band of {bandwidth_hz / 1e6:g} MHz.")
    out.row(
        {
            "samples_in": input_count,
            "samples_out": emulator.output_count,
            "sample_rate_hz": sample_rate_hz,
            "carrier_hz": grid.carrier_hz,
            "bandwidth_hz": bandwidth_hz,
            "snr_db": args.snr_db,
            "noise_variance": emulator.noise_variance,
        }
    )
    return 0


def _carrier(grid: Grid) -> str:
    return (
        f"{grid.carrier_hz / 1e3:g} kHz" if grid.is_acoustic else f"{grid.carrier_hz / 1e9:g} GHz"
    )


def _output_format(name: str) -> str | None:
    """cf32, which the paths and the noise cannot clip, unless the name asks for another."""
    return None if names_datatype(Path(name).suffix[1:]) else "cf32"


def _chunks(recording: Recording, label: str) -> Iterator[ComplexArray]:
    with progress(label, recording.sample_count) as advance:
        for chunk in recording.chunks():
            yield chunk
            advance(len(chunk))


def _signal_power(recording: Recording) -> float:
    meter = PowerMeter()
    for chunk in _chunks(recording, "Measuring power"):
        meter.feed(chunk)
    return meter.power


def _delay_spread_s(emulator: ChannelEmulator, time_s: float) -> float:
    return float(np.ptp([path.delay_s for path in emulator.paths_at(time_s)]))
