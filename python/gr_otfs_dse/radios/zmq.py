"""A radio made of ZeroMQ sockets: zmq:tx=ENDPOINT,rx=ENDPOINT."""

from ..waveform.grid import Grid
from .settings import Direction, Radio, RadioSettings

FORM = "zmq:tx=ENDPOINT,rx=ENDPOINT"


def open_device(settings: RadioSettings, grid: Grid, direction: Direction) -> Radio:
    from .zmq_blocks import ZmqSink, ZmqSource

    pairs = [part.partition("=")[::2] for part in settings.arguments.split(",") if part]
    endpoints, key = dict(pairs), "tx" if direction == "sink" else "rx"
    if endpoints.keys() - {"tx", "rx"} or len(endpoints) < len(pairs) or not endpoints.get(key):
        raise ValueError(
            f"expected {FORM}, such as zmq:{key}=ipc:///tmp/air, not {settings.arguments!r}"
        )
    if settings.gain_db is not None or settings.antenna or settings.clock_source:
        raise ValueError("it has no gain, antenna or clock source")
    rate_hz = settings.sample_rate_hz or grid.sample_rate_hz
    block = (ZmqSink if direction == "sink" else ZmqSource)(endpoints[key], rate_hz)
    return Radio(block, rate_hz, grid.carrier_hz, 0.0)
