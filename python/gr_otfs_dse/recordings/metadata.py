"""SigMF metadata: lenient when read, valid when written."""

import dataclasses
import json
import math
import warnings
from typing import Any

from sigmf import SigMFFile

from .._checks import real_number, whole_number
from ..waveform.grid import Grid

MAX_METADATA_BYTES = 1 << 28
EXTENSION = {"name": "otfs_dse", "version": "1.0.0", "optional": True}
_GRID_KEY = "otfs_dse:grid"

Metadata = dict[str, Any]


def parse_metadata(data: bytes) -> Metadata:
    """Read JSON in UTF-8, -16 or -32, and supply the sections that some tools leave out."""
    if len(data) > MAX_METADATA_BYTES:
        raise ValueError(f"the metadata is larger than the limit of {MAX_METADATA_BYTES} bytes")
    try:
        # Only descriptions hold anything but ASCII, so a legacy code page need not stop us.
        text = data.decode(json.detect_encoding(data), errors="replace")
        document = json.loads(text, strict=False)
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


def new_metadata(
    datatype: str, sample_rate_hz: float, carrier_hz: float | None, grid: Grid | None
) -> Metadata:
    header: Metadata = {"core:datatype": datatype, "core:sample_rate": sample_rate_hz}
    header["core:recorder"] = "gr-otfs-dse"
    if grid is not None:
        header |= {"core:extensions": [EXTENSION], _GRID_KEY: dataclasses.asdict(grid)}
    tuning = {} if carrier_hz is None else {"core:frequency": carrier_hz}
    return {"global": header, "captures": [{"core:sample_start": 0, **tuning}], "annotations": []}


def dump_metadata(metadata: Metadata) -> bytes:
    """The bytes of a .sigmf-meta file."""
    return f"{SigMFFile(metadata).dumps()}\n".encode()
