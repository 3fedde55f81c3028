"""SigMF metadata: lenient when read, valid when written."""

import dataclasses
import json
import math
import warnings
from typing import IO, Any

from ..._checks import real_number, whole_number
from ...waveform.grid import Grid

MAX_METADATA_BYTES = 1 << 28
_EXTENSION = {"name": "otfs_dse", "version": "1.0.0", "optional": True}
_GRID_KEY = "otfs_dse:grid"
_LAYOUT_KEYS = {"core:dataset", "core:header_bytes", "core:trailing_bytes", "core:sha512"}

Metadata = dict[str, Any]


def read_metadata(file: IO[bytes], byte_count: int) -> Metadata:
    """Read JSON in UTF-8, -16 or -32, and supply the sections that some tools leave out."""
    if byte_count > MAX_METADATA_BYTES:
        raise ValueError(f"the metadata is larger than the limit of {MAX_METADATA_BYTES} bytes")
    data = file.read()
    try:
        # Only descriptions hold anything but ASCII, so a legacy code page need not stop us.
        text = data.decode(json.detect_encoding(data), errors="replace")
        document = json.loads(text, strict=False, parse_int=_bounded_int)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the metadata is not valid JSON: {error}") from None
    if not (isinstance(document, dict) and isinstance(document.get("global"), dict)):
        raise ValueError('the metadata has no "global" object, so it is not SigMF')
    for section in ("captures", "annotations"):
        entries = document.get(section) or []
        entries = [entries] if isinstance(entries, dict) else entries
        if not (isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries)):
            raise ValueError(f'"{section}" in the metadata must be a list of objects')
        document[section] = entries
    return document


def _bounded_int(digits: str) -> float:
    return int(digits) if len(digits) <= 20 else float(digits)


def _value(section: Metadata, key: str) -> Any:
    """A field, with a number that was written in quotes taken as the number."""
    value = section.get(key)
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def count_field(section: Metadata, key: str, default: int = 0) -> int:
    value = _value(section, key)
    return default if value is None else whole_number(key, value, 0, (1 << 64) - 1)


def first_sample_index(metadata: Metadata) -> int:
    """The core:sample_start of the dataset's first sample: tools differ on adding core:offset."""
    offset = count_field(metadata.get("global", {}), "core:offset")
    starts = [count_field(entry, "core:sample_start") for entry in metadata.get("captures", [])]
    return offset if min(starts, default=0) >= offset else 0


def hertz_field(section: Metadata, key: str, low: float = -math.inf) -> float | None:
    """A rate or frequency; None if it is absent or zero, which tools write for unknown."""
    value = _value(section, key)
    return None if value is None else real_number(key, value, low) or None


def noted_grid(metadata: Metadata) -> Grid | None:
    fields = metadata["global"].get(_GRID_KEY)
    try:
        return None if fields is None else Grid(**fields)
    except (TypeError, ValueError) as error:
        warnings.warn(f"ignoring {_GRID_KEY} in the metadata: {error}", stacklevel=2)
        return None


def dump_metadata(
    datatype: str,
    sample_rate_hz: float,
    carrier_hz: float | None,
    grid: Grid | None,
    extra: Metadata,
) -> bytes:
    """The bytes of a .sigmf-meta file. `extra` may come from a recording stored another way."""
    from sigmf import SigMFFile

    header = {"core:recorder": "gr-otfs-dse"} | _without_layout(extra.get("global", {}))
    header |= {"core:datatype": datatype, "core:sample_rate": sample_rate_hz}
    if grid is not None:
        header[_GRID_KEY] = dataclasses.asdict(grid)
    declared = header.get("core:extensions")
    others = [e for e in declared if e != _EXTENSION] if isinstance(declared, list) else []
    header["core:extensions"] = [*others, _EXTENSION]
    tuning = {} if carrier_hz is None else {"core:frequency": carrier_hz}
    document = {
        "global": header,
        "captures": _in_order([tuning | capture for capture in extra.get("captures") or [{}]]),
        "annotations": _in_order(extra.get("annotations", [])),
    }
    return f"{SigMFFile(document).dumps()}\n".encode()


def _without_layout(section: Metadata) -> Metadata:
    return {key: value for key, value in section.items() if key not in _LAYOUT_KEYS}


def _in_order(entries: list[Metadata]) -> list[Metadata]:
    key = "core:sample_start"
    placed = [_without_layout(entry) | {key: count_field(entry, key)} for entry in entries]
    return sorted(placed, key=lambda entry: entry[key])
