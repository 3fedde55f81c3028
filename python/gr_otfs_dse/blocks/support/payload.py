"""How the Mapper and the Demapper fit bytes into one frame's data symbols."""

import numpy as np

from ..._arrays import ByteArray, ComplexArray
from ...coding.scrambler import scramble
from ...waveform.grid import Grid
from ...waveform.pilots import pilot_layout
from ...waveform.qam import bits_per_symbol, qam_demap, qam_map


class Payload:
    """Pads and whitens: equal symbols would add up to one huge sample, and mimic the pilot."""

    def __init__(self, grid: Grid, modulation: str) -> None:
        self._modulation = modulation
        self.symbol_count = pilot_layout(grid).data_count
        bit_count = self._bit_count = self.symbol_count * bits_per_symbol(modulation)
        self.byte_count = bit_count // 8
        if not self.byte_count:
            raise ValueError(f"grid holds only {bit_count} bits of {modulation}, less than a byte")

    def symbols_from(self, data: bytes) -> ComplexArray:
        padded = np.frombuffer(data.ljust(self.byte_count + 1, b"\0"), np.uint8)
        return qam_map(np.unpackbits(scramble(padded), count=self._bit_count), self._modulation)

    def bytes_from(self, symbols: ComplexArray) -> ByteArray:
        return scramble(np.packbits(qam_demap(symbols, self._modulation)))[: self.byte_count]
