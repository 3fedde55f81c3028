"""The 5G NR LDPC code, with filler bits, rate matching (redundancy version 0) and repetition.

A soft bit is round(LLR_SCALE * ln(P0 / P1)). The decoder trusts none beyond +-LLR_LIMIT.
"""

import functools
import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import ByteArray
from .._checks import whole_number
from .._native import coding as native
from .ldpc_graph import MAX_INFO_BITS, lifted_graph

LLR_SCALE = native.LLR_SCALE
LLR_LIMIT = native.LLR_LIMIT
MAX_ITERATIONS = 40  # empirical: more rescue a few marginal codewords, and spend longer on the lost


class Decoded(NamedTuple):
    """The decoder's results, one row for each codeword."""

    info: ByteArray
    """Packed information bits: the best guess where `ok` is false."""
    ok: NDArray[np.bool_]
    """Every bit is decided and every parity check holds."""
    iterations: NDArray[np.int32]
    posterior: NDArray[np.int8] | None
    """Soft coded bits up to +-127, the input included: subtract it for the extrinsic part."""


class LdpcCode:
    """One block size and rate. It holds no state, so threads may share it."""

    def __init__(self, info_bits: int, coded_bits: int) -> None:
        self.info_bits = whole_number("info_bits", info_bits, 8, MAX_INFO_BITS)
        if self.info_bits % 8:
            raise ValueError(f"info_bits must be a multiple of 8, not {info_bits}")
        fewest = self.info_bits + max(2, self.info_bits // 8)
        self.coded_bits = whole_number("coded_bits", coded_bits, fewest, native.MAX_CODED_BITS)
        graph = lifted_graph(self.info_bits, self.coded_bits)
        self.native = native.Code(
            self.info_bits, self.coded_bits, graph.lifting, graph.info_columns, graph.rows
        )

    def encode(self, info: ByteArray) -> ByteArray:
        """Turn bytes [codewords, info_bits / 8], high bit first, into [codewords, coded_bits]."""
        return self.native.encode(_contiguous("info", info, np.uint8))

    def decode(
        self,
        llrs: NDArray[np.int8],
        max_iterations: int = MAX_ITERATIONS,
        posterior: bool = False,
        give_up_after: int | None = None,
        abandon_stalled: bool = True,
    ) -> Decoded:
        """Decode soft bits [codewords, coded_bits] by layered belief propagation.

        A codeword ends when its checks hold or, with `abandon_stalled`, when it stops improving.
        Once `give_up_after` codewords have failed, the rest are reported as failed after no
        iterations, with their input as their posterior.
        """
        failures = sys.maxsize if give_up_after is None else give_up_after
        results = self.native.decode(
            _contiguous("llrs", llrs, np.int8),
            whole_number("max_iterations", max_iterations, 1, 1000),
            posterior,
            whole_number("give_up_after", failures, 1, sys.maxsize),
            abandon_stalled,
        )
        return Decoded(*results)


@functools.lru_cache(maxsize=256)
def ldpc_code(info_bits: int, coded_bits: int) -> LdpcCode:
    """Return the code for `info_bits` (a multiple of 8, up to 8448) at a rate of at most 8/9."""
    return LdpcCode(info_bits, coded_bits)


def _contiguous(name: str, values: NDArray[Any], dtype: type) -> NDArray[Any]:
    values = np.ascontiguousarray(values)
    if values.dtype != dtype:
        raise ValueError(f"{name} must be {np.dtype(dtype)}, not {values.dtype}")
    return values
