"""Any SoapySDR device, through gr-soapy."""

from ..waveform.grid import Grid
from .settings import Direction, Radio, RadioSettings

# SoapySDR has no tag to end a burst, and a driver may discard what it has queued when it stops.
QUEUE_SAMPLES = 1 << 21


def open_device(settings: RadioSettings, grid: Grid, direction: Direction) -> Radio:
    from gnuradio import soapy

    make = soapy.sink if direction == "sink" else soapy.source
    device = make(settings.arguments, "fc32", 1, "", "", [""], [""])
    if settings.clock_source:
        device.set_clock_source(settings.clock_source)
    device.set_sample_rate(0, grid.sample_rate_hz)
    device.set_frequency(0, grid.carrier_hz)
    if settings.antenna:
        device.set_antenna(0, settings.antenna)
    if settings.gain_db is not None:
        if device.has_gain_mode(0):
            device.set_gain_mode(0, False)
        device.set_gain(0, settings.gain_db)
    return Radio(device, device.get_sample_rate(0), device.get_frequency(0), device.get_gain(0))
