"""A frame's random bits: onto the data cells, back again, and the count of what went wrong."""

from functools import lru_cache

import numpy as np

from ..._arrays import ByteArray, ComplexArray, RealArray
from ...coding.codewords import Codewords
from ...coding.scrambler import scramble
from ...detection.interface import Detector
from ...detection.linear import LinearDetector
from ...framing.format import Scheme, payload_codewords, split_into_codewords
from ...framing.header import Header
from ...modem.frame_decoder import FrameDecoder
from ...modem.transmitter import write_cells
from ...waveform.grid import Grid, has_air_layout
from ...waveform.pilots import pilot_layout
from ...waveform.qam import bits_per_symbol, qam_demap, qam_map
from ..point import BpskScheme
from ..tally import Outcome


@lru_cache(maxsize=16)
def _bare_codewords(grid: Grid, scheme: Scheme) -> Codewords:
    """Codewords scattered over every data cell, for a grid that cannot carry the modem's header."""
    cells = pilot_layout(grid).extract(np.arange(np.prod(grid.shape)).reshape(grid.shape))
    if isinstance(scheme, BpskScheme):  # these count the pairs of data cells
        cells, scheme = np.arange(len(cells) // 2), scheme.in_pairs
    return split_into_codewords(np.random.default_rng(0).permutation(cells), scheme)


class Payload:
    """Uncoded bits fill every data cell. Coded ones use the modem's format if the grid allows."""

    def __init__(self, grid: Grid, scheme: Scheme, rng: np.random.Generator) -> None:
        self._layout, self._modulation = pilot_layout(grid), scheme.modulation
        self._duration_s = grid.frame_duration_s * (2 if grid.pilot == "frame" else 1)
        self._words: Codewords | None = None
        self.header: Header | None = None
        if not scheme.coded:
            count = self._layout.data_count * bits_per_symbol(scheme.modulation)
            self.bits = np.unpackbits(rng.integers(0, 256, count // 8 + 1, np.uint8), count=count)
            self.data = qam_map(self.bits, scheme.modulation)
            return
        self._is_paired = isinstance(scheme, BpskScheme)
        has_header = has_air_layout(grid) and not self._is_paired
        self._words = (payload_codewords if has_header else _bare_codewords)(grid, scheme)
        info = rng.integers(0, 256, self._words.capacity, np.uint8)
        self.bits, frame = np.unpackbits(info), np.zeros(grid.shape, np.complex64)
        if has_header:
            self.header = Header(scheme, 0, len(info), 0, 1, False)
            plain = scramble(info, self.header.scrambler_offset).tobytes()
            write_cells(frame, self.header, plain, grid)
        else:
            self._words.write(info, frame)
        self.data = self._layout.extract(frame)
        if self._is_paired:
            self.data[:] = np.where(frame.view(np.float32).ravel()[: len(self.data)] < 0, -1, 1)

    def decide(self, symbols: ComplexArray, variance: float | RealArray) -> ByteArray:
        """The bits in equalized data symbols whose errors have `variance`: one, or one each."""
        if self._words is None:
            return qam_demap(symbols, self._modulation)
        if self._is_paired:  # a real symbol's own evidence stands in for a QPSK symbol's axis
            typical = float(np.median(variance))
            axes = (symbols.real * (typical / variance))[: len(symbols) // 2 * 2] * 0.5**0.5
            pairs = axes.astype(np.float32).view(np.complex64)
            soft = self._words.soft_bits(pairs[None], typical / 2)
            return np.unpackbits(self._words.decode(soft).info)
        if isinstance(variance, np.ndarray):
            variance = np.ascontiguousarray(self._layout.place(variance).real)
        else:  # the symbols' excess power shows errors that the equalizer knows nothing of
            variance = max(variance, float(np.vdot(symbols, symbols).real) / len(symbols) - 1.02)
        soft = self._words.soft_bits(self._layout.place(symbols), variance)
        return np.unpackbits(self._words.decode(soft).info)

    def decode_as_the_modem(
        self, linear: LinearDetector, detector: Detector, refine: bool
    ) -> ByteArray:
        """The bits after the decoder has fed back. Without the header they are all guessed 0."""
        decoder = FrameDecoder(linear)
        decoder.decode(detector, refine)
        if not decoder.header or not decoder.payload:
            return np.zeros_like(self.bits)
        plain = np.frombuffer(decoder.payload.data, np.uint8)
        return np.unpackbits(scramble(plain, decoder.header.scrambler_offset))

    def outcome(self, bits: ByteArray, packet_bytes: int) -> Outcome:
        """Count errors. The bits are cut into packets, the last of which may be short."""
        wrong, size = bits != self.bits, 8 * packet_bytes
        starts = np.arange(0, len(wrong), size)
        lost = np.logical_or.reduceat(wrong, starts)
        return Outcome(
            bits=len(wrong),
            bit_errors=int(np.count_nonzero(wrong)),
            packets=len(lost),
            packet_errors=int(lost.sum()),
            delivered_bits=int(np.diff(starts, append=len(wrong))[~lost].sum()),
            duration_s=self._duration_s,
        )
