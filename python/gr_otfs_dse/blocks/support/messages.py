"""Python values to and from PMTs, fast enough for whole frames."""

import struct
from typing import Any

import numpy as np
import pmt

from .gateway import memory_at

_VECTOR_KINDS = {"u8": np.uint8, "f32": np.float32, "f64": np.float64, "s32": np.int32}
_VECTOR_KINDS |= {"c32": np.complex64, "c64": np.complex128}
_KIND_OF_TYPE = {np.dtype(dtype): kind for kind, dtype in _VECTOR_KINDS.items()}
# PMT's serial form of a pair: the dictionary {sequence: int64, snr_db: double} and bytes.
_PACKET_HEAD = struct.Struct(">15sq12sd3sI2s")
_SCALARS = {float: pmt.from_double, int: pmt.from_long, bool: pmt.from_bool, str: pmt.intern}


def _memory_of(vector: Any) -> memoryview:
    # pmt converts vectors element by element, which takes 10 ms for a frame.
    if pmt.length(vector) == 0:
        return memoryview(bytearray())
    return memory_at(pmt.blob_data(vector), pmt.blob_length(vector))


def _vector_from(array: np.ndarray) -> Any:
    flat = np.ravel(array if array.dtype in _KIND_OF_TYPE else array.astype(np.float64))
    vector = getattr(pmt, f"make_{_KIND_OF_TYPE[flat.dtype]}vector")(flat.size, 0)
    _memory_of(vector)[:] = flat.view(np.uint8).data
    return vector


def vector_bytes(vector: Any) -> bytes:
    """The contents of a uniform vector."""
    return bytes(_memory_of(vector))


def to_pmt(value: Any) -> Any:
    """Like pmt.to_pmt, but also for bytes, NumPy scalars and PMTs. Arrays are flattened."""
    if convert := _SCALARS.get(type(value)):
        return convert(value)
    if isinstance(value, dict):
        entries = pmt.make_dict()
        for key, entry in reversed(value.items()):
            entries = pmt.dcons(pmt.cons(pmt.intern(key), to_pmt(entry)), entries)
        return entries
    if isinstance(value, bytes):
        return _vector_from(np.frombuffer(value, np.uint8))
    if isinstance(value, np.ndarray):
        return _vector_from(value)
    if isinstance(value, list | tuple):
        items = pmt.make_vector(len(value), pmt.PMT_NIL)
        for index, item in enumerate(value):
            pmt.vector_set(items, index, to_pmt(item))
        return items
    if isinstance(value, pmt.pmt_base):
        return value
    return pmt.to_pmt(value.item() if isinstance(value, np.generic) else value)


def from_pmt(value: Any) -> Any:
    """The inverse of `to_pmt`; bytes come back as an array."""
    if pmt.is_uniform_vector(value):
        for kind, dtype in _VECTOR_KINDS.items():
            if getattr(pmt, f"is_{kind}vector")(value):
                return np.frombuffer(vector_bytes(value), dtype)
    if pmt.is_dict(value) and not pmt.is_null(value):
        entries = (pmt.nth(index, value) for index in range(pmt.length(value)))
        return {pmt.to_python(pmt.car(entry)): from_pmt(pmt.cdr(entry)) for entry in entries}
    return pmt.to_python(value)


def pdu(metadata: dict[str, Any], contents: bytes | np.ndarray) -> Any:
    return pmt.cons(to_pmt(metadata), to_pmt(contents))


def packet_pdu(sequence: int, snr_db: float, payload: bytes) -> Any:
    """`pdu({"sequence": ..., "snr_db": ...}, payload)` in one call to PMT instead of fifteen."""
    first, second = b"\7\t\7\2\0\x08sequence\r", b"\t\7\2\0\6snr_db\4"
    head = _PACKET_HEAD.pack(first, sequence, second, snr_db, b"\6\n\0", len(payload), b"\1\0")
    return pmt.deserialize_str(head + payload)


def seconds_from(time: Any) -> tuple[int, float]:
    """UHD's (whole seconds, fraction) from such a tuple or pair, or from a plain number."""
    try:
        value = pmt.to_python(time)
        whole, fraction = value if isinstance(value, tuple) else (0, value)
        carry, fraction = divmod(fraction, 1)
        whole = int(whole + carry)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        whole = -1
    if not 0 <= whole < 1 << 63:
        raise ValueError(f"a time must be (seconds, fraction) or seconds, from 0, not {time}")
    return whole, float(fraction)
