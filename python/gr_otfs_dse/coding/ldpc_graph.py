"""Chooses and lifts the 5G NR base graph for a block size and rate (3GPP TS 38.212)."""

from typing import NamedTuple

from .ldpc_tables import COLUMNS, SHIFTS

_INFO_COLUMNS = {1: 22, 2: 10}
_MAX_LIFTING = 384
_CORE_ROWS = 4
_PUNCTURED_COLUMNS = 2

MAX_INFO_BITS = _INFO_COLUMNS[1] * _MAX_LIFTING


class Graph(NamedTuple):
    """Each (column, shift) of a row joins its check i to bit (i + shift) % lifting there."""

    base_graph: int
    lifting: int
    info_columns: int
    rows: list[list[tuple[int, int]]]


def lifted_graph(info_bits: int, coded_bits: int) -> Graph:
    """Return the graph, without the rows whose parity bits are not sent."""
    base_graph = _base_graph(info_bits, info_bits / coded_bits)
    lifting, family = _lifting(base_graph, info_bits)
    shifts = iter(SHIFTS[base_graph][family].split())
    parity_bits = coded_bits - info_bits + _PUNCTURED_COLUMNS * lifting
    row_count = max(_CORE_ROWS, -(-parity_bits // lifting))
    rows = [
        [(int(column), int(next(shifts)) % lifting) for column in row.split()]
        for row in COLUMNS[base_graph].split(";")[:row_count]
    ]
    return Graph(base_graph, lifting, _INFO_COLUMNS[base_graph], rows)


def _base_graph(info_bits: int, rate: float) -> int:
    """Clause 7.2.2, for a block that already holds its 16 check bits."""
    fits_second = info_bits <= _INFO_COLUMNS[2] * _MAX_LIFTING
    return 2 if info_bits <= 308 or (fits_second and rate <= 0.67) else 1


def _lifting(base_graph: int, info_bits: int) -> tuple[int, int]:
    """Clause 5.2.2: the least size that holds the block, and the family that it belongs to."""
    columns = _INFO_COLUMNS[base_graph]
    if base_graph == 2 and info_bits <= 640:
        columns = 9 if info_bits > 560 else 8 if info_bits > 192 else 6
    sizes = ((family << power, family) for family in SHIFTS[base_graph] for power in range(8))
    return min(size for size in sizes if size[0] * columns >= info_bits)
