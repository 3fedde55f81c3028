"""Changes a stream's sample rate and tuning, with the same result however it is cut."""

import cmath
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import ComplexArray, energy_of
from .._checks import real_number

MAX_RATE_RATIO = 4096
PASSBAND_SHARE = 0.9  # of the lower of the two rates
_BLOCK_LEN = 8192  # a block's mean holds 37 dB less of a signal than the signal's power
_DC_BLOCKS = 16  # the memory of the DC estimate, whose notch then takes -52 dB of a signal
_DC_STEP_SHARE = 0.02  # of a block's variance: 110 times what a signal puts into the block's mean
_PIECE_LEN = 1 << 17
_NOTHING = np.empty(0, np.complex64)


class Mixer:
    """y[n] = x[n] exp(2 pi j f n), for f in cycles per sample."""

    def __init__(self, cycles_per_sample: float) -> None:
        self._cycles, self.position = cycles_per_sample, 0
        ramp = np.exp(2j * np.pi * cycles_per_sample * np.arange(_BLOCK_LEN))
        self._ramp = ramp.astype(np.complex64)

    def feed(self, samples: np.ndarray) -> ComplexArray:
        moved, done = np.empty(len(samples), np.complex64), 0
        while done < len(samples):
            first = self.position % _BLOCK_LEN
            ramp = self._ramp[first : first + len(samples) - done]
            turn = cmath.exp(2j * cmath.pi * ((self.position - first) * self._cycles % 1))
            with np.errstate(invalid="ignore", over="ignore"):
                part = slice(done, done + len(ramp))
                np.multiply(samples[part], ramp * np.complex64(turn), out=moved[part])
            done, self.position = done + len(ramp), self.position + len(ramp)
        return moved


@lru_cache(maxsize=4)
def _weights(count: int) -> np.ndarray:
    """A Hann window that sums to 1: a plain mean would let a strong neighbour leak in."""
    window = np.hanning(count + 2)[1:-1]
    return (window / window.sum()).astype(np.float32)


class _DcRemover:
    """Takes from each block the running mean of the blocks before it.

    Only the first block waits, for its own mean. A step, as a change of gain makes, restarts
    the mean.
    """

    def __init__(self, block_len: int) -> None:
        self._block, self._filled = np.empty(block_len, np.complex64), 0
        self._dc, self._blocks = 0j, 0

    def feed(self, samples: ComplexArray) -> ComplexArray:
        parts = [_NOTHING]
        while len(samples):
            room = len(self._block) - self._filled
            part, samples = samples[:room], samples[room:]
            self._block[self._filled : self._filled + len(part)] = part
            self._filled += len(part)
            if self._blocks:
                parts.append(part - np.complex64(self._dc))
            if self._filled == len(self._block):
                parts.append(self.flush())
        return np.concatenate(parts)

    def flush(self) -> ComplexArray:
        block, self._filled, was_held = self._block[: self._filled], 0, not self._blocks
        if len(block) < (1 if was_held else len(self._block)):
            return _NOTHING
        with np.errstate(over="ignore", invalid="ignore"):
            mean = complex((block * _weights(len(block))).sum())
            centred = block - np.complex64(mean)
            is_step = abs(mean - self._dc) ** 2 > _DC_STEP_SHARE * energy_of(centred) / len(block)
        self._blocks = 1 if is_step else min(self._blocks + 1, _DC_BLOCKS)
        self._dc += (mean - self._dc) / self._blocks
        return centred if was_held else _NOTHING


class Tuner:
    """Brings a signal that lies `offset_hz` above a stream's centre to 0 Hz, at another rate.

    The source's DC is removed first, since the shift would make it a tone in the band. Output
    sample q is the input at time q / `to_hz`, but is handed out some thousand samples later.
    libsoxr's filter stops everything beyond half the lower rate, so no neighbour aliases in.
    """

    def __init__(self, from_hz: float, to_hz: float, offset_hz: float = 0.0) -> None:
        self.from_hz = real_number("sample rate", from_hz, 1e-9)
        self.to_hz = real_number("sample rate", to_hz, 1e-9)
        self.offset_hz = real_number("offset", offset_hz)
        if not 1 / MAX_RATE_RATIO <= to_hz / from_hz <= MAX_RATE_RATIO:
            raise ValueError(
                f"cannot resample from {from_hz:g} to {to_hz:g} samples a second: "
                f"the limit is a factor of {MAX_RATE_RATIO}"
            )
        if abs(offset_hz) > from_hz / 2:
            raise ValueError(f"offset must lie within half of {from_hz:g} S/s")
        self._mixer = Mixer(-offset_hz / from_hz) if offset_hz else None
        self._dc_remover = None
        if 0 < abs(offset_hz) <= to_hz / 2:  # further out, the filter stops it
            self._dc_remover = _DcRemover(round(_BLOCK_LEN * max(1, from_hz / to_hz)))
        self._stream: Any = None

    def feed(self, samples: ArrayLike) -> ComplexArray:
        """Take any number of samples, and return those that are ready."""
        array = np.ascontiguousarray(samples, np.complex64)
        if self._mixer is None and self.from_hz == self.to_hz:
            return array
        parts = array.view(np.float32)
        if not np.isfinite(parts).all():  # one NaN would spread over a whole block
            array = np.nan_to_num(parts, posinf=0, neginf=0).view(np.complex64)
        return self._convert(self._dc_remover.feed(array) if self._dc_remover else array)

    def flush(self, lost: int = 0) -> ComplexArray:
        """Return what is still held: the stream ends, or goes on after `lost` input samples."""
        rest = self._convert(self._dc_remover.flush() if self._dc_remover else _NOTHING, last=True)
        self._stream = None
        if self._mixer:
            self._mixer.position += lost
        return rest

    def stream(self, chunks: Iterable[ComplexArray]) -> Iterator[ComplexArray]:
        """A whole stream, in chunks that stay short however much the rate is raised."""
        for chunk in chunks:
            yield from self.pieces(chunk)
        yield self.flush()

    def pieces(self, chunk: ComplexArray) -> Iterator[ComplexArray]:
        step = int(_PIECE_LEN * min(1, self.from_hz / self.to_hz))
        for start in range(0, len(chunk), step):
            yield self.feed(chunk[start : start + step])

    def _convert(self, samples: ComplexArray, last: bool = False) -> ComplexArray:
        if self._mixer:
            samples = self._mixer.feed(samples)
        if self.from_hz == self.to_hz:
            return samples
        if self._stream is None:
            import soxr

            self._stream = soxr.ResampleStream(self.from_hz, self.to_hz, 2, "float32", "HQ")
        pairs = samples.view(np.float32).reshape(-1, 2)
        return self._stream.resample_chunk(pairs, last=last).view(np.complex64).ravel()
