"""Chooses a sample rate and an analogue bandwidth among those that a device has."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from ..recordings.resample import lowest_rate_hz
from ..waveform.grid import Grid
from .settings import RadioSettings

RATE_TOLERANCE = 1e-6


class Span(NamedTuple):
    """The values from `low` to `high`, `step` apart; all of them if `step` is 0."""

    low: float
    high: float
    step: float = 0.0


def at_least(wanted: float, spans: Iterable[Span]) -> float | None:
    """The lowest value that reaches `wanted`, or else the highest; None if there are none."""
    values = []
    for low, high, step in spans:
        value = max(wanted, low)
        if step > 0:
            value = low + step * math.ceil((value * (1 - RATE_TOLERANCE) - low) / step)
        values.append(min(max(value, low), high))
    enough = [value for value in values if value >= wanted * (1 - RATE_TOLERANCE)]
    return min(enough) if enough else max(values, default=None)


def is_same_rate(first_hz: float, second_hz: float) -> bool:
    return abs(first_hz / second_hz - 1) <= RATE_TOLERANCE


def wanted_rate_hz(settings: RadioSettings, grid: Grid) -> float:
    """The grid's rate leaves the guard band that a radio's own filters need."""
    return settings.sample_rate_hz or grid.sample_rate_hz + 2 * abs(settings.offset_hz)


def needed_rate_hz(settings: RadioSettings, grid: Grid) -> float:
    return lowest_rate_hz(grid) + 2 * abs(settings.offset_hz)


def wanted_bandwidth_hz(settings: RadioSettings, grid: Grid, rate_hz: float) -> float:
    """An analogue filter is centred on the oscillator, wherever the signal lies."""
    sampled_hz = min(rate_hz, grid.sample_rate_hz + 2 * abs(settings.offset_hz))
    return settings.bandwidth_hz or sampled_hz + 2 * abs(settings.lo_offset_hz or 0)


def needed_bandwidth_hz(settings: RadioSettings, grid: Grid) -> float:
    return grid.bandwidth_hz + 2 * abs(settings.offset_hz - (settings.lo_offset_hz or 0))
