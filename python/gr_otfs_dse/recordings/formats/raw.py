"""Bare samples: a raw file, a pipe, or stretches of a SigMF dataset."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from ..._arrays import ComplexArray
from ..recording import CHUNK_SAMPLES, Recording
from .datatypes import Datatype, names_datatype

_GQRX_NAME = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_([1-9]\d*)_fc\.raw")


def raw_datatype(path: Path, datatype: str | None) -> Datatype:
    """The `datatype` asked for, or else the one that the file's extension names."""
    if datatype is None and not names_datatype(path.suffix[1:]):
        raise ValueError(
            "the name does not tell the sample format; end it in .sigmf-meta, .sigmf, .wav, "
            ".cf32, .ci16, .ci8 or .cu8, or give --format"
        )
    return Datatype.named(datatype or path.suffix[1:])


def open_raw(path: Path, datatype: str | None) -> Recording:
    gqrx = _GQRX_NAME.fullmatch(path.name)
    layout = raw_datatype(path, datatype or ("cf32" if gqrx else None))

    def chunks() -> Iterator[ComplexArray]:
        with path.open("rb") as stream:
            yield from read_samples(stream, layout)

    return Recording(
        (path,),
        layout.name,
        chunks,
        sample_count=whole_samples(path.stat().st_size, layout, path) if path.is_file() else None,
        sample_rate_hz=float(gqrx[2]) if gqrx else None,
        carrier_hz=float(gqrx[1]) if gqrx else None,
    )


def whole_samples(byte_count: int, layout: Datatype, name: object) -> int:
    sample_count, spare = divmod(byte_count, layout.sample_bytes)
    if spare:
        warnings.warn(f"{name} ends in part of a sample, which is left out", stacklevel=2)
    return sample_count


def read_samples(
    stream: IO[bytes], layout: Datatype, sample_count: int = 1 << 62
) -> Iterator[ComplexArray]:
    """Yield up to `sample_count` samples. A buffered `stream` reads short only at its end."""
    while sample_count > 0:
        data = stream.read(min(sample_count, CHUNK_SAMPLES) * layout.sample_bytes)
        whole = len(data) // layout.sample_bytes
        if not whole:
            return
        sample_count -= whole
        yield layout.decode(data[: whole * layout.sample_bytes])
