"""SDRangel's .sdriq: a header of 32 bytes, then I and Q of 16 bits, or of 24 bits in 32."""

import dataclasses
import struct
import zlib
from pathlib import Path

from ..recording import Recording
from .datatypes import Datatype
from .raw import stored_recording, whole_samples

# The rate, the carrier, the time, the bits, padding, and the CRC-32 of all that.
_HEADER = struct.Struct("<IQQIII")
_LAYOUTS = {16: Datatype.named("ci16"), 24: dataclasses.replace(Datatype.named("ci32"), bits=24)}


def is_sdriq(start: bytes) -> bool:
    if len(start) < _HEADER.size:
        return False
    *_, bits, _, checksum = _HEADER.unpack_from(start)
    return bits in _LAYOUTS and checksum == zlib.crc32(start[: _HEADER.size - 4])


def open_sdriq(path: Path, datatype: str | None) -> Recording:
    with path.open("rb") as file:
        header = file.read(_HEADER.size)
    if len(header) < _HEADER.size:
        raise ValueError("its SDRangel header is cut short")
    if not (is_sdriq(header) or datatype):
        raise ValueError(
            "its SDRangel header fails its CRC, as those of early versions do; "
            "give --format (ci16 or ci32) and --sample-rate to read the samples"
        )
    rate_hz, carrier_hz, _, bits, *_ = _HEADER.unpack(header) if is_sdriq(header) else [0] * 6
    layout = Datatype.named(datatype) if datatype else _LAYOUTS[bits]
    count = whole_samples(path.stat().st_size - _HEADER.size, layout.sample_bytes, path)
    return stored_recording(
        (path,),
        layout,
        [(_HEADER.size, count)],
        sample_rate_hz=float(rate_hz) or None,
        carrier_hz=float(carrier_hz) or None,
    )
