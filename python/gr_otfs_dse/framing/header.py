"""The frame header."""

import struct
import zlib
from dataclasses import dataclass
from functools import cache

import numpy as np

from .._arrays import ByteArray
from ..coding.scrambler import scramble
from ..waveform.qam import MODULATIONS
from .format import CODE_RATES, FORMAT_VERSION, Scheme

SEQUENCE_MASK = 0xFFFFFFFF
MAX_FRAGMENTS = 0xFFFF
_FIELDS = struct.Struct(">BBIIIH")
_CONTINUES = 0x80
_SCRAMBLER_OFFSETS = 4096


_scheme = cache(Scheme)  # so that its cached properties serve every frame


class UnknownVersion(ValueError):
    """An intact header of a format that this version cannot read."""


@dataclass(frozen=True)
class Header:
    scheme: Scheme
    sequence: int  # of the frame
    payload_bytes: int
    first_packet: int  # the sequence number of the packet in the first fragment
    fragments: int
    continues: bool  # the last fragment's packet goes on in the next frame

    @property
    def scrambler_offset(self) -> int:
        """Where the payload's scrambling starts, so that equal payloads give unequal frames."""
        return 32 + self.sequence % _SCRAMBLER_OFFSETS

    def pack(self) -> ByteArray:
        modulation = list(MODULATIONS).index(self.scheme.modulation)
        flags = _CONTINUES * self.continues | modulation << 4
        fields = _FIELDS.pack(
            FORMAT_VERSION,
            flags | CODE_RATES.index(self.scheme.code_rate),
            self.sequence,
            self.payload_bytes,
            self.first_packet,
            self.fragments,
        )
        return scramble(np.frombuffer(fields + zlib.crc32(fields).to_bytes(4, "big"), np.uint8))


def unpack_header(packed: ByteArray) -> Header | None:
    """Return the header, or None if it is damaged."""
    plain = scramble(packed).tobytes()
    fields, check = plain[: _FIELDS.size], plain[_FIELDS.size :]
    if len(check) != 4 or zlib.crc32(fields) != int.from_bytes(check, "big"):
        return None
    version, flags, sequence, payload_bytes, first_packet, fragments = _FIELDS.unpack(fields)
    if version != FORMAT_VERSION:
        raise UnknownVersion(
            f"the frames are in format {version}, and this receiver reads format {FORMAT_VERSION}"
        )
    modulation, rate = flags >> 4 & 7, flags & 15
    if modulation >= len(MODULATIONS) or rate >= len(CODE_RATES) or not fragments:
        return None
    scheme = _scheme(list(MODULATIONS)[modulation], CODE_RATES[rate])
    return Header(scheme, sequence, payload_bytes, first_packet, fragments, flags >= _CONTINUES)
