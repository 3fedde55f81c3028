"""Puts received packets together as a file on disk."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from .._files import Draft, FileName, check_output, is_stream
from ..framing.transfer import FileAssembler
from ..modem.report import Counters, ReceivedFrame


class Outcome(NamedTuple):
    """`written` is None if there was nothing to write. Raw packets have no checksum to fail."""

    written: str | None
    is_intact: bool


class Delivery:
    """Takes frames, and at the end publishes the file if any of it arrived.

    With `raw`, the output is the packets themselves, one after another.
    """

    def __init__(
        self, draft: Draft, path: str, inputs: Iterable[FileName], file_id: str, raw: bool
    ) -> None:
        self._draft, self.path, self._inputs = draft, path, inputs
        self.file_id, self.raw = file_id, raw
        disk = os.fstatvfs(draft.file.fileno())
        self.assembler = FileAssembler(draft.file, file_id, disk.f_bavail * disk.f_frsize)

    def add(self, frame: ReceivedFrame) -> None:
        for packet in frame.packets:
            if self.raw:
                self._draft.file.write(packet.payload)
            else:
                self.assembler.add(packet.payload)

    def is_whole_with(self, frames: Iterable[ReceivedFrame]) -> bool:
        """Whether the file is complete. `frames` may be added again: pieces can repeat."""
        for frame in () if self.raw else frames:
            self.add(frame)
        return self.assembler.complete

    def packets_failed(self, counters: Counters) -> int:
        """Includes those before the first frame and after the last, which no receiver can count."""
        return max(counters.packets_failed, self.assembler.missing_pieces())

    def finish(self, counters: Counters) -> Outcome:
        """Publish what arrived, given the receiver's totals."""
        if not counters.packets_ok or not (self.raw or self.assembler.identity):
            return Outcome(None, False)
        is_intact = self.raw or self.assembler.finish()
        return Outcome(self._publish(is_intact), is_intact)

    def _publish(self, is_intact: bool) -> str:
        """A damaged file does not replace one that is there already, which may be a good copy."""
        path = self.path
        if not (is_intact or is_stream(path)) and os.path.exists(path) and os.path.getsize(path):
            path = f"{os.path.realpath(path) if os.path.islink(path) else path}.partial"
            check_output(path, self._inputs)
        if path != os.devnull:
            self._draft.publish(path)
        return path


@contextmanager
def open_delivery(
    path: str | None, inputs: Iterable[FileName], file_id: str = "", raw: bool = False
) -> Iterator[Delivery]:
    """With no `path` the file is put together and checked, and then thrown away."""
    path = os.devnull if path is None else path
    with Draft(path, inputs) as draft:
        yield Delivery(draft, path, inputs, file_id, raw)
