"""Any SoapySDR device, through gr-soapy."""

from collections.abc import Iterable
from typing import Any

from ..waveform.grid import Grid
from .choices import Span, at_least, wanted_bandwidth_hz, wanted_rate_hz
from .settings import Direction, Radio, RadioSettings

# A driver may discard what it has queued when it stops, and gr-soapy does not wait for it.
QUEUE_SAMPLES = 1 << 21


def open_device(settings: RadioSettings, grid: Grid, direction: Direction) -> Radio:
    """`length_tag` is not passed on: given one, gr-soapy 3.10.5's sink reads a counter that it
    never initialized, and then drops bursts or hangs, by what that memory held."""
    from gnuradio import soapy

    make = soapy.sink if direction == "sink" else soapy.source
    device = make(settings.arguments, "fc32", 1, "", "", [""], [""])
    if settings.clock_source:
        device.set_clock_source(settings.clock_source)
    # gr-soapy throws on any rate that the driver does not list.
    rate_hz = wanted_rate_hz(settings, grid)
    device.set_sample_rate(0, at_least(rate_hz, _spans(device.get_sample_rate_range(0))) or rate_hz)
    # After the rate, which moves the filter on some devices and leaves it alone on others.
    wanted_hz = wanted_bandwidth_hz(settings, grid, device.get_sample_rate(0))
    if bandwidth_hz := at_least(wanted_hz, _spans(device.get_bandwidth_range(0))):
        device.set_bandwidth(0, bandwidth_hz)
    device.set_frequency(0, grid.carrier_hz - settings.offset_hz)
    if settings.antenna:
        device.set_antenna(0, settings.antenna)
    if settings.gain_db is not None:
        if device.has_gain_mode(0):
            device.set_gain_mode(0, False)
        device.set_gain(0, settings.gain_db)
    return read_device(device)


def read_device(device: Any) -> Radio:
    values = device.get_sample_rate(0), device.get_frequency(0), device.get_gain(0)
    return Radio(device, *values, device.get_bandwidth(0) or None)


def _spans(ranges: Iterable[Any]) -> list[Span]:
    return [Span(each.minimum(), each.maximum(), each.step()) for each in ranges]
