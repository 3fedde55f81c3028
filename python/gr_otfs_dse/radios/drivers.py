"""The table of drivers, and opening a radio through it. A new driver is a file and a row."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from .._checks import one_of
from ..waveform.grid import Grid
from . import soapy, uhd
from .settings import Direction, Radio, RadioSettings

SETTLING_S = 0.5
_RATE_TOLERANCE = 1e-6
_TUNING_TOLERANCE_HZ = 1e3


@dataclass(frozen=True)
class Driver:
    open: Callable[[RadioSettings, Grid, Direction], Radio]
    forms: tuple[str, ...]  # how a device is written
    has_lo_offset: bool = False
    needs_carrier: bool = True
    trailing_samples: int = 0  # zeros that push the last frame out of the driver's queue


DRIVERS = {
    "uhd": Driver(uhd.open_device, ("uhd", "uhd:ARGS"), has_lo_offset=True),
    "soapy": Driver(soapy.open_device, ("soapy:ARGS",), trailing_samples=soapy.QUEUE_SAMPLES),
}


class WrongSampleRate(ValueError):
    def __init__(self, radio: Radio, grid: Grid) -> None:
        self.radio = radio
        super().__init__(
            f"the radio gives {radio.sample_rate_hz:.9g} samples a second and the grid needs "
            f"{grid.sample_rate_hz:.9g}"
        )


class WrongCarrier(ValueError):
    def __init__(self, radio: Radio) -> None:
        super().__init__(f"the radio tuned to {radio.carrier_hz:.10g} Hz")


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
    """The device at the grid's rate and carrier, once its oscillator has settled."""
    driver = DRIVERS[one_of("driver", settings.driver, DRIVERS)]
    if settings.lo_offset_hz is not None and not driver.has_lo_offset:
        raise ValueError(f"a {settings.driver} radio takes no lo_offset_hz")
    try:
        radio = driver.open(settings, grid, direction)
    except (RuntimeError, LookupError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise OSError(f"cannot set up the {settings.driver} radio: {cause}") from None
    if abs(radio.sample_rate_hz / grid.sample_rate_hz - 1) > _RATE_TOLERANCE:
        raise WrongSampleRate(radio, grid)
    if abs(radio.carrier_hz - grid.carrier_hz) > _TUNING_TOLERANCE_HZ:
        raise WrongCarrier(radio)
    time.sleep(SETTLING_S)
    return radio


def trailing_gap_s(settings: RadioSettings, grid: Grid) -> float:
    """The silence that must follow a burst, for the Transmitter block's `gap_s`."""
    return DRIVERS[settings.driver].trailing_samples / grid.sample_rate_hz


def wait_until_sent() -> None:
    """When its flowgraph has ended, a device is still sending what it was given last."""
    time.sleep(SETTLING_S)
