"""What a driver is asked for, and what it answers."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

Direction = Literal["sink", "source"]


@dataclass(frozen=True)
class RadioSettings:
    """A row of `DRIVERS`, its device's arguments, and the rest: None keeps the device's own."""

    driver: str
    arguments: str = ""
    gain_db: float | None = None
    antenna: str | None = None
    clock_source: str | None = None
    lo_offset_hz: float | None = None


class Radio(NamedTuple):
    """An open device's block, and the values that the device says it took."""

    block: Any
    sample_rate_hz: float
    carrier_hz: float
    gain_db: float
