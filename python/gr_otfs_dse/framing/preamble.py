"""The preamble: seven copies of one segment, each with a sign."""

import math
from functools import lru_cache

import numpy as np

from .._arrays import ComplexArray
from ..coding.scrambler import pseudo_random_bytes
from ..waveform.grid import Grid
from ..waveform.qam import qam_map

# The product of each segment's sign and the next one's. They sum to 0, so a tone or any other
# periodic signal cancels itself in the detector, and their autocorrelation has one sharp peak.
SIGN_PRODUCTS = np.array([1, 1, -1, 1, -1, -1], np.float32)
SEGMENTS = len(SIGN_PRODUCTS) + 1
HOPS_PER_SEGMENT = 8  # the detector tries a start every eighth of a segment
# These sizes are fixed by the air format. Longer segments are found at a lower SNR, and cost time.
_MIN_SEGMENT_LEN = 192
_SEGMENT_STEP = 64  # keeps the hops whole and the FFTs fast
_MIN_PREFIXES_PER_SEGMENT = 4  # leaves the delay profile mostly noise, for its median to measure
_MIN_BINS = 32  # the acquisition metric cannot exceed the number of bins, and must pass 18


class Preamble:
    def __init__(self, grid: Grid) -> None:
        shortest = max(
            _MIN_SEGMENT_LEN, grid.fft_len / 2, _MIN_PREFIXES_PER_SEGMENT * grid.prefix_len
        )
        length = _SEGMENT_STEP * math.ceil(shortest / _SEGMENT_STEP)
        # The frame's own prefixes repeat at fft_len and its pilot at symbol_len.
        while length in (grid.fft_len, grid.symbol_len):
            length += _SEGMENT_STEP
        self.segment_len = length
        self.hop = length // HOPS_PER_SEGMENT
        self.length = SEGMENTS * length

        reach = (length * grid.delay_bins // grid.fft_len - 1) // 2
        self.bins = np.arange(-reach, reach + 1)
        # A sequence for each grid, so that a receiver set to another one is not misled.
        label = f"otfs-dse preamble {grid.doppler_bins} {grid.delay_bins} {grid.fft_len}"
        bits = np.unpackbits(pseudo_random_bytes(label, length))
        self.spectrum = np.zeros(length, np.complex64)
        self.spectrum[self.bins] = qam_map(bits[: 2 * len(self.bins)], "qpsk")
        self.spectrum[0] = 0

    def samples(self) -> ComplexArray:
        """The preamble at unit mean power."""
        segment = np.fft.ifft(self.spectrum)
        segment /= np.sqrt(np.mean(np.abs(segment) ** 2))
        signs = np.cumprod([1, *SIGN_PRODUCTS])
        return np.outer(signs, segment).ravel().astype(np.complex64)


@lru_cache(maxsize=8)
def preamble_for(grid: Grid) -> Preamble:
    preamble = Preamble(grid)
    if len(preamble.bins) < _MIN_BINS:
        raise ValueError("fft_len is too large beside delay_bins: the preamble would be too narrow")
    if grid.frame_len < preamble.length + preamble.segment_len:
        raise ValueError("doppler_bins is too small: the frame would be shorter than its preamble")
    return preamble
