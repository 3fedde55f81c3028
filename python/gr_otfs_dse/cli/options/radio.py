"""The options that choose and tune a radio for `tx` and `rx`."""

import argparse
import dataclasses
from typing import Any

from ...radios.drivers import DRIVERS, WrongCarrier, WrongSampleRate, open_radio, parse_device
from ...radios.settings import Direction, RadioSettings
from ...waveform.grid import Grid
from ..output import warn
from .common import decibels, hertz


def _radio(text: str) -> RadioSettings:
    try:
        return parse_device(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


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
    driver = DRIVERS[args.radio.driver]
    if not driver.has_lo_offset:
        refuse_options(args, "is for UHD only", "lo_offset")
    if driver.needs_carrier and args.carrier_hz is None:
        raise ValueError("--radio needs --carrier: choose a frequency that you may use")


def refuse_options(args: argparse.Namespace, reason: str, *names: str) -> None:
    for name in names:
        if getattr(args, name) is not None and getattr(args, name) is not False:
            raise ValueError(f"--{name.replace('_', '-')} {reason}")


def radio_from(args: argparse.Namespace, grid: Grid, direction: Direction) -> Any:
    """The block of the radio that the options describe."""
    settings = dataclasses.replace(
        args.radio,
        gain_db=args.gain,
        antenna=args.antenna,
        clock_source=args.clock_source,
        lo_offset_hz=args.lo_offset,
    )
    try:
        radio = open_radio(settings, grid, direction)
    except WrongSampleRate as error:
        raise ValueError(
            f"{error}; choose a master clock or a --preset that fits, or "
            f"--spacing {error.radio.sample_rate_hz / grid.fft_len:.9g} at both ends"
        ) from None
    except WrongCarrier as error:
        raise ValueError(f"{error}, not to --carrier {grid.carrier_hz:.10g}") from None
    if args.gain is not None and abs(radio.gain_db - args.gain) > 1:
        warn(f"the radio set its gain to {radio.gain_db:g} dB, not {args.gain:g}")
    return radio.block
