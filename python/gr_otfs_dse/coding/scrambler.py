"""The format's pseudo-random bytes, from SHAKE-128 so that they never change."""

import hashlib
from functools import lru_cache

import numpy as np

from .._arrays import ByteArray


@lru_cache(maxsize=32)
def pseudo_random_bytes(label: str, count: int) -> ByteArray:
    return np.frombuffer(hashlib.shake_128(label.encode("ascii")).digest(count), np.uint8)


def scramble(data: ByteArray, offset: int = 0) -> ByteArray:
    """XOR `data` with the scrambling sequence from byte `offset` on. It is its own inverse."""
    end = offset + data.size
    sequence = pseudo_random_bytes("otfs-dse scrambler", 1 << max(end.bit_length(), 16))
    return data ^ sequence[offset:end].reshape(data.shape)
