"""Bare samples: a raw file, a pipe, or stretches of a container."""

import os
import re
import select
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..._arrays import ComplexArray
from ..recording import CHUNK_SAMPLES, Recording
from .datatypes import Datatype, names_datatype

_GQRX_NAME = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_([1-9]\d*)_fc\.raw")
_GATHER_S = 0.05  # how long a slow pipe's samples wait for more
_IDLE_S = 0.3  # longer than the pause between two buffers of a recorder

Spans = list[tuple[int, int]]  # the first byte and the sample count of each stretch


def raw_datatype(path: Path, datatype: str | None) -> Datatype:
    """The `datatype` asked for, or else the one that the file's extension names."""
    if datatype is None and not names_datatype(path.suffix[1:]):
        raise ValueError(
            "the name does not tell the sample format; end it in .sigmf-meta, .sigmf, .wav, "
            ".mat, .npy, .cf32, .ci16, .ci8 or .cu8, or give --format"
        )
    return Datatype.named(datatype or path.suffix[1:])


def chosen_channel(channel: int | None, channels: int) -> int:
    if channel is None and channels > 1:
        raise ValueError(f"it has {channels} channels; choose with --channel 0 to {channels - 1}")
    if not 0 <= (channel or 0) < channels:
        held = "only channel 0" if channels == 1 else f"channels 0 to {channels - 1}"
        raise ValueError(f"there is no channel {channel}: it has {held}")
    return channel or 0


def open_raw(path: Path, datatype: str | None) -> Recording:
    gqrx = _GQRX_NAME.fullmatch(path.name)
    layout = raw_datatype(path, datatype or ("cf32" if gqrx else None))
    stated = {"sample_rate_hz": float(gqrx[2]), "carrier_hz": float(gqrx[1])} if gqrx else {}

    def chunks() -> Iterator[ComplexArray]:
        with path.open("rb", buffering=0) as pipe:
            yield from read_pipe(pipe, layout)

    if not path.is_file():
        return Recording((path,), layout.name, chunks, layout=layout, **stated)  # type: ignore[arg-type]
    spans = [(0, whole_samples(path.stat().st_size, layout.sample_bytes, path))]
    return stored_recording((path,), layout, spans, **stated)  # type: ignore[arg-type]


def stored_recording(
    files: tuple[Path, ...],
    layout: Datatype,
    spans: Spans,
    channel: int = 0,
    channels: int = 1,
    open_data: Callable[[], AbstractContextManager[IO[bytes]]] | None = None,
    **stated: Any,
) -> Recording:
    """One of `channels` that are interleaved in `spans` of the last of `files`."""

    def chunks() -> Iterator[ComplexArray]:
        with open_data() if open_data else files[-1].open("rb") as stream:
            for first_byte, sample_count in spans:
                stream.seek(first_byte)
                blocks = _blocks(stream, layout.sample_bytes * channels, sample_count)
                yield from _decoded(blocks, layout, channel, channels)

    count = sum(sample_count for _, sample_count in spans)
    doubtful = layout if channels == 1 else None
    return Recording(files, layout.name, chunks, count, layout=doubtful, **stated)


def whole_samples(byte_count: int, sample_bytes: int, name: object) -> int:
    sample_count, spare = divmod(byte_count, sample_bytes)
    if spare:
        warnings.warn(f"{name} ends in part of a sample, which is left out", stacklevel=2)
    return sample_count


def read_pipe(
    pipe: IO[bytes], layout: Datatype, channel: int = 0, channels: int = 1
) -> Iterator[ComplexArray]:
    """The samples of an unbuffered `pipe` as they come, and an empty chunk when it falls idle."""
    blocks = _pipe_blocks(pipe.fileno(), layout.sample_bytes * channels)
    return _decoded(blocks, layout, channel, channels)


def _decoded(
    blocks: Iterable[bytes], layout: Datatype, channel: int, channels: int
) -> Iterator[ComplexArray]:
    for block in blocks:
        yield np.ascontiguousarray(layout.decode(block)[channel::channels])


def _block_bytes(sample_bytes: int) -> int:
    return sample_bytes * max(1, min(CHUNK_SAMPLES, 16 * CHUNK_SAMPLES // sample_bytes))


def _blocks(stream: IO[bytes], sample_bytes: int, sample_count: int) -> Iterator[bytes]:
    """A buffered `stream` reads short only at its end."""
    left = sample_count * sample_bytes
    while len(data := stream.read(min(left, _block_bytes(sample_bytes)))) >= sample_bytes:
        left -= len(data)
        yield data[: len(data) - len(data) % sample_bytes]


def _pipe_blocks(descriptor: int, sample_bytes: int) -> Iterator[bytes]:
    def has_data(timeout_s: float | None) -> bool:
        return bool(select.select([descriptor], [], [], timeout_s)[0])

    held, size, has_ended, is_idle = bytearray(), _block_bytes(sample_bytes), False, True
    while not has_ended:
        if not has_data(None if is_idle else _IDLE_S):
            is_idle = True
            yield b""
            continue
        due_s = time.monotonic() + _GATHER_S
        while len(held) < size and not has_ended and has_data(max(0, due_s - time.monotonic())):
            data = os.read(descriptor, size - len(held))
            held += data
            has_ended = not data
        if whole := len(held) - len(held) % sample_bytes:
            is_idle = False
            yield bytes(held[:whole])
            del held[:whole]
