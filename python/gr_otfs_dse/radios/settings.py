"""What a driver is asked for, and what it answers."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

Direction = Literal["sink", "source"]


@dataclass(frozen=True)
class RadioSettings:
    """A row of `DRIVERS`, its device's arguments, and the rest: None keeps the device's own.

    Attributes:
        sample_rate_hz: By default the grid's, or the nearest that the device has and holds it.
        bandwidth_hz: Of the analogue filter. By default the narrowest that passes the signal.
        offset_hz: The device is tuned this far below the carrier. For a source only.
        length_tag: The key of the tags that give a USRP each burst's length.
    """

    driver: str
    arguments: str = ""
    gain_db: float | None = None
    antenna: str | None = None
    clock_source: str | None = None
    lo_offset_hz: float | None = None
    sample_rate_hz: float | None = None
    bandwidth_hz: float | None = None
    offset_hz: float = 0.0
    length_tag: str | None = None


class Radio(NamedTuple):
    """An open device's block, and the values that the device says it took.

    `sample_rate_hz` need not be the grid's: pass it to the Transmitter or Receiver block.
    `bandwidth_hz` is None if the device has no filter to set.
    """

    block: Any
    sample_rate_hz: float
    carrier_hz: float
    gain_db: float
    bandwidth_hz: float | None = None
