"""Gray-coded square QAM of unit mean energy, with the bit order of TS 38.211 5.1, and BPSK."""

import math
from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import ByteArray, ComplexArray, RealArray
from .._checks import one_of

# The modem's, in the order by which its header numbers them.
MODULATIONS = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
# With those that only simulations use. BPSK is +1 for a 0 and -1 for a 1.
ALPHABETS = {"bpsk": 1} | MODULATIONS
OTHER_NAMES = {"4qam": "qpsk"}


def modulation_name(modulation: str, known: Iterable[str] = ALPHABETS) -> str:
    """The entry of `known` that `modulation` spells."""
    spelt = OTHER_NAMES.get(str(modulation).strip().lower(), modulation)
    return one_of("modulation", spelt, known)


def bits_per_symbol(modulation: str) -> int:
    return ALPHABETS[modulation_name(modulation)]


def level_step(width: int) -> float:
    """Half the distance between neighbouring points, for `width` bits a symbol."""
    return math.sqrt(1.5 / (2**width - 1))


def axis_amplitudes(signs: RealArray) -> RealArray:
    """One axis's amplitude from its bits along the last axis, +1 for a 0 and -1 for a 1.

    Linear in each bit, so the expected signs of independent bits give the expected amplitude.
    """
    depth = signs.shape[-1]
    amplitude = signs[..., -1]
    for bit in range(depth - 2, -1, -1):
        amplitude = signs[..., bit] * (2 ** (depth - 1 - bit) - amplitude)
    return amplitude * level_step(2 * depth)


def _label_bits(width: int) -> ByteArray:
    return np.unpackbits(np.arange(2**width, dtype=np.uint8)[:, None], axis=1)[:, 8 - width :]


@cache
def constellation(modulation: str) -> ComplexArray:
    """The points, indexed by their bits read as a number, first bit highest."""
    signs = 1.0 - 2.0 * _label_bits(bits_per_symbol(modulation))
    points = signs[:, 0].astype(np.complex64)
    if signs.shape[1] > 1:
        points[:] = axis_amplitudes(signs[:, 0::2]) + 1j * axis_amplitudes(signs[:, 1::2])
    points.flags.writeable = False
    return points


def qam_map(bits: ArrayLike, modulation: str) -> ComplexArray:
    """Map bits (0 or 1, along the last axis) to symbols. Even bits go on I, odd bits on Q."""
    width = bits_per_symbol(modulation)
    array = np.atleast_1d(bits)
    if array.shape[-1] % width:
        raise ValueError(f"bits must come in groups of {width}, but there are {array.shape[-1]}")
    if ((array != 0) & (array != 1)).any():
        raise ValueError("bits must be 0 or 1")
    flat = array.astype(np.uint8, copy=False)
    labels = flat[..., 0::width].copy()
    for bit in range(1, width):
        labels += labels + flat[..., bit::width]
    return constellation(modulation).take(labels)


def qam_demap(symbols: ArrayLike, modulation: str) -> ByteArray:
    """Return the bits of the point nearest to each symbol, along the last axis."""
    width = bits_per_symbol(modulation)
    array = np.ascontiguousarray(np.atleast_1d(symbols), np.complex64)
    if width == 1:
        return (array.real < 0).view(np.uint8)
    folded = array.view(np.float32)
    pairs = np.empty((*array.shape, width // 2), np.uint16)  # an I bit and a Q bit, a byte each
    for depth in range(width // 2):
        pairs[..., depth] = (folded < 0).view(np.uint16)
        folded = np.float32(level_step(width) * 2 ** (width // 2 - 1 - depth)) - np.abs(folded)
    return pairs.view(np.uint8).reshape(*array.shape[:-1], array.shape[-1] * width)
