"""Reads SigMF metadata as other tools leave it. What cannot be used is dropped, with a warning,
unless the samples' place in the file depends on it."""

import json
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from .metadata import EXTENSION_NAME, Metadata, count_field, hertz_field

MAX_METADATA_BYTES = 1 << 28
# In these, a character's second byte can be a backslash, which breaks the JSON if taken for one.
_DOUBLE_BYTE_CODES = ("cp932", "gbk", "big5")
_SALVAGED = re.compile(
    r'"(core:(?:datatype|sample_rate|num_channels|frequency))"\s*:\s*"?([\w.+-]{1,40})\s*["}\n]'
    r'|"(core:(?:sample_rate|num_channels|frequency))"\s*:\s*([\w.+-]{1,40})\s*,\s*["}]'
)
_PLACING_KEYS = ("core:header_bytes", "core:trailing_bytes", "core:dataset")


def read_metadata(file: IO[bytes], byte_count: int, datatype: str | None = None) -> Metadata:
    """With the `datatype` known, even metadata that says nothing will do."""
    if byte_count > MAX_METADATA_BYTES:
        raise ValueError(f"the metadata is larger than the limit of {MAX_METADATA_BYTES} bytes")
    document = _parsed(file.read(), datatype)
    header = document["global"]
    for section in ("captures", "annotations"):
        entries = document.get(section) or []
        entries = entries if isinstance(entries, list) else [entries]
        document[section] = [entry for entry in entries if _is_usable(entry, section)]
        if dropped := len(entries) - len(document[section]):
            _warn(f'ignoring {dropped} malformed "{section}" in the metadata')
    _drop_if_bad(header, "core:sample_rate", lambda part, key: hertz_field(part, key, 0))
    _drop_if_bad(header, "core:frequency", hertz_field)
    for capture in document["captures"]:
        _drop_if_bad(capture, "core:frequency", hertz_field)
        _drop_if_bad(capture, "core:global_index", count_field)
    if not any(capture.get("core:header_bytes") for capture in document["captures"]):
        _drop_if_bad(header, "core:offset", count_field)
    for name in _required_extensions(header):
        _warn(f"the metadata requires the unknown extension {name!r}, so it may be misread")
    return document


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)


def _parsed(data: bytes, datatype: str | None) -> Metadata:
    faults = []
    for code in (json.detect_encoding(data), *_DOUBLE_BYTE_CODES):
        try:
            text = data.decode(code, errors="replace")
            document = json.loads(text, strict=False, parse_int=_bounded_int)
        except (ValueError, RecursionError) as error:
            faults.append(f"the metadata is not valid JSON: {error}")
            continue
        if isinstance(document, dict) and isinstance(document.get("global"), dict):
            return document
        faults.append('the metadata has no "global" object, so it is not SigMF')
        break
    text = data.decode(json.detect_encoding(data), errors="replace")
    with suppress(ValueError, RecursionError):
        document = json.loads(_tidied(text), strict=False, parse_int=_bounded_int)
        if isinstance(document.get("global"), dict):
            _warn(f"{faults[0]}; reading it without its comments and stray commas")
            return document
    return _salvaged(
        text, faults[0] if text.strip("\0 \r\n") else "the metadata is empty", datatype
    )


def _tidied(text: str) -> str:
    """The outermost object, without the comment lines and last commas that editing leaves."""
    text = re.sub(r"(?m)^[ \t]*(//|#).*$", "", text)
    return re.sub(r",\s*([]}])", r"\1", text[text.index("{") : text.rindex("}") + 1])


def _salvaged(text: str, fault: str, datatype: str | None) -> Metadata:
    """The few fields that matter, from JSON that was cut short or edited by hand."""
    header: Metadata = {}
    for match in _SALVAGED.finditer(text):
        header.setdefault(match[1] or match[3], match[2] or match[4])
    if not (datatype or "core:datatype" in header):
        raise ValueError(f"{fault}; give --format to read the bare samples")
    if any(re.search(rf'{key}"\s*:\s*[^0\s]', text) for key in _PLACING_KEYS):
        raise ValueError(f"{fault}, and the samples cannot be found without it")
    taken = ", ".join(f"{key} {value}" for key, value in header.items())
    _warn(f"{fault}; taking only {taken}" if header else f"{fault}; reading the bare samples")
    return {"global": header}


def _bounded_int(digits: str) -> float:
    return int(digits) if len(digits) <= 20 else float(digits)


def _is_usable(entry: Any, section: str) -> bool:
    if not isinstance(entry, dict):
        return False
    try:
        count_field(entry, "core:sample_start")
    except ValueError:
        if section == "captures" and entry.get("core:header_bytes"):
            raise
        return False
    return True


def _drop_if_bad(section: Metadata, key: str, read: Callable[[Metadata, str], Any]) -> None:
    """A number in quotes becomes the number, so that a copy of the metadata is valid."""
    try:
        value = read(section, key)
    except ValueError as error:
        _warn(f"ignoring a field of the metadata: {error}")
        del section[key]
    else:
        if isinstance(section.get(key), str):
            section[key] = value or 0


def _required_extensions(header: Metadata) -> list[str]:
    declared = header.get("core:extensions")
    if isinstance(declared, dict):  # before SigMF 1.0, a version or "optional" by each name
        names = [name for name, version in declared.items() if version != "optional"]
    else:
        entries = [e for e in declared if isinstance(e, dict)] if isinstance(declared, list) else []
        names = [e.get("name") for e in entries if str(e.get("optional")).lower() == "false"]
    return [str(name) for name in names if name != EXTENSION_NAME]
