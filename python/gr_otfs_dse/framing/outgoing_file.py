"""The file that `tx` and `loopback` send."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO

from .format import PACKET_OVERHEAD_BYTES
from .transfer import MAX_FILE_BYTES, PIECE_HEADER_BYTES, file_packets, identify, packet_sizes


class OutgoingFile:
    def __init__(self, file: IO[bytes]) -> None:
        if (size := file.seek(0, 2)) > MAX_FILE_BYTES:
            raise ValueError(f"the file has {size:,} bytes; the limit is 1 TiB")
        self._file = file
        self.identity = identify(file)

    def packets(self, frame_capacity: int, advance: Callable[[float], None]) -> Iterator[bytes]:
        """The packets, telling `advance` how many of the file's bytes each one held."""
        sizes = packet_sizes(frame_capacity, PACKET_OVERHEAD_BYTES)
        for packet in file_packets(self._file, self.identity, sizes):
            advance(len(packet) - PIECE_HEADER_BYTES)
            yield packet


@contextmanager
def open_outgoing(path: str) -> Iterator[OutgoingFile]:
    """A pipe is copied to a temporary file, since every piece carries the file's checksum."""
    with open(path, "rb") as file:
        if file.seekable():
            yield OutgoingFile(file)
        else:
            with tempfile.TemporaryFile() as spool:
                shutil.copyfileobj(file, spool)
                yield OutgoingFile(spool)
