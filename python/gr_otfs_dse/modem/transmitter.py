"""Packets in, frames of samples out."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from .._arrays import ComplexArray, keep_freed_memory
from .._checks import real_number
from .._native import framing as native_framing
from ..coding.scrambler import scramble
from ..framing.format import (
    PACKET_OVERHEAD_BYTES,
    USUAL_CODE_RATE,
    USUAL_MODULATION,
    Scheme,
    air_frame_len,
    header_codeword,
    lead_len,
    payload_codewords,
    scheme_for,
)
from ..framing.header import Header
from ..framing.packets import Fragmenter
from ..framing.preamble import preamble_for
from ..framing.shaping import shaping_taps
from ..waveform.grid import Grid, checked_grid
from ..waveform.pilots import pilot_layout
from ..waveform.transforms import modulate

_CEILING = 0.99  # of full scale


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
    The `set_` methods may be called from any thread. They hold from the next frame that is taken
    off the queue, even in the middle of a packet: each frame tells the receiver its scheme.

    The default is 16QAM at rate 1/2, or for sound what its preset has.

    Attributes:
        frame_len: Samples in every frame.
        signal_power: The samples' mean power.
    """

    def __init__(
        self,
        grid: Grid,
        modulation: str = USUAL_MODULATION,
        code_rate: str = USUAL_CODE_RATE,
        backoff_db: float = 13.0,
    ) -> None:
        self.grid = checked_grid(grid)
        self._use(scheme_for(grid, modulation, code_rate))
        self.set_backoff_db(backoff_db)
        self.frame_len = air_frame_len(grid)
        self._fragmenter = Fragmenter()
        keep_freed_memory()

        self._body_power = pilot_layout(grid).mean_power * grid.delay_bins / grid.fft_len
        self._taps, preamble = shaping_taps(grid), preamble_for(grid)
        # The filter reads half its length beyond what it writes.
        silence = np.zeros(len(self._taps) - 1)
        self._head = head = np.concatenate([silence, preamble.samples()])
        self._seams = np.r_[
            len(silence) : len(head) : preamble.segment_len,
            len(head) : len(head) + grid.frame_len + 1 : grid.symbol_len,
        ]

    def set_modulation(self, modulation: str) -> None:
        self._use(Scheme(modulation, self._scheme.code_rate))

    def set_code_rate(self, code_rate: str) -> None:
        self._use(Scheme(self._scheme.modulation, code_rate))

    def set_backoff_db(self, backoff_db: float) -> None:
        self.signal_power = 10 ** (-real_number("backoff_db", backoff_db, 0, 100) / 10)

    def _use(self, scheme: Scheme) -> None:
        payload_codewords(self.grid, scheme)  # refuses before anything has changed
        self._scheme = scheme

    @property
    def frame_capacity(self) -> int:
        """Bytes that one packet would need to fill a frame."""
        return payload_codewords(self.grid, self._scheme).capacity - PACKET_OVERHEAD_BYTES

    @property
    def pending_bytes(self) -> int:
        """Bytes queued and not yet sent, with each packet's overhead."""
        return self._fragmenter.pending_bytes

    def push(self, packet: bytes) -> None:
        """Queue a packet."""
        if not isinstance(packet, bytes | bytearray | memoryview | np.ndarray):
            raise ValueError(f"a packet must be bytes, not {type(packet).__name__}")
        self._fragmenter.push(memoryview(packet).tobytes())

    def next_frame(self) -> ComplexArray | None:
        """The next frame, padded if the queue cannot fill it; None if nothing is queued."""
        render = self.next_frame_job()
        return None if render is None else render()

    def next_frame_job(self) -> Callable[[], ComplexArray] | None:
        """Take the next frame off the queue, and leave the work of making it to any thread."""
        scheme = self._scheme
        cut = self._fragmenter.next_payload(scheme, payload_codewords(self.grid, scheme).capacity)
        return None if cut is None else partial(self._render, *cut, self.signal_power)

    def _render(self, header: Header, payload: bytearray, power: float) -> ComplexArray:
        cells = pilot_layout(self.grid).pilot_frame()
        write_cells(cells, header, payload, self.grid)
        margin, start = lead_len(self.grid), len(self._head)
        stop = start + self.grid.frame_len
        frame = np.empty(self.frame_len + 2 * margin, np.complex64)
        frame[:start], frame[stop:] = self._head * np.sqrt(power), 0
        body = modulate(cells, self.grid).view(np.float32)
        scale = np.float32(np.sqrt(power / self._body_power))
        np.multiply(body, scale, out=frame[start:stop].view(np.float32))
        native_framing.shape_frame(frame, self._seams, self._taps, _CEILING)
        return frame[margin : margin + self.frame_len]

    def frames(self, packets: Iterable[bytes]) -> Iterator[ComplexArray]:
        """Send all of `packets`, in frames that are full but for the last."""
        for packet in packets:
            self.push(packet)
            yield from self._frames_while(self.frame_capacity + PACKET_OVERHEAD_BYTES)
        yield from self._frames_while(1)

    def _frames_while(self, at_least_bytes: int) -> Iterator[ComplexArray]:
        while self.pending_bytes >= at_least_bytes and (frame := self.next_frame()) is not None:
            yield frame
