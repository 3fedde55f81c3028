"""Whole streams at another sample rate or tuning."""

from collections.abc import Iterable, Iterator

from .._arrays import ComplexArray
from ..modem.tuner import PASSBAND_SHARE, Mixer, Tuner
from ..waveform.grid import Grid


def lowest_rate_hz(grid: Grid) -> float:
    """The lowest sample rate at which a recording keeps all of the grid's band."""
    return min(grid.bandwidth_hz / PASSBAND_SHARE, grid.sample_rate_hz)


def resampled(
    chunks: Iterable[ComplexArray], from_hz: float, to_hz: float
) -> Iterator[ComplexArray]:
    """Output sample q is the input at time q / `to_hz`."""
    yield from chunks if from_hz == to_hz else Tuner(from_hz, to_hz).stream(chunks)


def shifted(chunks: Iterable[ComplexArray], cycles_per_sample: float) -> Iterator[ComplexArray]:
    """The stream moved up in frequency."""
    return map(Mixer(cycles_per_sample).feed, chunks)
