"""USRPs, through gr-uhd."""

from ..waveform.grid import Grid
from .settings import Direction, Radio, RadioSettings


def open_device(settings: RadioSettings, grid: Grid, direction: Direction) -> Radio:
    from gnuradio import uhd

    make = uhd.usrp_sink if direction == "sink" else uhd.usrp_source
    device = make(settings.arguments, uhd.stream_args(cpu_format="fc32", channels=[0]))
    if settings.clock_source:
        device.set_clock_source(settings.clock_source, 0)
    device.set_samp_rate(grid.sample_rate_hz)
    offset = [] if settings.lo_offset_hz is None else [settings.lo_offset_hz]
    device.set_center_freq(uhd.tune_request(grid.carrier_hz, *offset), 0)
    if settings.antenna:
        device.set_antenna(settings.antenna, 0)
    if settings.gain_db is not None:
        device.set_gain(settings.gain_db, 0)
    return Radio(device, device.get_samp_rate(), device.get_center_freq(0), device.get_gain(0))
