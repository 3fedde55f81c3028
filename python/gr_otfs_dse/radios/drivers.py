"""The table of drivers, and opening a radio through it. A new driver is a file and a row."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from .._checks import one_of
from ..waveform.grid import Grid
from . import audio, soapy, uhd, zmq
from .choices import RATE_TOLERANCE, is_same_rate, needed_rate_hz
from .settings import Direction, Radio, RadioSettings

SETTLING_S = 0.5
_SILENCE_S = 0.002  # longer than a radio's own filters and its switch from sending
_TUNING_TOLERANCE_HZ = 1e3


@dataclass(frozen=True)
class Driver:
    open: Callable[[RadioSettings, Grid, Direction], Radio]
    forms: tuple[str, ...]  # how a device is written
    has_lo_offset: bool = False
    needs_carrier: bool = True
    trailing_samples: int = 0  # zeros that push the last frame out of the driver's queue
    read: Callable[[Any], Radio] | None = None  # what an open device's block is set to now
    is_native: bool = False  # its library may hang, out of Python's reach


DRIVERS = {
    "uhd": Driver(
        uhd.open_device,
        ("uhd", "uhd:ARGS"),
        has_lo_offset=True,
        read=uhd.read_device,
        is_native=True,
    ),
    "soapy": Driver(
        soapy.open_device,
        ("soapy:ARGS",),
        trailing_samples=soapy.QUEUE_SAMPLES,
        read=soapy.read_device,
        is_native=True,
    ),
    "zmq": Driver(zmq.open_device, (zmq.FORM,), needs_carrier=False),
    "audio": Driver(
        audio.open_device,
        ("audio", "audio:DEVICE"),
        needs_carrier=False,
        trailing_samples=audio.QUEUE_SAMPLES,
    ),
}


class WrongSampleRate(ValueError):
    def __init__(self, radio: Radio, needed_hz: float) -> None:
        self.radio = radio
        super().__init__(
            f"the radio gives {radio.sample_rate_hz:.9g} samples a second and the signal needs "
            f"at least {needed_hz:.9g}"
        )


class WrongCarrier(ValueError):
    def __init__(self, radio: Radio, wanted_hz: float) -> None:
        super().__init__(f"the radio tuned to {radio.carrier_hz:.10g} Hz, not {wanted_hz:.10g}")


def parse_device(text: str) -> RadioSettings:
    """The settings for DRIVER or DRIVER:ARGUMENTS."""
    name, _, arguments = text.partition(":")
    if name.lower() not in DRIVERS:
        *forms, last = (form for driver in DRIVERS.values() for form in driver.forms)
        raise ValueError(
            f"expected {', '.join(forms)} or {last}, such as uhd:type=b200, not {text!r}"
        )
    return RadioSettings(name.lower(), arguments)


def open_radio(settings: RadioSettings, grid: Grid, direction: Direction) -> Radio:
    """The device at the grid's carrier and a rate that holds its band, once it has settled."""
    radio = _checked(_open(settings, grid, direction), settings, grid)
    time.sleep(SETTLING_S)
    return radio


def open_duplex(
    settings: RadioSettings,
    grid: Grid,
    rx_carrier_hz: float,
    rx_settings: RadioSettings | None = None,
) -> tuple[Radio, Radio]:
    """One device's sink, at the grid's carrier, and its source, at `rx_carrier_hz`.

    `rx_settings` may give the source another gain or antenna; the device is that of `settings`.
    UHD and SoapySDR hand the same device to blocks that name it alike within one process.
    """
    rx_grid = replace(grid, carrier_hz=rx_carrier_hz)
    rx_settings = replace(
        rx_settings or settings, driver=settings.driver, arguments=settings.arguments
    )
    sink, source = _open(settings, grid, "sink"), _open(rx_settings, rx_grid, "source")
    if read := DRIVERS[settings.driver].read:  # the directions may share a clock or an oscillator
        with _setting_up(settings):
            sink = read(sink.block)
    radios = _checked(sink, settings, grid), _checked(source, rx_settings, rx_grid)
    time.sleep(SETTLING_S)
    return radios


def _open(settings: RadioSettings, grid: Grid, direction: Direction) -> Radio:
    driver = DRIVERS[one_of("driver", settings.driver, DRIVERS)]
    if settings.lo_offset_hz is not None and not driver.has_lo_offset:
        raise ValueError(f"a {settings.driver} radio takes no lo_offset_hz")
    if settings.offset_hz and direction == "sink":
        raise ValueError("a sink takes no offset_hz")
    with _setting_up(settings):
        return driver.open(settings, grid, direction)


@contextmanager
def _setting_up(settings: RadioSettings) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, LookupError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise OSError(f"cannot set up the {settings.driver} radio: {cause}") from None


def _checked(radio: Radio, settings: RadioSettings, grid: Grid) -> Radio:
    needed_hz, tuning_hz = needed_rate_hz(settings, grid), grid.carrier_hz - settings.offset_hz
    if radio.sample_rate_hz < needed_hz * (1 - RATE_TOLERANCE):
        raise WrongSampleRate(radio, needed_hz)
    if abs(radio.carrier_hz - tuning_hz) > _TUNING_TOLERANCE_HZ:
        raise WrongCarrier(radio, tuning_hz)
    if is_same_rate(radio.sample_rate_hz, grid.sample_rate_hz):  # not worth resampling
        return radio._replace(sample_rate_hz=grid.sample_rate_hz)
    return radio


def silence_for(settings: RadioSettings, radio: Radio) -> dict[str, Any]:
    """The Transmitter block's `gap_s` and `tail_s`: silence that gets every frame on the air."""
    queued_s = DRIVERS[settings.driver].trailing_samples / radio.sample_rate_hz
    return {"gap_s": _SILENCE_S, "tail_s": queued_s}


def wait_until_sent() -> None:
    """When its flowgraph has ended, a device is still sending what it was given last."""
    time.sleep(SETTLING_S)
