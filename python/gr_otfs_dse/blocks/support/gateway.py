"""Makes the scheduler's calls into Python cheap: a radio causes hundreds a second."""

import ctypes
import threading
from typing import Any

import numpy as np

_capsule_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_writable_view = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_int
)(("PyMemoryView_FromMemory", ctypes.pythonapi))
_PYBUF_WRITE = 0x200
_ensure_state = ctypes.PYFUNCTYPE(ctypes.c_int)(("PyGILState_Ensure", ctypes.pythonapi))
_release_state = ctypes.PYFUNCTYPE(None, ctypes.c_int)(("PyGILState_Release", ctypes.pythonapi))
_thread = threading.local()


def memory_at(capsule: Any, byte_count: int) -> memoryview:
    """What a pointer from GNU Radio points to."""
    return _writable_view(_capsule_address(capsule, None), byte_count, _PYBUF_WRITE)


def items_at(capsule: Any, dtype: np.dtype, count: int) -> np.ndarray:
    return np.frombuffer(memory_at(capsule, count * dtype.itemsize), dtype)


def keep_thread_state() -> None:
    """Or Python's state for a block's thread is made, mapped and freed again at every call."""
    if not hasattr(_thread, "state"):
        _thread.state = _ensure_state()


def release_thread_state() -> None:
    if hasattr(_thread, "state"):
        _release_state(vars(_thread).pop("state"))
