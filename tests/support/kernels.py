"""Random arguments for the native kernels, and ways to spoil them."""

import contextlib

import numpy as np
from hypothesis import strategies as st

from support.frames import gaussian

RNG = np.random.default_rng(0)


def samples(*shape):
    return gaussian(RNG, *shape).astype(np.complex64)


def reals(*shape):
    return RNG.normal(size=shape).astype(np.float32)


def misaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


ARRAY_FAULTS = [
    lambda a: a[::-1],
    lambda a: a[..., ::2],
    lambda a: a[1:],
    lambda a: a[:0],
    lambda a: a.T,
    lambda a: a.ravel(),
    lambda a: a[None],
    lambda a: a.astype(np.complex128),
    lambda a: np.broadcast_to(a[:1], a.shape),
    lambda a: np.full_like(
        a, -7 if a.dtype.kind == "i" else 200 if a.dtype.kind == "u" else np.nan
    ),
    lambda a: np.full_like(a, 99 if a.dtype.kind in "iu" else 1e37),
    np.zeros_like,
    misaligned,
    lambda a: None,
    lambda a: "text",
]
SCALARS = [-1, 0, 1, 7, 300, np.nan, np.inf, 1e300, None]


def entry_points(module):
    return {name for name in dir(module) if name[0].islower()}


def check_bad_arguments(function, good, data):
    """A spoilt call raises or works, and leaves the next good call's result as it was."""
    arguments = [np.copy(a) if isinstance(a, np.ndarray) else a for a in good]
    expected = repr(function(*arguments))
    faulty = list(arguments)
    for index in data.draw(st.sets(st.integers(0, len(faulty) - 1), min_size=1, max_size=2)):
        if isinstance(faulty[index], np.ndarray):
            faulty[index] = data.draw(st.sampled_from(ARRAY_FAULTS))(faulty[index])
        else:
            faulty[index] = data.draw(st.sampled_from(SCALARS))
    with contextlib.suppress(ValueError, TypeError):
        function(*faulty)
    assert repr(function(*arguments)) == expected
