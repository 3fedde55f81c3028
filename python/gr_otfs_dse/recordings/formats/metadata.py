"""SigMF metadata: its fields when read, and a valid document when written."""

import math
import warnings
from typing import Any

from ..._checks import real_number, whole_number
from ...waveform.grid import Grid, stored_fields

EXTENSION_NAME = "otfs_dse"
# A grid that keeps to what version 1.0.0 knew is declared as that version.
_FIELDS_SINCE_1_1 = {"pilot_doppler_bin", "pilot_delay_bin", "guard_doppler_bins"}
_PREFIXES_SINCE_1_1 = ("zero-symbol", "zero-frame")
_GRID_KEY = "otfs_dse:grid"
_LAYOUT_KEYS = {"core:dataset", "core:header_bytes", "core:trailing_bytes", "core:sha512"}
_LAYOUT_KEYS |= {"core:num_channels"}

Metadata = dict[str, Any]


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
        if fields is None:
            return None
        return Grid(**{name: _value(fields, name) for name in dict(fields)})
    except (AttributeError, TypeError, ValueError) as error:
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
        header[_GRID_KEY] = stored_fields(grid)
    declared = header.get("core:extensions")
    entries = [e for e in declared if isinstance(e, dict)] if isinstance(declared, list) else []
    others = [entry for entry in entries if entry.get("name") != EXTENSION_NAME]
    header["core:extensions"] = [*others, _extension(header.get(_GRID_KEY))]
    tuning = {} if carrier_hz is None else {"core:frequency": carrier_hz}
    document = {
        "global": header,
        "captures": _in_order([tuning | capture for capture in extra.get("captures") or [{}]]),
        "annotations": _in_order(extra.get("annotations", [])),
    }
    return f"{SigMFFile(document).dumps()}\n".encode()


def _extension(grid_fields: Any) -> Metadata:
    is_later = isinstance(grid_fields, dict) and (
        _FIELDS_SINCE_1_1 & grid_fields.keys() or grid_fields.get("prefix") in _PREFIXES_SINCE_1_1
    )
    return {"name": EXTENSION_NAME, "version": "1.1.0" if is_later else "1.0.0", "optional": True}


def _without_layout(section: Metadata) -> Metadata:
    return {key: value for key, value in section.items() if key not in _LAYOUT_KEYS}


def _in_order(entries: list[Metadata]) -> list[Metadata]:
    key = "core:sample_start"
    placed = [_without_layout(entry) | {key: count_field(entry, key)} for entry in entries]
    return sorted(placed, key=lambda entry: entry[key])
