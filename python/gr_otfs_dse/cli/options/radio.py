"""Opens and tunes a UHD or SoapySDR device for `tx` and `rx`."""

import argparse
import time
from typing import Any, Literal, NamedTuple

from ...waveform.grid import Grid
from ..output import warn
from .common import decibels, hertz

SETTLING_S = 0.5
_RATE_TOLERANCE = 1e-6
_TUNING_TOLERANCE_HZ = 1e3

Direction = Literal["sink", "source"]


class Radio(NamedTuple):
    driver: str
    arguments: str


def _radio(text: str) -> Radio:
    driver, _, arguments = text.partition(":")
    if driver.lower() not in ("uhd", "soapy"):
        raise argparse.ArgumentTypeError(
            f"expected uhd, uhd:ARGS or soapy:ARGS, such as uhd:type=b200, not {text!r}"
        )
    return Radio(driver.lower(), arguments)


def add_radio_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("radio (needs GNU Radio and --carrier)").add_argument
    add("--radio", type=_radio, metavar="DEVICE", help="uhd, uhd:type=b200, soapy:driver=hackrf...")
    add("--gain", type=decibels, metavar="DB", help="default: the driver's, often its lowest")
    add("--antenna", metavar="PORT", help="TX/RX or RX2 on most USRPs")
    add("--clock-source", metavar="NAME", help="internal, external or gpsdo")
    add("--lo-offset", type=hertz, metavar="HZ", help="UHD: keep the oscillator out of the band")


def check_radio_options(args: argparse.Namespace) -> None:
    """Refuse options that would otherwise be ignored, before any device is opened."""
    if args.radio is None:
        refuse_options(args, "needs --radio", "gain", "antenna", "clock_source", "lo_offset")
        return
    refuse_options(args, "is for recordings, not for --radio", "sample_rate", "format")
    if args.radio.driver == "soapy":
        refuse_options(args, "is for UHD only", "lo_offset")
    if args.carrier_hz is None:
        raise ValueError("--radio needs --carrier: choose a frequency that you may use")


def refuse_options(args: argparse.Namespace, reason: str, *names: str) -> None:
    for name in names:
        if getattr(args, name) is not None and getattr(args, name) is not False:
            raise ValueError(f"--{name.replace('_', '-')} {reason}")


def open_radio(args: argparse.Namespace, grid: Grid, direction: Direction) -> Any:
    """The device's block, at the grid's rate and carrier, once its oscillator has settled."""
    opener = _open_uhd if args.radio.driver == "uhd" else _open_soapy
    try:
        device, rate_hz, carrier_hz, gain_db = opener(args, grid, direction)
    except (RuntimeError, LookupError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise OSError(f"cannot set up the {args.radio.driver} radio: {cause}") from None
    if abs(rate_hz / grid.sample_rate_hz - 1) > _RATE_TOLERANCE:
        raise ValueError(
            f"the radio gives {rate_hz:.9g} samples a second and the grid needs "
            f"{grid.sample_rate_hz:.9g}; choose a master clock or a --preset that fits, or "
            f"--spacing {rate_hz / grid.fft_len:.9g} at both ends"
        )
    if abs(carrier_hz - grid.carrier_hz) > _TUNING_TOLERANCE_HZ:
        raise ValueError(
            f"the radio tuned to {carrier_hz:.10g} Hz, not to --carrier {grid.carrier_hz:.10g}"
        )
    if args.gain is not None and abs(gain_db - args.gain) > 1:
        warn(f"the radio set its gain to {gain_db:g} dB, not {args.gain:g}")
    time.sleep(SETTLING_S)
    return device


def _open_uhd(
    args: argparse.Namespace, grid: Grid, direction: Direction
) -> tuple[Any, float, float, float]:
    from gnuradio import uhd

    make = uhd.usrp_sink if direction == "sink" else uhd.usrp_source
    device = make(args.radio.arguments, uhd.stream_args(cpu_format="fc32", channels=[0]))
    if args.clock_source:
        device.set_clock_source(args.clock_source, 0)
    device.set_samp_rate(grid.sample_rate_hz)
    offset = [] if args.lo_offset is None else [args.lo_offset]
    device.set_center_freq(uhd.tune_request(grid.carrier_hz, *offset), 0)
    if args.antenna:
        device.set_antenna(args.antenna, 0)
    if args.gain is not None:
        device.set_gain(args.gain, 0)
    return device, device.get_samp_rate(), device.get_center_freq(0), device.get_gain(0)


def _open_soapy(
    args: argparse.Namespace, grid: Grid, direction: Direction
) -> tuple[Any, float, float, float]:
    from gnuradio import soapy

    make = soapy.sink if direction == "sink" else soapy.source
    device = make(args.radio.arguments, "fc32", 1, "", "", [""], [""])
    if args.clock_source:
        device.set_clock_source(args.clock_source)
    device.set_sample_rate(0, grid.sample_rate_hz)
    device.set_frequency(0, grid.carrier_hz)
    if args.antenna:
        device.set_antenna(0, args.antenna)
    if args.gain is not None:
        if device.has_gain_mode(0):
            device.set_gain_mode(0, False)
        device.set_gain(0, args.gain)
    return device, device.get_sample_rate(0), device.get_frequency(0), device.get_gain(0)
