"""Changes a stream's sample rate and tuning, with the same result however it is cut."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._arrays import ComplexArray
from ..waveform.grid import Grid
from .recording import CHUNK_SAMPLES

MAX_RATE_RATIO = 4096
_PASSBAND_SHARE = 0.9  # of the lower of the two rates


def lowest_rate_hz(grid: Grid) -> float:
    """The lowest sample rate at which a recording keeps all of the grid's band."""
    return min(grid.bandwidth_hz / _PASSBAND_SHARE, grid.sample_rate_hz)


def resampled(
    chunks: Iterable[ComplexArray], from_hz: float, to_hz: float
) -> Iterator[ComplexArray]:
    """Output sample q is the input at time q / `to_hz`."""
    if from_hz == to_hz:
        yield from chunks
        return
    if not 1 / MAX_RATE_RATIO <= to_hz / from_hz <= MAX_RATE_RATIO:
        raise ValueError(
            f"cannot resample from {from_hz:g} to {to_hz:g} samples a second: "
            f"the limit is a factor of {MAX_RATE_RATIO}"
        )
    import soxr

    stream = soxr.ResampleStream(from_hz, to_hz, 2, "float32", "HQ")
    step = int(CHUNK_SAMPLES * min(1, from_hz / to_hz))
    for chunk in chunks:
        pairs = np.ascontiguousarray(chunk, np.complex64).view(np.float32).reshape(-1, 2)
        if not np.isfinite(pairs).all():  # one NaN would spread over a whole filter block
            pairs = np.nan_to_num(pairs, posinf=0, neginf=0)
        for start in range(0, len(pairs), step):
            yield stream.resample_chunk(pairs[start : start + step]).view(np.complex64).ravel()
    yield stream.resample_chunk(np.empty((0, 2), np.float32), last=True).view(np.complex64).ravel()


def shifted(chunks: Iterable[ComplexArray], cycles_per_sample: float) -> Iterator[ComplexArray]:
    """The stream moved up in frequency."""
    position = 0
    for chunk in chunks:
        cycles = np.arange(position, position + len(chunk)) * cycles_per_sample
        phase = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
        position += len(chunk)
        with np.errstate(invalid="ignore", over="ignore"):
            moved = chunk * (np.cos(phase) + 1j * np.sin(phase))
        yield moved
