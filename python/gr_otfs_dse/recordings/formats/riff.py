"""The header of a WAV file: RIFF, or RF64 and BW64, whose 64-bit sizes are in a ds64 chunk.

It is read here and not by libsndfile, since recorders leave sizes wrong and the carrier is in a
chunk of their own.
"""

import dataclasses
import re
import struct
import warnings
from pathlib import Path
from typing import IO

from .datatypes import Datatype

_CHUNK = struct.Struct("<4sI")
_FORMAT = struct.Struct("<HHIIHH")  # tag, channels, rate, bytes a second, bytes a frame, bits
_EXTENSIBLE = 0xFFFE  # the true tag then starts the GUID at byte 24
_LAYOUTS = {(1, 1): "ru8", (1, 2): "ri16", (1, 3): "ri32", (1, 4): "ri32"}  # by tag and bytes
_LAYOUTS |= {(3, 4): "rf32", (3, 8): "rf64"}
_UNKNOWN_SIZE = 0xFFFFFFFF
_MAX_CHUNKS = 1000
_MAX_CHUNK_BYTES = 1 << 26  # cover art is the largest thing that comes before the samples
_LONGEST_TRAILER_SAMPLES = 4096
# Only recorders' own names: in any other, a frequency may as well be the sample rate.
_RECORDER_NAME = re.compile(r"^(SDRSharp|HDSDR|SDRuno|SDRconnect|baseband)_|Hz_(IQ|RF)\b", re.I)
_FREQUENCY = re.compile(r"(?:^|_)(\d+(?:\.\d+)?)([kMG]?)Hz", re.I)


@dataclasses.dataclass(frozen=True)
class WavHeader:
    """`layout` is that of one channel, and None for a codec such as ADPCM."""

    layout: Datatype | None
    channels: int
    rate_hz: float | None
    data_bytes: int
    carrier_hz: float | None


def is_riff(start: bytes) -> bool:
    return start[:4] in (b"RIFF", b"RF64", b"BW64") and start[8:12] == b"WAVE"


def read_header(file: IO[bytes]) -> WavHeader:
    """Read up to the first sample and no further, so that `file` may be a pipe."""
    if not is_riff(_read(file, 12)):
        raise ValueError("it does not start with a WAV header")
    chunks: dict[bytes, bytes] = {}
    for _ in range(_MAX_CHUNKS):
        name, size = _CHUNK.unpack(_read(file, _CHUNK.size))
        if name == b"data":
            break
        if size > _MAX_CHUNK_BYTES:
            raise ValueError(f"a chunk of its WAV header claims {size:,} bytes")
        body = _read(file, size + size % 2)
        if name in (b"fmt ", b"ds64", b"auxi"):
            chunks[name] = body
    else:
        raise ValueError("its WAV header has no data chunk")
    form = chunks.get(b"fmt ", b"")
    if len(form) < _FORMAT.size:
        raise ValueError("its WAV header has no whole fmt chunk before the samples")
    tag, channels, rate_hz, _, _, bits = _FORMAT.unpack_from(form)
    if not channels:
        raise ValueError("its WAV header counts no channels")
    tag = int.from_bytes(form[24:26], "little") if tag == _EXTENSIBLE else tag
    width, layout = -(-bits // 8), None
    if (tag, width) in _LAYOUTS:
        layout = dataclasses.replace(Datatype.named(_LAYOUTS[tag, width]), is_packed=width == 3)
    if size == _UNKNOWN_SIZE and b"ds64" in chunks:
        size = int.from_bytes(chunks[b"ds64"][8:16], "little")
    carrier_hz = _auxi_carrier_hz(chunks.get(b"auxi", b""))
    return WavHeader(layout, channels, float(rate_hz) or None, size, carrier_hz)


def data_bytes(file: IO[bytes], stated: int, sample_bytes: int) -> int:
    """How many bytes of samples follow. A crash, or passing 4 GiB, leaves too few stated."""
    first_byte = file.tell()
    room = file.seek(0, 2) - first_byte
    if stated >= room:
        return room
    is_near = stated and room - stated <= _LONGEST_TRAILER_SAMPLES * sample_bytes
    if is_near or _holds_only_chunks(file, first_byte + stated + stated % 2, first_byte + room):
        return stated
    warnings.warn(f"{file.name} is longer than its header says; reading all of it", stacklevel=2)
    return room


def carrier_hz(path: Path, header: WavHeader) -> float | None:
    match = _RECORDER_NAME.search(path.name) and _FREQUENCY.search(path.name)
    named_hz = float(match[1]) * 1000 ** " kmg".index(match[2].lower() or " ") if match else 0
    fits_auxi = named_hz <= _UNKNOWN_SIZE
    return (header.carrier_hz if fits_auxi else None) or named_hz or None


def _read(file: IO[bytes], count: int) -> bytes:
    data = bytearray()
    while len(data) < count:
        if not (more := file.read(count - len(data))):
            raise ValueError("its WAV header is cut short")
        data += more
    return bytes(data)


def _holds_only_chunks(file: IO[bytes], position: int, end: int) -> bool:
    for _ in range(_MAX_CHUNKS):
        file.seek(position)
        if len(start := file.read(_CHUNK.size)) < _CHUNK.size:
            break
        name, size = _CHUNK.unpack(start)
        if not re.fullmatch(rb"[\w ]{4}", name):
            return False
        position += _CHUNK.size + size + size % 2
    return 0 <= position - end <= 1


def _auxi_carrier_hz(chunk: bytes) -> float | None:
    """Two 16-byte times and then the frequency; or XML, which SDR Console writes in UTF-16."""
    text = chunk.replace(b"\0", b"")
    if b"<?xml" in text[:16] or b"<SDR-XML" in text:
        match = re.search(rb'RadioCenterFreq="(\d{1,15})', text)
        return float(match[1]) or None if match else None
    return float(int.from_bytes(chunk[32:36], "little")) or None
