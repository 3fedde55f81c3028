"""NumPy's .npz and MATLAB's .mat files, of arrays that need not fit in memory."""

import io
import math
import struct
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from typing import IO, Any

import numpy as np

MAX_MAT_BYTES = 2**31 - 256  # in one variable of a level 5 file, less its header
_CHUNK_BYTES = 1 << 22
# From MathWorks' "MAT-File Format": each type's array class and data type.
_MAT_TYPES = {"float32": (7, 7), "float64": (6, 9), "uint8": (9, 2)}
_MAT_INT8, _MAT_INT32, _MAT_UINT32, _MAT_MATRIX, _MAT_COMPLEX = 1, 5, 6, 14, 0x800


class Spool:
    """An array [frames, ...] on disk. Rows of unequal length are filled up with zeros."""

    def __init__(self, folder: str | None) -> None:
        self.file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self.dtype: np.dtype = np.dtype(float)
        self.shape: tuple[int, ...] = (0,)

    def append(self, row: Any) -> None:
        row = np.asarray(row)
        self.dtype, self.shape = row.dtype, (self.shape[0] + 1, *max(self.shape[1:], row.shape))
        self.file.write(struct.pack("q", row.nbytes) + row.tobytes())

    def chunks(self) -> Iterator[np.ndarray]:
        """All values in order, a few rows at a time."""
        self.file.seek(0)
        row_bytes, chunk = math.prod(self.shape[1:]) * self.dtype.itemsize, bytearray()
        for left in reversed(range(self.shape[0])):
            (count,) = struct.unpack("q", self.file.read(8))
            chunk += self.file.read(count).ljust(row_bytes, b"\0")
            if len(chunk) >= _CHUNK_BYTES or not left:
                yield np.frombuffer(chunk, self.dtype)
                chunk = bytearray()


def write_npz(output: IO[bytes], small: Mapping[str, Any], large: Mapping[str, Spool]) -> None:
    """Every entry has the same date, so that equal arrays give equal files."""
    with zipfile.ZipFile(output, "w") as archive:
        for name, value in {**small, **large}.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as entry:
                if not isinstance(value, Spool):
                    np.lib.format.write_array(entry, np.asarray(value), allow_pickle=False)
                    continue
                header = {"descr": value.dtype.str, "fortran_order": False, "shape": value.shape}
                np.lib.format.write_array_header_1_0(entry, header)
                for chunk in value.chunks():
                    entry.write(chunk.tobytes())


def mat_bytes(variables: Mapping[str, Any]) -> bytes:
    """A whole level 5 file, without the date that SciPy puts in its header."""
    from scipy.io import savemat

    buffer = io.BytesIO()
    savemat(buffer, dict(variables), oned_as="column")
    return b"MATLAB 5.0 MAT-file, written by gr-otfs-dse".ljust(116) + buffer.getvalue()[116:]


def write_mat(output: IO[bytes], small: Mapping[str, Any], large: Mapping[str, Spool]) -> None:
    """Every array's axes are reversed, which is the same order in memory. Counts become doubles."""

    def reversed_axes(value: Any) -> Any:
        array = np.asarray(value)
        return array.T.astype(float) if array.dtype.kind in "iuO" else array.T

    output.write(mat_bytes({name: reversed_axes(value) for name, value in small.items()}))
    for name, spool in large.items():
        _append_matrix(output, name, spool)


def _append_matrix(output: IO[bytes], name: str, spool: Spool) -> None:
    """SciPy would need the whole array in memory."""

    def element(kind: int, data: bytes) -> bytes:
        return struct.pack("II", kind, len(data)) + data + bytes(-len(data) % 8)

    real_type = np.empty(0, spool.dtype).real.dtype
    array_class, data_type = _MAT_TYPES[real_type.name]
    parts = ["real", "imag"] if spool.dtype.kind == "c" else ["real"]
    sizes = spool.shape[::-1] if len(spool.shape) > 1 else (1, *spool.shape)
    flags = array_class | (_MAT_COMPLEX if "imag" in parts else 0)
    head = element(_MAT_UINT32, struct.pack("II", flags, 0))
    head += element(_MAT_INT32, np.array(sizes, np.int32).tobytes())
    head += element(_MAT_INT8, name.encode())
    count = math.prod(sizes) * real_type.itemsize
    padding = bytes(-count % 8)
    total = len(head) + len(parts) * (8 + count + len(padding))
    if total >= 2**31:
        raise ValueError(f"{name} exceeds the 2 GB of a .mat variable: use .npz, or fewer frames")
    output.write(struct.pack("II", _MAT_MATRIX, total) + head)
    for part in parts:
        output.write(struct.pack("II", data_type, count))
        for chunk in spool.chunks():
            output.write(getattr(chunk, part).tobytes())
        output.write(padding)
