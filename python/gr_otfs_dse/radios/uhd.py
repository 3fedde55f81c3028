"""USRPs, through gr-uhd."""

import math
from typing import Any

from ..waveform.grid import Grid
from .choices import (
    RATE_TOLERANCE,
    is_same_rate,
    needed_rate_hz,
    wanted_bandwidth_hz,
    wanted_rate_hz,
)
from .settings import Direction, Radio, RadioSettings


def open_device(settings: RadioSettings, grid: Grid, direction: Direction) -> Radio:
    from gnuradio import uhd

    stream = uhd.stream_args(cpu_format="fc32", channels=[0])
    if direction == "sink":
        device = uhd.usrp_sink(settings.arguments, stream, settings.length_tag or "")
    else:
        device = uhd.usrp_source(settings.arguments, stream)
    if settings.clock_source:
        device.set_clock_source(settings.clock_source, 0)
    _set_rate(device, settings, grid)
    _set_bandwidth(device, wanted_bandwidth_hz(settings, grid, device.get_samp_rate()))
    offset = []
    if settings.lo_offset_hz is not None:
        offset = [settings.lo_offset_hz]
        _check_room(device.get_clock_rate(0), settings.lo_offset_hz, grid)
    device.set_center_freq(uhd.tune_request(grid.carrier_hz - settings.offset_hz, *offset), 0)
    if settings.antenna:
        device.set_antenna(settings.antenna, 0)
    if settings.gain_db is not None:
        device.set_gain(settings.gain_db, 0)
    return read_device(device)


def read_device(device: Any) -> Radio:
    values = device.get_samp_rate(), device.get_center_freq(0), device.get_gain(0)
    return Radio(device, *values, device.get_bandwidth(0) or None)


def _set_rate(device: Any, settings: RadioSettings, grid: Grid) -> None:
    """Ask first: a B2xx moves its master clock to suit, so its list of rates tells nothing."""
    wanted_hz = wanted_rate_hz(settings, grid)
    device.set_samp_rate(wanted_hz)
    if settings.sample_rate_hz or is_same_rate(device.get_samp_rate(), wanted_hz):
        return
    # UHD rounds to the nearest rate, which may be too low or an odd divisor, whose filter droops.
    clock_hz = device.get_clock_rate(0)
    for divisor in range(2 * math.floor(clock_hz / wanted_hz / 2), 0, -2):
        device.set_samp_rate(clock_hz / divisor)
        if device.get_samp_rate() >= wanted_hz:
            return
    if device.get_samp_rate() < needed_rate_hz(settings, grid) * (1 - RATE_TOLERANCE):
        device.set_samp_rate(device.get_samp_rates().stop())


def _set_bandwidth(device: Any, wanted_hz: float) -> None:
    try:
        choices = device.get_bandwidth_range(0)
        lowest_hz, highest_hz = choices.start(), choices.stop()
    except (RuntimeError, LookupError, ValueError):  # the front end has no filter to set
        return
    if lowest_hz < highest_hz:
        device.set_bandwidth(min(max(wanted_hz, lowest_hz), highest_hz), 0)


def _check_room(clock_hz: float, lo_offset_hz: float, grid: Grid) -> None:
    """The offset is undone digitally, at the master clock's rate."""
    needed_hz = 2 * abs(lo_offset_hz) + grid.bandwidth_hz
    if 0 < clock_hz < needed_hz:
        raise ValueError(
            f"an oscillator offset of {lo_offset_hz / 1e6:g} MHz needs a master clock of at least "
            f"{needed_hz / 1e6:g} MHz, not {clock_hz / 1e6:g}: raise master_clock_rate in the "
            "device's arguments"
        )
