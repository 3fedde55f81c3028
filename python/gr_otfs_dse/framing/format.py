"""The over-the-air format's constants, and which cells of a frame hold what."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from .._arrays import IndexArray
from .._checks import one_of
from ..coding.codewords import Codewords
from ..waveform import sound
from ..waveform.grid import Grid, has_air_layout
from ..waveform.pilots import pilot_layout
from ..waveform.qam import MODULATIONS, level_step, modulation_name
from .preamble import preamble_for
from .shaping import shaping_taps

FORMAT_VERSION = 1
CODE_RATES = ("1/3", "1/2", "2/3", "3/4", "5/6", "uncoded")
MAX_PACKET_BYTES = 65536
PACKET_OVERHEAD_BYTES = 8  # for each frame that a packet touches
HEADER_BYTES = 20
_HEADER_CELLS = (448, 1024)  # the fewest and the most: code rates of 0.18 and 0.08 in QPSK
_CELLS_PER_HEADER_CELL = 32  # between those limits
_MIN_PAYLOAD_CELLS = 512
_MAX_INFO_BITS = 8448  # the longest LDPC block of 3GPP TS 38.212
_UNCODED_SIGMAS = 5.4  # from a point to its decision boundary: Q(5.4) = 3e-8
# Empirical: the gap from Shannon's limit, 2^(information bits per cell) - 1, to decoding.
_GAP_DB, _GAP_DB_PER_BIT = 0.8, 0.2


@dataclass(frozen=True)
class Scheme:
    """A modulation and a code rate."""

    modulation: str
    code_rate: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "modulation", modulation_name(self.modulation, MODULATIONS))
        object.__setattr__(self, "code_rate", one_of("code_rate", self.code_rate, CODE_RATES))

    @property
    def coded(self) -> bool:
        return self.code_rate != "uncoded"

    @property
    def info_bits_per_cell(self) -> Fraction:
        return MODULATIONS[self.modulation] * Fraction(self.code_rate if self.coded else 1)

    @cached_property
    def needed_sinr_db(self) -> float:
        """Roughly where frames start to decode. It guides the receiver's effort, nothing else."""
        width = MODULATIONS[self.modulation]
        if not self.coded:
            return 10 * math.log10(_UNCODED_SIGMAS**2 / 2 / level_step(width) ** 2)
        shannon_db = 10 * math.log10(2 ** float(self.info_bits_per_cell) - 1)
        return shannon_db + _GAP_DB + _GAP_DB_PER_BIT * width


class _Unchosen(str):
    """A default that can be told from the same word, chosen."""


USUAL_MODULATION, USUAL_CODE_RATE = _Unchosen("16qam"), _Unchosen("1/2")


def scheme_for(
    grid: Grid, modulation: str = USUAL_MODULATION, code_rate: str = USUAL_CODE_RATE
) -> Scheme:
    """What is left at its default is that of the sound preset with the grid's subcarriers."""
    subcarriers = grid.delay_bins, grid.subcarrier_spacing_hz
    for preset in sound.SOUND_PRESETS.values():
        if subcarriers == (preset.grid["delay_bins"], preset.grid["subcarrier_spacing_hz"]):
            modulation = preset.modulation if isinstance(modulation, _Unchosen) else modulation
            code_rate = preset.code_rate if isinstance(code_rate, _Unchosen) else code_rate
    return Scheme(modulation, code_rate)


@lru_cache(maxsize=8)
def lead_len(grid: Grid) -> int:
    """Samples before the preamble, while the transmit filter rises."""
    return len(shaping_taps(grid)) // 2


@lru_cache(maxsize=8)
def air_frame_len(grid: Grid) -> int:
    """The silent prefix's length at the end lets a frame's echoes arrive before it is over."""
    return 2 * lead_len(grid) + preamble_for(grid).length + grid.frame_len + grid.prefix_len


@lru_cache(maxsize=8)
def _interleaved_cells(grid: Grid) -> tuple[IndexArray, IndexArray]:
    """The header's and the payload's cells, each scattered evenly over the frame."""
    if not has_air_layout(grid):
        raise ValueError(
            "the packet modem needs a grid with prefix 'symbol' and pilot 'embedded', "
            "and the pilot's usual cell and Doppler guard"
        )
    cells = pilot_layout(grid).extract(np.arange(math.prod(grid.shape)).reshape(grid.shape))
    fewest = _HEADER_CELLS[0] + _MIN_PAYLOAD_CELLS
    if len(cells) < fewest:
        raise ValueError(
            f"doppler_bins x delay_bins leaves {len(cells)} data cells; "
            f"the packet modem needs {fewest}"
        )
    stride = len(cells) * 382 // 1000  # near the golden section, which scatters most evenly
    while math.gcd(stride, len(cells)) != 1:
        stride += 1
    order = cells[np.arange(len(cells)) * stride % len(cells)]
    header = min(max(len(cells) // _CELLS_PER_HEADER_CELL, _HEADER_CELLS[0]), _HEADER_CELLS[1])
    return order[:header], order[header:]


@lru_cache(maxsize=8)
def header_codeword(grid: Grid) -> Codewords:
    return Codewords(_interleaved_cells(grid)[0][None], "qpsk", HEADER_BYTES, coded=True)


@lru_cache(maxsize=32)
def payload_codewords(grid: Grid, scheme: Scheme) -> Codewords:
    return split_into_codewords(_interleaved_cells(grid)[1], scheme)


def split_into_codewords(cells: IndexArray, scheme: Scheme) -> Codewords:
    """The fewest equal codewords that fill `cells`; any cells left over stay empty."""
    count = math.ceil(len(cells) * scheme.info_bits_per_cell / _MAX_INFO_BITS)
    each = len(cells) // count
    info_bytes = int(each * scheme.info_bits_per_cell / 8)
    shares = cells[: count * each].reshape(count, each)
    return Codewords(shares, scheme.modulation, info_bytes, scheme.coded)
