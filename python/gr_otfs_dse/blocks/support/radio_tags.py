"""Reads what a radio says about its stream: rx_time, rx_rate."""

from typing import Any

import pmt

from .messages import seconds_from

RX_TIME, RX_RATE = pmt.intern("rx_time"), pmt.intern("rx_rate")


class RadioClock:
    """Counts the samples that an overflow left out, from the rx_time tags around it."""

    def __init__(self, sample_rate_hz: float) -> None:
        self.sample_rate_hz = sample_rate_hz
        self._last: tuple[int, int, float] | None = None

    def samples_lost(self, tag: Any) -> int:
        """How many samples are missing just before `tag`; negative if the clock was set back."""
        whole, fraction = seconds_from(tag.value)
        last, self._last = self._last, (tag.offset, whole, fraction)
        if last is None:
            return 0
        elapsed_s = (whole - last[1]) + (fraction - last[2])
        return min(round(elapsed_s * self.sample_rate_hz) - (tag.offset - last[0]), 1 << 62)


def is_from_radio(tag: Any) -> bool:
    """File Meta Source replays a radio's tags, under its own name."""
    return "file" not in pmt.write_string(tag.srcid).lower()
