"""How the Mapper and the Demapper fit bytes into one frame's data symbols."""

import numpy as np
import scipy.signal

from .._arrays import ByteArray, ComplexArray
from ..waveform.grid import Grid
from ..waveform.pilots import pilot_layout
from ..waveform.qam import bits_per_symbol, qam_demap, qam_map


class Payload:
    """Pads and whitens: equal symbols would add up to one huge sample, and mimic the pilot."""

    def __init__(self, grid: Grid, modulation: str) -> None:
        self._modulation = modulation
        self.symbol_count = pilot_layout(grid).data_count
        bit_count = self.symbol_count * bits_per_symbol(modulation)
        self.byte_count = bit_count // 8
        if not self.byte_count:
            raise ValueError(f"grid holds only {bit_count} bits of {modulation}, less than a byte")
        self._whitening = scipy.signal.max_len_seq(23, length=bit_count)[0].astype(np.uint8)

    def symbols_from(self, data: bytes) -> ComplexArray:
        bits = np.unpackbits(np.frombuffer(data, np.uint8), count=len(self._whitening))
        return qam_map(bits ^ self._whitening, self._modulation)

    def bytes_from(self, symbols: ComplexArray) -> ByteArray:
        bits = qam_demap(symbols, self._modulation) ^ self._whitening
        return np.packbits(bits)[: self.byte_count]
