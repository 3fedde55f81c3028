"""Where a preset starts to decode, and from where this computer decodes it in real time."""

from collections.abc import Callable

from ..modem.receiver import Receiver
from ..waveform.grid import Grid
from .signals import SNR_DB, received_frames

PROFILE = "eva"
MARGIN_DB = 0.5
_STEP_DB = 0.25
_SEARCH_DB = (4.0, SNR_DB)  # below 4.8 dB, two bits a symbol exceed the capacity
_DELIVERED_SHARE = 0.99


def threshold_db(grid: Grid, draws: int) -> float | None:
    """The lowest SNR at which 99% of the packets arrive, or None if not even at 20 dB."""

    def decodes(snr_db: float) -> bool:
        with Receiver(grid) as receiver:
            for samples in received_frames(grid, PROFILE, draws, snr_db):
                receiver.feed(samples)
            receiver.flush()
        counters = receiver.counters
        # A frame's last packet runs on into the next, so the very last one is never whole.
        sent = counters.packets_ok + max(counters.packets_failed - 1, 0)
        has_every_header = counters.frames_found - counters.headers_failed == draws
        return has_every_header and counters.packets_ok >= _DELIVERED_SHARE * sent > 0

    return lowest_snr_db(decodes, *_SEARCH_DB)


def lowest_snr_db(holds: Callable[[float], bool], low_db: float, high_db: float) -> float | None:
    """By bisection, to a quarter of a decibel. None if it does not hold even at `high_db`."""
    if not holds(high_db):
        return None
    failing, holding = round(low_db / _STEP_DB) - 1, round(high_db / _STEP_DB)
    while holding - failing > 1:
        middle = (failing + holding) // 2
        failing, holding = (failing, middle) if holds(middle * _STEP_DB) else (middle, holding)
    return holding * _STEP_DB
