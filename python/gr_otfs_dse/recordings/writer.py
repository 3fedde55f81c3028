"""Writes a recording of any supported kind."""

import io
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from .._arrays import ComplexArray
from .._files import FileName, atomic_output
from ..waveform.grid import Grid
from .formats.archives import write_archive
from .formats.arrays import mat_writer, npy_writer
from .formats.metadata import Metadata, dump_metadata
from .formats.raw import raw_datatype
from .formats.wav import wav_writer
from .names import DATA_SUFFIX, META_SUFFIX, container_of, pair_of


@contextmanager
def write_recording(
    path: FileName,
    sample_rate_hz: float,
    carrier_hz: float | None = None,
    *,
    grid: Grid | None = None,
    datatype: str | None = None,
    inputs: Iterable[FileName] = (),
    metadata: Metadata | None = None,
) -> Iterator[Callable[[ComplexArray], None]]:
    """Yield `write(samples)`. The recording appears when the block ends without an exception.

    The name chooses the container. SigMF also notes `grid`, so a receiver need not be told it.
    No file in `inputs` is ever replaced. The SigMF sections in `metadata` are added; they are
    read when the block ends, so annotations may be appended until then.
    """
    path, inputs, container = Path(path), tuple(inputs), container_of(path)
    try:
        layout = raw_datatype(path, datatype or (None if container == "raw" else "cf32"))
        if container == "sdriq":
            raise ValueError(".sdriq is only read; SDRangel also plays SigMF and ci16 WAV")
        if layout.bits and container != "raw":
            raise ValueError(f"{datatype} is a format of raw files only")
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    clipped = 0

    def describe() -> bytes:
        return dump_metadata(layout.name, sample_rate_hz, carrier_hz, grid, metadata or {})

    def write(samples: ComplexArray) -> None:
        nonlocal clipped
        if layout.is_real and np.iscomplexobj(samples) and samples.imag.any():
            raise ValueError(f"{layout.name} samples are real-valued, and these are complex")
        if layout.is_integer:
            clipped += np.count_nonzero(np.maximum(abs(samples.real), abs(samples.imag)) > 1)
        append(samples)

    def append_bytes(samples: np.ndarray) -> None:
        data.write(layout.encode(samples))

    if container in ("pair", "archive"):
        describe()  # if this is going to fail, let it be before the samples are made
    with ExitStack() as stack:
        if container == "pair":
            meta_path, data_path = pair_of(path)
            meta_file = stack.enter_context(atomic_output(meta_path, inputs))
            data = stack.enter_context(atomic_output(data_path, inputs))
        else:
            data = stack.enter_context(atomic_output(path, inputs))
        if container == "archive":
            data = stack.enter_context(_archived(data, path, describe))
        append: Callable[[np.ndarray], object] = append_bytes
        if container == "wav":
            append = stack.enter_context(wav_writer(data, path.suffix, layout, sample_rate_hz))
        elif container == "npy":
            append = stack.enter_context(npy_writer(data, layout))
        elif container == "mat":
            stated = {"sample_rate_hz": sample_rate_hz, "carrier_hz": carrier_hz}
            append = stack.enter_context(mat_writer(data, layout, path.resolve().parent, **stated))
        yield write
        if container == "pair":
            meta_file.write(describe())
            meta_file.flush()
    if clipped:
        message = f"{clipped} samples were clipped in {path}; cf32 has no full scale"
        warnings.warn(message, stacklevel=3)


@contextmanager
def _archived(file: IO[bytes], path: Path, describe: Callable[[], bytes]) -> Iterator[IO[bytes]]:
    """Yield a spool for the samples, since a tar header must state their size before them."""
    stem = path.name[: path.name.lower().rindex(".sigmf")] or "recording"
    stem = stem.encode(errors="replace").decode()  # names in an archive are UTF-8
    with tempfile.TemporaryFile(dir=path.resolve().parent) as spool:
        yield spool
        members: dict[str, IO[bytes]] = {META_SUFFIX: io.BytesIO(describe()), DATA_SUFFIX: spool}
        named = {f"{stem}/{stem}{suffix}": member for suffix, member in members.items()}
        write_archive(file, path.suffix.lower(), named)
