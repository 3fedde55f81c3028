"""A file as packets that each say which file they belong to, and where in it."""

import bisect
import hashlib
import itertools
import struct
from collections.abc import Iterator, Sequence
from typing import IO, NamedTuple

PIECE_VERSION = 1
MAX_FILE_BYTES = 1 << 40
MAX_OTHER_FILES = 64
_MAGIC = b"OTF"
_HEADER = struct.Struct(">3sB8s6s6s")  # magic, version, checksum, file size, offset
PIECE_HEADER_BYTES = _HEADER.size
_AIMED_PACKET_BYTES = 4096
_SHORTEST_PACKET_BYTES = 4 * PIECE_HEADER_BYTES


class FileIdentity(NamedTuple):
    """`checksum` is the first 16 hexadecimal digits of the file's SHA-256."""

    checksum: str
    size: int


class Piece(NamedTuple):
    identity: FileIdentity
    offset: int
    data: bytes

    def to_packet(self) -> bytes:
        checksum, size = bytes.fromhex(self.identity.checksum), self.identity.size
        numbers = size.to_bytes(6, "big"), self.offset.to_bytes(6, "big")
        return _HEADER.pack(_MAGIC, PIECE_VERSION, checksum, *numbers) + self.data

    @staticmethod
    def from_packet(packet: bytes) -> "Piece":
        """Raises ValueError, worded to follow "the packet", if it is not a usable piece."""
        if len(packet) < _HEADER.size or not packet.startswith(_MAGIC):
            raise ValueError("is not a piece of a file")
        _, version, checksum, *numbers = _HEADER.unpack_from(packet)
        if version != PIECE_VERSION:
            raise ValueError(
                f"is in piece format {version}, and this version reads {PIECE_VERSION}"
            )
        size, offset = (int.from_bytes(number, "big") for number in numbers)
        data = packet[_HEADER.size :]
        if size > MAX_FILE_BYTES:
            raise ValueError(f"claims a file of {size:,} bytes, over the limit of 1 TiB")
        if offset + len(data) > size:
            raise ValueError("claims to lie beyond the end of its file")
        return Piece(FileIdentity(checksum.hex(), size), offset, data)


def identify(file: IO[bytes]) -> FileIdentity:
    """Read a seekable file through."""
    digest = hashlib.sha256()
    file.seek(0)
    while block := file.read(1 << 20):
        digest.update(block)
    return FileIdentity(digest.hexdigest()[:16], file.tell())


def packet_sizes(frame_capacity: int, packet_overhead: int) -> list[int]:
    """Packet lengths that together fill a frame exactly, so a lost frame costs only itself.

    Several to a frame, so that one which is damaged in part still delivers the rest.
    """
    if frame_capacity < _SHORTEST_PACKET_BYTES:
        return [_SHORTEST_PACKET_BYTES]
    room = frame_capacity + packet_overhead
    count = -(-room // _AIMED_PACKET_BYTES)
    return [(room + index) // count - packet_overhead for index in range(count)]


def file_packets(file: IO[bytes], identity: FileIdentity, sizes: Sequence[int]) -> Iterator[bytes]:
    """The packets of an identified file, their lengths cycling through `sizes`. At least one."""
    digest, offset = hashlib.sha256(), 0
    file.seek(0)
    for size in itertools.cycle(sizes):
        data = file.read(min(size - _HEADER.size, identity.size - offset))
        digest.update(data)
        yield Piece(identity, offset, data).to_packet()
        offset += len(data)
        if offset == identity.size or not data:
            break
    if not digest.hexdigest().startswith(identity.checksum):
        raise OSError("the file changed while it was being sent")


class FileAssembler:
    """Writes the pieces of one file at their offsets, in any order and however often they come.

    It takes the first file that it meets, or the first whose checksum starts with `wanted`.

    Attributes:
        identity: The file taken, or None while there is none.
        other_files: Files that were seen and not taken.
        unusable_packets: How many packets could not be used; `first_complaint` says why.
    """

    def __init__(self, file: IO[bytes], wanted: str = "", free_bytes: int = MAX_FILE_BYTES) -> None:
        self._file = file
        self._wanted = wanted.lower()
        self._free_bytes = free_bytes
        self._edges: list[int] = []  # start, end, start, end... of the ranges that have arrived
        self.identity: FileIdentity | None = None
        self._piece_bytes = 0
        self.received_bytes = 0
        self.other_files: list[FileIdentity] = []
        self.unusable_packets = 0
        self.first_complaint = ""

    def add(self, packet: bytes) -> None:
        try:
            piece = Piece.from_packet(packet)
            if self.identity is None and piece.identity.checksum.startswith(self._wanted):
                self._take(piece.identity)
        except ValueError as complaint:
            self.unusable_packets += 1
            self.first_complaint = self.first_complaint or str(complaint)
            return
        if piece.identity == self.identity:
            self._write(piece)
        elif piece.identity not in self.other_files and len(self.other_files) < MAX_OTHER_FILES:
            self.other_files.append(piece.identity)

    @property
    def complete(self) -> bool:
        return self.identity is not None and self.received_bytes == self.identity.size

    def gaps(self) -> list[tuple[int, int]]:
        """The (start, end) of each range of bytes that is missing, end excluded."""
        edges = [0, *self._edges, self.identity.size if self.identity else 0]
        ranges = zip(edges[::2], edges[1::2], strict=True)
        return [(start, end) for start, end in ranges if start < end]

    def missing_pieces(self) -> int:
        """How many pieces the gaps stand for, judging by those that arrived. At least one each."""
        longest = self._piece_bytes + 1 if self._piece_bytes else MAX_FILE_BYTES
        return sum(-((start - end) // longest) for start, end in self.gaps())

    def finish(self) -> bool:
        """Give the file its full size, with zeros in the gaps. True if it is what was sent."""
        if self.identity is not None:
            self._file.truncate(self.identity.size)
        return self.complete and identify(self._file) == self.identity

    def _take(self, identity: FileIdentity) -> None:
        if identity.size > self._free_bytes:
            raise ValueError(
                f"claims a file of {identity.size:,} bytes, more than the disk has free"
            )
        self.identity = identity

    def _write(self, piece: Piece) -> None:
        if not piece.data:
            return
        self._file.seek(piece.offset)
        self._file.write(piece.data)
        start, end = piece.offset, piece.offset + len(piece.data)
        if end < piece.identity.size:  # the last piece is short
            self._piece_bytes = len(piece.data)
        first, last = bisect.bisect_left(self._edges, start), bisect.bisect_right(self._edges, end)
        # An odd index falls inside a range, which the piece then joins.
        first, last = first - first % 2, last + last % 2
        joined = self._edges[first:last]
        start, end = min([start, *joined[:1]]), max([end, *joined[-1:]])
        self._edges[first:last] = start, end
        self.received_bytes += end - start - (sum(joined[1::2]) - sum(joined[::2]))
