"""Reads a table of paths as editors and spreadsheets save it."""

import cmath
import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator

from .._checks import real_number
from .._files import FileName
from .listed_paths import MAX_DELAY_S, MAX_GAIN_DB, MAX_PATHS
from .path import Path

COLUMNS = ("delay_s", "doppler_hz", "gain_db", "phase_deg")
MAX_FILE_BYTES = 1 << 22
_LIMITS = {
    "delay_s": (-MAX_DELAY_S, MAX_DELAY_S),
    "doppler_hz": (-1e12, 1e12),
    "gain_db": (-1000, MAX_GAIN_DB),
    "phase_deg": (-1e9, 1e9),
}
# A heading's letters, the column that it stands for, and the factor to that column's unit.
_HEADINGS = {name.replace("_", ""): (name, 1.0) for name in COLUMNS} | {
    "delayms": ("delay_s", 1e-3),
    "delayus": ("delay_s", 1e-6),
    "delayns": ("delay_s", 1e-9),
    "dopplerkhz": ("doppler_hz", 1e3),
    "phaserad": ("phase_deg", 180 / math.pi),
}
_MAX_TITLE_LINES = 1000
_DELIMITERS = ",;\t| "
_PLAIN_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED_NUMBER = re.compile(r"[-+]?[1-9]\d{0,2}([., '\u2019])\d{3}(\1\d{3})*([.,]\d+)?")
_Row = tuple[int, list[str]]  # a line's number and its cells


def read_paths(file: FileName) -> list[Path]:
    """Read a CSV file with the columns delay_s, doppler_hz, gain_db and phase_deg.

    Raises:
        ValueError: The file is malformed or ambiguous. The message names the line.
    """
    with open(file, "rb") as stream:
        contents = stream.read(MAX_FILE_BYTES + 1)
    try:
        if len(contents) > MAX_FILE_BYTES:
            raise ValueError(f"too large for a paths file: the limit is {MAX_FILE_BYTES} bytes")
        return _parse(_decode(contents))
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{file}: {error}") from None


def _decode(contents: bytes) -> str:
    if contents.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("this is a spreadsheet's own format; save it as CSV")
    if contents.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif contents.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif contents.count(0) > len(contents) / 4:
        encoding = "utf-16-le" if contents[1::2].count(0) > contents[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8"
    try:
        text = contents.decode(encoding)
    except UnicodeDecodeError:
        # Only titles and notes depend on which code page it is.
        text = contents.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    if len(re.findall("[\x01-\x08\x0e-\x19]", text)) > len(text) / 100:
        raise ValueError("this is not a text file")
    tidy = {0x2212: "-", 0x2013: "-", 0x03BC: "u", 0xB5: "u", 0xB0: "deg"}
    tidy |= dict.fromkeys((0xFEFF, 0x200B, 0x200E, 0x200F, 0x1A, 0), "")
    tidy |= {ord(space): " " for space in set(text) if unicodedata.category(space) == "Zs"}
    return text.translate(tidy)


def _parse(text: str) -> list[Path]:
    lines = io.StringIO(text, newline=None).readlines()
    header_line, delimiter, header = _find_header(lines)
    columns = _columns(header, header_line)
    rows: list[_Row] = []
    for line, cells in _rows(lines[header_line:], delimiter, header_line):
        if cells[: len(header)] == header:
            continue  # files joined end to end
        if len(rows) == MAX_PATHS:
            raise ValueError(f"line {line}: too many paths: the limit is {MAX_PATHS}")
        if any(cells[len(header) :]) or len(cells) <= max(at for at, _ in columns.values()):
            hint = "; with decimal commas, separate the columns by semicolons"
            raise ValueError(
                f"line {line}: {len(cells)} values for {len(header)} columns"
                + (hint if delimiter == "," and len(cells) > len(header) else "")
            )
        rows.append((line, [cells[columns[name][0]] for name in COLUMNS]))
    if not rows:
        raise ValueError(f"no paths follow the header on line {header_line}")

    marks = _decimal_marks(rows, delimiter)
    paths = []
    for line, cells in rows:
        try:
            delay_s, doppler_hz, gain_db, phase_deg = (
                real_number(name, _number(name, cell, marks) * columns[name][1], *_LIMITS[name])
                for name, cell in zip(COLUMNS, cells, strict=True)
            )
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None
        gain = cmath.rect(10 ** (gain_db / 20), math.radians(phase_deg))
        paths.append(Path(gain, delay_s, doppler_hz))
    return paths


def _rows(lines: list[str], delimiter: str, lines_before: int = 0) -> Iterator[_Row]:
    """The rows that are neither empty nor comments, without their empty last cells."""
    uncommented = ("" if line.lstrip(' "').startswith("#") else line for line in lines)
    reader = csv.reader(uncommented, delimiter=delimiter, skipinitialspace=True)
    first_line = 1
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any("\n" in cell and cell.count(delimiter) >= len(COLUMNS) - 1 for cell in cells):
            raise ValueError(f"line {lines_before + first_line}: a quotation mark is not closed")
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield lines_before + first_line, cells
        first_line = reader.line_num + 1


def _heading(cell: str) -> tuple[str, float] | None:
    return _HEADINGS.get("".join(filter(str.isalnum, cell)).lower())


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """The line that names the most columns, its delimiter and its cells."""
    best, best_rank = None, (0, False)
    for number, line in enumerate(lines[:_MAX_TITLE_LINES], start=1):
        for delimiter in _DELIMITERS:
            # numpy.savetxt writes the header as a comment.
            for _, cells in _rows([line.lstrip("# ")], delimiter):
                named = sum(1 for cell in cells if _heading(cell))
                rank = named, not line.startswith("#")
                if named and rank > best_rank:
                    best, best_rank = (number, delimiter, cells), rank
    if best is None:
        raise ValueError(f"line 1: expected a header with the columns {','.join(COLUMNS)}")
    return best


def _columns(header: list[str], line: int) -> dict[str, tuple[int, float]]:
    """Each column's position, and the factor to its unit."""
    columns: dict[str, tuple[int, float]] = {}
    for position, cell in enumerate(header):
        if heading := _heading(cell):
            name, factor = heading
            if name in columns:
                raise ValueError(f"line {line}: two columns give {name}")
            columns[name] = position, factor
    if missing := [name for name in COLUMNS if name not in columns]:
        raise ValueError(f"line {line}: the header has no column {', '.join(missing)}")
    return columns


def _decimal_marks(rows: list[_Row], delimiter: str) -> set[str]:
    """The marks that the file is seen to use for decimals."""
    cells = [cell for _, row in rows for cell in row if _PLAIN_NUMBER.fullmatch(cell)]
    plain = "".join(cell for cell in cells if not _MAYBE_THOUSANDS.fullmatch(cell))
    return {mark for mark in ".," if mark in plain} or (set() if delimiter == ";" else {"."})


def _number(name: str, cell: str, decimal_marks: set[str]) -> float:
    if _MAYBE_THOUSANDS.fullmatch(cell) and decimal_marks != {cell[-4]}:
        raise ValueError(
            f"{name} {cell!r} is ambiguous: write {cell[:-4]}{cell[-3:]} for thousands "
            f"or {cell}0 for decimals"
        )
    if not _PLAIN_NUMBER.fullmatch(cell):
        grouped = _GROUPED_NUMBER.fullmatch(cell)
        if not grouped or (grouped[3] or "").startswith(grouped[1]):
            raise ValueError(f"{name} must be a number, not {cell[:40]!r}")
        cell = cell.replace(grouped[1], "")
    return float(cell.replace(",", "."))
