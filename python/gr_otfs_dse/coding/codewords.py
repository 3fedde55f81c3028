"""Codewords on cells of a frame: coding, interleaving and mapping, and the way back."""

import numpy as np
from numpy.typing import NDArray

from .._arrays import ByteArray, ComplexArray, IndexArray, RealArray
from .._lazy import lazy
from .._native import coding as native
from ..waveform.qam import bits_per_symbol, constellation, level_step
from .ldpc import LLR_LIMIT, LLR_SCALE, Decoded, ldpc_code

SoftBits = NDArray[np.int8]
_MIN_VARIANCE = 1e-12  # saturates the soft bits without overflow


class Codewords:
    """Codeword c lies on the flat indices `cells[c]` and carries `info_bytes`.

    With `coded` false the bytes are sent as they are.
    """

    def __init__(self, cells: IndexArray, modulation: str, info_bytes: int, coded: bool) -> None:
        self.cells = np.ascontiguousarray(cells, np.int32)
        self.modulation, self.info_bytes = modulation, info_bytes
        self._width = bits_per_symbol(modulation)
        self._coded_bits = cells.shape[1] * self._width
        self.code = ldpc_code(8 * info_bytes, self._coded_bits) if coded else None

    @property
    def count(self) -> int:
        return len(self.cells)

    @property
    def capacity(self) -> int:
        """Bytes in all the codewords together."""
        return self.count * self.info_bytes

    def _encode(self, info: ByteArray) -> ByteArray:
        if self.code is None:
            return np.unpackbits(info, axis=1, count=self._coded_bits)
        return self.code.encode(info)

    def _map(self, info: ByteArray, cells: IndexArray, target: ComplexArray) -> None:
        bits = self._encode(info.reshape(self.count, self.info_bytes))
        native.map_codewords(cells, self._width, bits, constellation(self.modulation), target)

    def write(self, info: ByteArray, frame: ComplexArray) -> None:
        """Put `capacity` bytes on their cells of a contiguous complex64 `frame`."""
        self._map(info, self.cells, frame.reshape(-1))

    def symbols(self, info: ByteArray) -> ComplexArray:
        """What `write` would put on the cells, in their order."""
        symbols = np.empty(self.cells.size, np.complex64)
        self._map(info, self._in_order, symbols)
        return symbols

    @lazy
    def _in_order(self) -> IndexArray:
        return np.arange(self.cells.size, dtype=np.int32).reshape(self.cells.shape)

    def soft_bits(
        self,
        frame: ComplexArray,
        variance: float | RealArray,
        gain: complex = 1,
        count: int | None = None,
    ) -> SoftBits:
        """Demap the first `count` codewords from cells that hold gain * (symbol + error).

        `variance` is the error's: one value, or one for each cell of the frame. The result is
        [codewords, coded bits] of max-log ratios (Tosato and Bisaglia, 2002), for y = cell / gain:

            LLR_SCALE (min_{x: bit 1} |y - x|^2 - min_{x: bit 0} |y - x|^2) / variance
        """
        step = level_step(self._width)
        # Without a code only the signs matter, and none should round to 0.
        spread = np.maximum(variance, _MIN_VARIANCE) if self.code else _MIN_VARIANCE
        weights = np.asarray(4 * step**2 * LLR_SCALE / spread, np.float32)
        to_levels = 1 / (gain * step)
        cells = self.cells[:count]
        return native.demap_codewords(cells, self._width, frame, to_levels, weights, LLR_LIMIT)

    def decode(self, soft: SoftBits) -> Decoded:
        if self.code is not None:
            return self.code.decode(soft)
        info = np.packbits(soft[:, : 8 * self.info_bytes] < 0, axis=1)
        return Decoded(info, np.ones(len(soft), bool), np.zeros(len(soft), np.int32), None)

    def turbo_decoder(self, frame_size: int, wanted: int) -> native.TurboDecoder:
        """For one frame, whose first `wanted` codewords hold payload. See turbo_decoder.h."""
        code, points = self.code.native if self.code else None, constellation(self.modulation)
        return native.TurboDecoder(
            code, self.cells, self._width, points, frame_size, self.info_bytes, wanted
        )
