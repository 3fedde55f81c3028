"""Packets in, frames of samples out."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._arrays import ComplexArray, keep_freed_memory
from .._checks import real_number
from .._native import modem
from ..waveform.grid import Grid
from ..waveform.pilots import pilot_layout
from ..waveform.transforms import heisenberg, isfft
from .format import PACKET_OVERHEAD_BYTES, Scheme, header_codeword, payload_codewords
from .header import Header
from .packets import Fragmenter
from .preamble import preamble_for
from .scrambler import scramble
from .shaping import shaping_taps, subcarrier_gains

_CEILING = 0.99  # of full scale


def lead_len(grid: Grid) -> int:
    """Samples before the preamble, while the transmit filter rises."""
    return len(shaping_taps(grid)) // 2


def air_frame_len(grid: Grid) -> int:
    """The silent prefix's length at the end lets a frame's echoes arrive before it is over."""
    return 2 * lead_len(grid) + preamble_for(grid).length + grid.frame_len + grid.prefix_len


def write_cells(
    cells: ComplexArray, header: Header, payload: bytes | bytearray, grid: Grid
) -> None:
    """Code the header and the payload onto their cells of an [N, M] frame."""
    codewords = payload_codewords(grid, header.scheme)
    padded = np.frombuffer(payload.ljust(codewords.capacity, b"\0"), np.uint8)
    header_codeword(grid).write(header.pack(), cells)
    codewords.write(scramble(padded, header.scrambler_offset), cells)


class Transmitter:
    """Turns packets of 1 to 65,536 bytes into frames that may be sent back to back or apart.

    The samples' mean power is `backoff_db` below full scale (1.0), and none exceeds 0.99.

    Attributes:
        frame_len: Samples in every frame.
        frame_capacity: Bytes that one packet would need to fill a frame.
        signal_power: The samples' mean power.
    """

    def __init__(
        self,
        grid: Grid,
        modulation: str = "16qam",
        code_rate: str = "1/2",
        backoff_db: float = 13.0,
    ) -> None:
        self.grid, self._scheme = grid, Scheme(modulation, code_rate)
        self.signal_power = 10 ** (-real_number("backoff_db", backoff_db, 0, 100) / 10)
        self._capacity = payload_codewords(grid, self._scheme).capacity
        self.frame_len = air_frame_len(grid)
        self.frame_capacity = self._capacity - PACKET_OVERHEAD_BYTES
        self._fragmenter = Fragmenter()
        keep_freed_memory()

        layout = pilot_layout(grid)
        self._cells = layout.pilot_frame()
        scale = np.sqrt(self.signal_power / (layout.mean_power * grid.delay_bins / grid.fft_len))
        self._gains = (scale / subcarrier_gains(grid)).astype(np.float32).repeat(2)
        self._taps = shaping_taps(grid)
        self._unfiltered = np.zeros(self.frame_len + len(self._taps) - 1, np.complex64)
        preamble = preamble_for(grid).samples() * np.sqrt(self.signal_power)
        start = len(self._taps) - 1
        self._unfiltered[start : start + len(preamble)] = preamble
        self._body = self._unfiltered[start + len(preamble) :][: grid.frame_len]

    @property
    def pending_bytes(self) -> int:
        """Bytes queued and not yet sent, with each packet's overhead."""
        return self._fragmenter.pending_bytes

    def push(self, packet: bytes) -> None:
        """Queue a packet."""
        self._fragmenter.push(memoryview(packet).tobytes())

    def next_frame(self) -> ComplexArray | None:
        """The next frame, padded if the queue cannot fill it; None if nothing is queued."""
        cut = self._fragmenter.next_payload(self._scheme, self._capacity)
        if cut is None:
            return None
        write_cells(self._cells, *cut, self.grid)
        subcarriers = isfft(self._cells)
        parts = subcarriers.view(np.float32)
        parts *= self._gains
        self._body[:] = heisenberg(subcarriers, self.grid)
        return modem.filter_and_limit(self._unfiltered, self._taps, _CEILING)

    def frames(self, packets: Iterable[bytes]) -> Iterator[ComplexArray]:
        """Send all of `packets`, in frames that are full but for the last."""
        for packet in packets:
            self.push(packet)
            yield from self._frames_while(self._capacity)
        yield from self._frames_while(1)

    def _frames_while(self, at_least_bytes: int) -> Iterator[ComplexArray]:
        while self.pending_bytes >= at_least_bytes and (frame := self.next_frame()) is not None:
            yield frame
