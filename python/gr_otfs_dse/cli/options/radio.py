"""The options that choose and tune a radio."""

import argparse
import atexit
import dataclasses
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...radios import drivers
from ...radios.choices import is_same_rate, needed_bandwidth_hz
from ...radios.settings import Direction, Radio, RadioSettings
from ...waveform.grid import Grid
from ..output import warn
from .common import decibels, hertz, positive

_CLOSING_S = 10
_TUNING = ("gain", "antenna", "clock_source", "lo_offset", "analog_bandwidth")


def _radio(text: str) -> RadioSettings:
    try:
        return drivers.parse_device(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_radio_options(parser: argparse.ArgumentParser, duplex: bool = False) -> None:
    add = parser.add_argument_group("radio (needs GNU Radio and --carrier)").add_argument
    add("--radio", type=_radio, metavar="DEVICE", help="uhd, uhd:type=b200, soapy:driver=hackrf...")
    add("--gain", type=decibels, metavar="DB", help="default: the driver's, often its lowest")
    add("--antenna", metavar="PORT", help="TX/RX or RX2 on most USRPs")
    if duplex:
        add("--rx-gain", type=decibels, metavar="DB", help="for receiving (default: --gain)")
        add("--rx-antenna", metavar="PORT", help="for receiving; --antenna is for sending")
    add("--clock-source", metavar="NAME", help="internal, external or gpsdo")
    add("--lo-offset", type=hertz, metavar="HZ", help="UHD: keep the oscillator out of the band")
    add(
        "--analog-bandwidth",
        type=positive(hertz),
        metavar="HZ",
        help="of the radio's filter (default: the narrowest that passes the signal)",
    )


def check_radio_options(args: argparse.Namespace) -> None:
    """Refuse options that would otherwise be ignored, before any device is opened."""
    if args.radio is None:
        refuse_options(args, "needs --radio", *_TUNING)
        return
    refuse_options(args, "is for recordings, not for --radio", "format")
    driver = drivers.DRIVERS[args.radio.driver]
    if not driver.has_lo_offset:
        refuse_options(args, "is for UHD only", "lo_offset")
    if args.radio.driver != "uhd":
        refuse_options(args, "is for UHD only", "length_tags")
    if driver.needs_carrier and args.carrier_hz is None:
        raise ValueError("--radio needs --carrier: choose a frequency that you may use")


def refuse_options(args: argparse.Namespace, reason: str, *names: str) -> None:
    for name in names:
        value = getattr(args, name, None)
        if value is not None and value is not False:
            raise ValueError(f"--{name.replace('_', '-')} {reason}")


def radio_from(args: argparse.Namespace, grid: Grid, direction: Direction, **more: Any) -> Radio:
    """The radio that the options describe. `more` holds further `RadioSettings`."""
    settings = _settings_from(args, **more)
    with _opening(settings, grid):
        radio = drivers.open_radio(settings, grid, direction)
    _take_over(radio, settings, grid)
    return radio


def duplex_from(
    args: argparse.Namespace, grid: Grid, rx_carrier_hz: float, **more: Any
) -> tuple[Radio, Radio]:
    """The sink and the source of one radio, for a parser with the `duplex` options."""
    sending = _settings_from(args, **more)
    gain_db = args.gain if args.rx_gain is None else args.rx_gain
    hearing = dataclasses.replace(sending, gain_db=gain_db, antenna=args.rx_antenna)
    with _opening(sending, grid):
        sink, source = drivers.open_duplex(sending, grid, rx_carrier_hz, hearing)
    _take_over(sink, sending, grid)
    _take_over(source, hearing, grid)
    return sink, source


def _settings_from(args: argparse.Namespace, **more: Any) -> RadioSettings:
    return dataclasses.replace(
        args.radio,
        gain_db=args.gain,
        antenna=args.antenna,
        clock_source=args.clock_source,
        lo_offset_hz=args.lo_offset,
        sample_rate_hz=getattr(args, "sample_rate", None),
        bandwidth_hz=args.analog_bandwidth,
        **more,
    )


@contextmanager
def _opening(settings: RadioSettings, grid: Grid) -> Iterator[None]:
    """A driver opens a device with Python's lock held, so no Python handler could run.

    Ctrl-C and SIGTERM therefore end the process outright: open the radio before any output file.
    """
    is_native = drivers.DRIVERS[settings.driver].is_native
    stops = [signal.SIGINT, signal.SIGTERM] if is_native else []
    heeded = [stop for stop in stops if callable(signal.getsignal(stop))]
    handlers = {stop: signal.signal(stop, signal.SIG_DFL) for stop in heeded}
    try:
        yield
    except drivers.WrongSampleRate as error:
        if settings.sample_rate_hz or settings.offset_hz:
            raise ValueError(f"{error}; change --sample-rate or --offset") from None
        raise ValueError(
            f"{error}; choose a narrower --preset, or "
            f"--spacing {error.radio.sample_rate_hz / grid.fft_len:.9g} at both ends"
        ) from None
    except drivers.WrongCarrier as error:
        raise ValueError(f"{error}; choose a --carrier that it can reach") from None
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)


def _take_over(radio: Radio, settings: RadioSettings, grid: Grid) -> None:
    """Say where the device differs from what was asked, and see to its closing."""
    if drivers.DRIVERS[settings.driver].is_native:
        atexit.register(_limit_closing, radio)
        if not is_same_rate(radio.sample_rate_hz, settings.sample_rate_hz or grid.sample_rate_hz):
            warn(f"the radio runs at {radio.sample_rate_hz / 1e6:.9g} MS/s, with resampling")
    if settings.gain_db is not None and abs(radio.gain_db - settings.gain_db) > 1:
        warn(f"the radio set its gain to {radio.gain_db:g} dB, not {settings.gain_db:g}")
    if radio.bandwidth_hz is None:
        if settings.bandwidth_hz:
            warn("the radio has no analogue filter to set")
    elif radio.bandwidth_hz < (needed_hz := needed_bandwidth_hz(settings, grid)):
        warn(
            f"the radio's analogue filter is {radio.bandwidth_hz / 1e6:g} MHz wide, "
            f"and cuts into the {needed_hz / 1e6:g} MHz that the signal needs"
        )


def _limit_closing(kept_open_until_now: Radio) -> None:
    """Closing a device can hang too. By now all output is written, and any signal may end that."""
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGALRM):
        signal.signal(stop, signal.SIG_DFL)
    signal.alarm(_CLOSING_S)
