"""Link format 1: what the link puts into one of the modem's packets. See docs/tunnel.md."""

import struct
import zlib
from collections.abc import Iterable
from typing import NamedTuple

LINK_VERSION = 1
MAX_DATAGRAM_BYTES = 0xFFFF
MAX_LINK_ID = 0xFFFF
RECEIPT_FRAMES = 32
NOBODY = 0  # no session has this number
POLL, ONE_WAY = 1, 2  # flags
TICKS_PER_FRAME = 8  # times travel in eighths of a frame's duration
MAX_HELD_TICKS = 0xFF
WORK_MASK = 0xFFFF

_MAGIC = b"OL"
_HEADER = struct.Struct(">2sBBHIIIIIIHBb")
_CHUNK = struct.Struct(">HHHH")
_CHECK_BYTES = 4
_NUMBER_MASK = 0xFFFFFFFF
HEADER_BYTES = _HEADER.size + _CHECK_BYTES
CHUNK_HEADER_BYTES = _CHUNK.size


class LinkHeader(NamedTuple):
    """From `latest` on, the fields report on the frames that came the other way."""

    flags: int
    link_id: int
    sender: int  # a session: drawn anew at each start
    addressee: int
    frame: int
    floor: int  # no datagram before this one will be sent again
    latest: int = 0
    receipts: int = 0  # bit i: frame `latest` - i was taken
    work_ticks: int = 0  # spent decoding, in all
    held_ticks: int = 0  # since `latest` arrived
    snr_half_db: int = 0


class Chunk(NamedTuple):
    """A part of the datagram `floor` + `place`."""

    place: int
    total_bytes: int
    offset: int
    data: bytes


class ForeignPacket(ValueError):
    """Worded to follow "a packet that"."""


def unwrapped(number: int, near: int) -> int:
    """The count nearest to `near` that ends in the 32 bits of `number` (RFC 1982)."""
    half = (_NUMBER_MASK + 1) // 2
    return near + ((number - near + half) & _NUMBER_MASK) - half


def pack(header: LinkHeader, chunks: Iterable[Chunk] = ()) -> bytes:
    counts = (count & _NUMBER_MASK for count in (header.frame, header.floor, header.latest))
    parts = [_HEADER.pack(_MAGIC, LINK_VERSION, *header[:4], *counts, *header[7:])]
    for chunk in chunks:
        parts += _CHUNK.pack(*chunk[:3], len(chunk.data)), chunk.data
    body = b"".join(parts)
    return body + zlib.crc32(body).to_bytes(_CHECK_BYTES, "big")


def unpack(packet: bytes) -> tuple[LinkHeader, list[Chunk]]:
    if len(packet) <= len(_MAGIC) or not packet.startswith(_MAGIC):
        raise ForeignPacket("is not a link's")
    if (version := packet[len(_MAGIC)]) != LINK_VERSION:
        raise ForeignPacket(f"is in link format {version}, and this version reads {LINK_VERSION}")
    body, check = packet[:-_CHECK_BYTES], packet[-_CHECK_BYTES:]
    if len(body) < _HEADER.size or zlib.crc32(body) != int.from_bytes(check, "big"):
        raise ForeignPacket("is damaged")
    header = LinkHeader(*_HEADER.unpack_from(body)[2:])
    chunks, position = [], _HEADER.size
    while position + _CHUNK.size < len(body):
        place, total, offset, length = _CHUNK.unpack_from(body, position)
        position += _CHUNK.size + length
        if not length or offset + length > total:
            raise ForeignPacket("is malformed")
        chunks.append(Chunk(place, total, offset, body[position - length : position]))
    if position != len(body) or header.sender == NOBODY:
        raise ForeignPacket("is malformed")
    return header, chunks
