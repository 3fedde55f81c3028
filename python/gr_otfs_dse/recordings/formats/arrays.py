"""NumPy's .npy and MATLAB's .mat. Nothing is ever unpickled."""

import struct
import tempfile
import tokenize
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from ..._arrays import ComplexArray
from ..recording import CHUNK_SAMPLES, Recording
from .datatypes import Datatype
from .raw import chosen_channel

_MAT_HEADER_BYTES = 128
_MAT_MAX_BYTES = (1 << 31) - 4096  # of one variable, in MATLAB
_MAT_NUMBERS = ("double", "single", *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)))
# In lower case and without underscores.
_RATE_NAMES = ("sampleratehz", "samplerate", "samplingrate", "samprate", "fs")
_CARRIER_NAMES = ("carrierhz", "centerfrequency", "centerfreq", "carrierfrequency", "fc")


def open_npy(path: Path, channel: int | None) -> Recording:
    try:
        array = np.lib.format.open_memmap(path, "r")
    except (ValueError, OverflowError, SyntaxError, TypeError, tokenize.TokenError) as error:
        if "object" in str(error):
            raise ValueError("it holds Python objects, which are never unpickled") from None
        detail = str(error).splitlines()[0][:100]
        raise ValueError(f"the .npy file is cut short, or its header is wrong ({detail})") from None
    return _recording(path, array, channel)


def open_mat(path: Path, channel: int | None, variable: str | None) -> Recording:
    import scipy.io

    _check_mat(path)
    try:
        with path.open("rb") as file:
            listed = scipy.io.whosmat(file)
        shapes = {name: shape for name, shape, kind in listed if kind in _MAT_NUMBERS}
        scalars = [name for name, shape in shapes.items() if np.prod(shape) == 1]
        names = _sample_names([name for name in shapes if name not in scalars], shapes, variable)
        with path.open("rb") as file:
            values = scipy.io.loadmat(file, variable_names=[*names, *scalars])
    except (OSError, TypeError, IndexError, zlib.error, scipy.io.matlab.MatReadError) as error:
        raise ValueError(f"the .mat file is cut short or damaged ({error})") from None

    def stated(spellings: tuple[str, ...]) -> float | None:
        plain = {name.lower().replace("_", ""): values[name].item() for name in scalars}
        numbers = (float(plain[name].real) for name in spellings if name in plain)
        return next((number for number in numbers if 0 < number < np.inf), None)

    array = values[names[0]]
    if len(names) == 2:
        array = np.stack([values[name].ravel() for name in names], axis=1)
    return _recording(path, array, channel, stated(_RATE_NAMES), stated(_CARRIER_NAMES))


def _check_mat(path: Path) -> None:
    """Walk the variables' sizes, so that SciPy is not asked for more than the file holds."""
    size = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(_MAT_HEADER_BYTES)
        if header.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave", b"Octave-1")):
            kind = "Octave's own format" if b"Octave" in header else "version 7.3 (HDF5)"
            raise ValueError(f"it is in {kind}; save it again with save -v7")
        if header[126:] not in (b"IM", b"MI"):
            raise ValueError("its .mat header is cut short or not that of save -v6 or -v7")
        order = "<" if header.endswith(b"IM") else ">"
        while len(tag := file.read(8)) == 8:
            if file.seek(struct.unpack(f"{order}II", tag)[1], 1) > size:
                raise ValueError("the .mat file is cut short: a variable is longer than the file")


def _sample_names(arrays: list[str], shapes: dict, variable: str | None) -> list[str]:
    """The variable that holds the samples, or the two that hold I and Q."""
    if variable is not None:
        if variable not in arrays:
            raise ValueError(f"there is no array {variable!r}, only: {', '.join(arrays) or 'none'}")
        return [variable]
    if "samples" in arrays:
        return ["samples"]
    if not arrays:
        raise ValueError("it holds no array of numbers outside cells and structs")
    longest = max(np.prod(shapes[name]) for name in arrays)
    rivals = sorted((n for n in arrays if 10 * np.prod(shapes[n]) >= longest), key=str.lower)
    is_pair = [name.lower() for name in rivals] == ["i", "q"]
    if len(rivals) > 1 and not (is_pair and shapes[rivals[0]] == shapes[rivals[1]]):
        raise ValueError(f"choose with --variable among {', '.join(rivals[:12])}")
    return rivals


def _recording(
    path: Path,
    array: np.ndarray,
    channel: int | None,
    rate_hz: float | None = None,
    carrier_hz: float | None = None,
) -> Recording:
    """Time runs along the longer axis. Two real columns are I and Q."""
    if array.dtype.names and len(array.dtype.names) == 2 and array.ndim == 1:
        array = array.view(array.dtype[0]).reshape(-1, 2)
    if array.dtype.kind not in "iufc":
        raise ValueError(f"it holds values of type {array.dtype}, and not samples")
    if (table := array.squeeze()).ndim > 2:
        raise ValueError(f"its array has the shape {array.shape}; samples need one or two axes")
    table = table.reshape(table.size, 1) if table.ndim < 2 else table
    table = table.T if 0 < len(table) < table.shape[1] else table
    is_complex = table.dtype.kind == "c"
    is_pair = not is_complex and table.shape[1] == 2 and channel is None
    table = table if is_pair else table[:, chosen_channel(channel, table.shape[1])]
    # NumPy's default integers have no full scale.
    layout = Datatype("", table.dtype if table.dtype.itemsize < 8 else np.dtype(float))

    def chunks() -> Iterator[ComplexArray]:
        for start in range(0, len(table), CHUNK_SAMPLES):
            part = np.ascontiguousarray(table[start : start + CHUNK_SAMPLES])
            part = part if is_complex else layout.scaled(part)
            with np.errstate(over="ignore"):
                samples = part.view(np.complex64).ravel() if is_pair else part.astype(np.complex64)
            yield samples

    datatype = "cf32_le" if is_complex or is_pair else "rf32_le"
    return Recording((path,), datatype, chunks, len(table), rate_hz, carrier_hz)


@contextmanager
def npy_writer(file: IO[bytes], layout: Datatype) -> Iterator[Callable[[np.ndarray], object]]:
    """Yield a function that appends samples to the seekable `file`."""

    def write_header(count: int) -> None:
        fields = {"descr": _dtype(layout).str, "fortran_order": False, "shape": (count,)}
        np.lib.format.write_array_header_1_0(file, fields)  # 128 bytes, whatever the count

    write_header(0)
    start = file.tell()
    yield lambda samples: file.write(layout.encode(samples))
    count = (file.tell() - start) // layout.sample_bytes
    file.seek(0)
    write_header(count)


@contextmanager
def mat_writer(
    file: IO[bytes], layout: Datatype, folder: Path, **stated: float | None
) -> Iterator[Callable[[np.ndarray], object]]:
    """The samples become the column `samples`. All real parts come first, so they are spooled."""
    import scipy.io

    dtype = _dtype(layout)
    with tempfile.TemporaryFile(dir=folder) as spool:

        def write(samples: np.ndarray) -> None:
            if spool.tell() + len(samples) * layout.sample_bytes > _MAT_MAX_BYTES:
                raise ValueError("a .mat file holds at most 2 GiB of samples; use SigMF or .npy")
            spool.write(layout.encode(samples))

        yield write
        spool.flush()
        column = np.memmap(spool, dtype, "r") if spool.tell() else np.empty(0, dtype)
        numbers = {name: float(value) for name, value in stated.items() if value is not None}
        scipy.io.savemat(file, {"samples": column.reshape(-1, 1), **numbers})


def _dtype(layout: Datatype) -> np.dtype:
    if layout.is_integer or layout.name.endswith("_be"):
        raise ValueError(f"a .npy or .mat file is written as cf32 or cf64, not {layout.name}")
    return np.dtype(f"<{'f' if layout.is_real else 'c'}{layout.sample_bytes}")
