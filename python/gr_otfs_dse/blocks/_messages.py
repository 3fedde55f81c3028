"""Python values to and from PMTs, fast enough for whole frames."""

import ctypes
from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt

_VECTOR_KINDS = {"u8": np.uint8, "f32": np.float32, "f64": np.float64, "s32": np.int32}
_VECTOR_KINDS |= {"c32": np.complex64, "c64": np.complex128}
_KIND_OF_TYPE = {np.dtype(dtype): kind for kind, dtype in _VECTOR_KINDS.items()}
_capsule_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _vector_from(array: np.ndarray) -> Any:
    # pmt.to_pmt converts element by element, which takes 10 ms for a frame.
    if array.dtype not in _KIND_OF_TYPE:
        array = array.astype(np.float64)
    flat = np.ascontiguousarray(array).ravel()
    vector = getattr(pmt, f"make_{_KIND_OF_TYPE[flat.dtype]}vector")(flat.size, 0)
    if flat.size:
        ctypes.memmove(_capsule_address(pmt.blob_data(vector), None), flat.ctypes.data, flat.nbytes)
    return vector


def vector_bytes(vector: Any) -> bytes:
    """The contents of a uniform vector."""
    if pmt.length(vector) == 0:
        return b""
    return ctypes.string_at(_capsule_address(pmt.blob_data(vector), None), pmt.blob_length(vector))


def to_pmt(value: Any) -> Any:
    """Like pmt.to_pmt, but also for bytes, NumPy scalars and PMTs. Arrays are flattened."""
    if isinstance(value, pmt.pmt_base):
        return value
    if isinstance(value, bytes):
        return _vector_from(np.frombuffer(value, np.uint8))
    if isinstance(value, np.ndarray):
        return _vector_from(value)
    if isinstance(value, Mapping):
        entries = pmt.make_dict()
        for key, entry in reversed(list(value.items())):
            entries = pmt.dict_add(entries, pmt.intern(key), to_pmt(entry))
        return entries
    if isinstance(value, list | tuple):
        items = pmt.make_vector(len(value), pmt.PMT_NIL)
        for index, item in enumerate(value):
            pmt.vector_set(items, index, to_pmt(item))
        return items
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


def pdu(metadata: Mapping[str, Any], contents: bytes | np.ndarray) -> Any:
    return pmt.cons(to_pmt(metadata), to_pmt(contents))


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
