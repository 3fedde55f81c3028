"""GNU Radio's File Meta Sink: segments of samples, each with a header, inline or in NAME.hdr.

A header is a serialised PMT dictionary of 149 bytes, and then one of extras. An entry is its
key as a symbol (the byte 2, a 16-bit length, the letters), a type byte and a big-endian value.
Looking the few keys up needs no GNU Radio, and passes over extras of any type.
"""

import itertools
import math
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from ..recording import Recording
from .captures import carrier_of, gaps_of
from .datatypes import Datatype
from .metadata import Metadata
from .raw import Spans, chosen_channel, stored_recording

HEADER_BYTES = 149
HEADER_SUFFIX = ".hdr"
_MAX_HEADER_BYTES = 1 << 24
_DEFAULT_SEGMENT_LEN = 1_000_000
_NUMBERS = {3: ">i", 4: ">d", 11: ">Q", 13: ">q"}  # by the type byte
_TIME = struct.Struct(">xxxxxxQxd")  # a tuple of whole seconds and their fraction
_COMPONENTS = {0: "i8", 1: "i16", 2: "i32", 3: "i32", 5: "f32", 6: "f64"}  # gr_file_types


class _Segment(NamedTuple):
    first_byte: int
    byte_count: int
    datatype: str
    rate_hz: float
    time: tuple[int, float]
    carrier_hz: float | None


def is_file_meta(start: bytes) -> bool:
    """Whether a file that begins with these bytes begins with a header, or with part of one."""
    keys = (b"bytes", b"strt", b"version")  # which comes first depends on GNU Radio's version
    return start[:1] in (b"\7", b"\11") and start[1:].startswith(
        tuple(b"\7" + _symbol(key) for key in keys)
    )


def open_file_meta(
    header_path: Path, data_path: Path, datatype: str | None, channel: int | None
) -> Recording:
    """With inline headers, the two paths are the same."""
    chosen_channel(channel, 1)
    with header_path.open("rb") as file:
        found = list(_segments(file, data_path.stat().st_size, header_path == data_path))
    segments = [segment for segment in found if segment.byte_count] or found[:1]
    layout = Datatype.named(datatype or segments[0].datatype)
    spans: Spans = [(s.first_byte, s.byte_count // layout.sample_bytes) for s in segments]
    if len({segment.rate_hz for segment in segments}) > 1:
        message = f"the sample rate changes in {data_path}; taking {segments[0].rate_hz:g} S/s"
        warnings.warn(message, stacklevel=2)
    counts = [count for _, count in spans]
    rate_hz = _rate_hz(segments, counts)
    metadata = {"global": {}, "captures": _captures(segments, counts, rate_hz), "annotations": []}
    return stored_recording(
        tuple(dict.fromkeys([header_path, data_path])),
        layout,
        spans,
        sample_rate_hz=rate_hz,
        carrier_hz=carrier_of(metadata),
        metadata=metadata,
        gaps=gaps_of(metadata),
    )


def _symbol(key: bytes) -> bytes:
    return struct.pack(">BH", 2, len(key)) + key


def _entry(header: bytes, key: bytes) -> bytes:
    """The bytes from the key's value on."""
    return header.partition(b"\7" + _symbol(key))[2]


def _number(header: bytes, key: bytes) -> Any:
    value = _entry(header, key)
    form = _NUMBERS.get(value[0]) if value else None
    if form is None or len(value) <= struct.calcsize(form):
        return None
    number = struct.unpack_from(form, value, 1)[0]
    return number if math.isfinite(number) else None


def _segments(file: IO[bytes], data_bytes: int, is_inline: bool) -> Iterator[_Segment]:
    header_at = first_byte = 0
    while True:
        file.seek(header_at)
        try:
            header = _read_header(file)
        except ValueError as error:
            if not header_at:
                raise
            warnings.warn(
                f"{file.name}: {error} at byte {header_at}, and it ends there", stacklevel=2
            )
            return
        header_at += len(header)
        first_byte = header_at if is_inline else first_byte
        room, stated = data_bytes - first_byte, int(_number(header, b"bytes"))
        following = file.read(HEADER_BYTES)
        # The count is filled in when the segment ends, so a flowgraph that was killed leaves 0.
        is_open = not is_file_meta(following) and not (is_inline and stated)
        byte_count = room if is_open else min(stated, room)
        seconds, fraction = _TIME.unpack_from(_entry(header, b"rx_time"))
        yield _Segment(
            first_byte,
            byte_count,
            _datatype(header),
            _number(header, b"rx_rate") or 0.0,
            (seconds, fraction if abs(fraction) < 1e12 else 0.0),
            _number(header, b"rx_freq"),
        )
        if byte_count == room:
            return
        first_byte += byte_count
        header_at += byte_count if is_inline else 0


def _read_header(file: IO[bytes]) -> bytes:
    header = file.read(HEADER_BYTES)
    if len(header) < HEADER_BYTES:
        raise ValueError("a File Meta Sink header is cut short")
    length, byte_count, _, _ = fields = [
        _number(header, key) for key in (b"strt", b"bytes", b"size", b"type")
    ]
    is_whole = None not in fields and len(_entry(header, b"rx_time")) >= _TIME.size
    if not (is_file_meta(header) and is_whole and byte_count >= 0):
        raise ValueError("a File Meta Sink header is damaged")
    if not HEADER_BYTES <= length <= _MAX_HEADER_BYTES:
        raise ValueError(f"a File Meta Sink header claims a length of {length} bytes")
    header += file.read(int(length) - HEADER_BYTES)
    if len(header) < length:
        raise ValueError("a File Meta Sink header is cut short")
    return header


def _datatype(header: bytes) -> str:
    component = _COMPONENTS.get(_number(header, b"type"))
    if component is None:
        raise ValueError("its File Meta Sink header names no type of 8 to 32 bits or float")
    # Integer I and Q reach the sink as vectors of two, which it does not call complex.
    is_pair = _number(header, b"size") == 2 * int(component[1:]) // 8
    return ("c" if is_pair or _entry(header, b"cplx")[:1] == b"\0" else "r") + component


def _steps_s(segments: list[_Segment]) -> list[float]:
    return [
        (after.time[0] - before.time[0]) + (after.time[1] - before.time[1])
        for before, after in itertools.pairwise(segments)
    ]


def _rate_hz(segments: list[_Segment], counts: list[int]) -> float | None:
    """Until a tag states the rate, the sink applies its Relative Rate to the times alone."""
    paced = [count / step for count, step in zip(counts, _steps_s(segments), strict=False) if step]
    is_regular = len(paced) > 1 or (len(paced) == 1 and counts[0] == _DEFAULT_SEGMENT_LEN)
    rate_hz = segments[0].rate_hz
    is_untagged = segments[0].time == (0, 0.0) and len(set(counts[:-1])) == 1
    if is_regular and is_untagged and math.isclose(min(paced), max(paced)):
        rate_hz = rate_hz if math.isclose(rate_hz, paced[0]) else float(f"{paced[0]:.10g}")
    return rate_hz if rate_hz > 0 else None


def _captures(segments: list[_Segment], counts: list[int], rate_hz: float | None) -> list[Metadata]:
    """A SigMF capture for the start, and for each gap or change of frequency."""
    captures: list[Metadata] = []
    start = lost = unstamped = 0
    steps_s = [0.0, *_steps_s(segments)]
    for index, segment in enumerate(segments):
        missing = 0
        if index and rate_hz and not steps_s[index]:  # any other tag repeats the old time
            unstamped += counts[index - 1]
        elif index and rate_hz:
            surplus = round(min(max(steps_s[index] * rate_hz, 0), 2**53)) - counts[index - 1]
            if surplus:
                missing, unstamped = max(surplus - unstamped, 0), 0
        lost += missing
        if not index or missing or segment.carrier_hz != segments[index - 1].carrier_hz:
            captures.append({"core:sample_start": start, "core:global_index": start + lost})
            if segment.carrier_hz is not None:
                captures[-1]["core:frequency"] = segment.carrier_hz
        start += counts[index]
    return captures
