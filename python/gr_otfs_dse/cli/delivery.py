"""Puts received packets together as the output file, and says what came of it."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from .._files import Draft, FileName, check_output, is_stream
from ..framing.transfer import FileAssembler
from ..modem.report import Counters, ReceivedFrame
from .output import Output, warn

DATA_MISSING = 1
_GAPS_LISTED = 20


class Delivery:
    """Takes frames, and at the end publishes the file if any of it arrived.

    With `raw`, the output is the packets themselves, one after another.
    """

    def __init__(
        self, draft: Draft, path: str, inputs: Iterable[FileName], file_id: str, raw: bool
    ) -> None:
        self._draft, self._path, self._inputs = draft, path, inputs
        self._file_id, self._raw = file_id, raw
        disk = os.fstatvfs(draft.file.fileno())
        self.assembler = FileAssembler(draft.file, file_id, disk.f_bavail * disk.f_frsize)

    def add(self, frame: ReceivedFrame) -> None:
        for packet in frame.packets:
            if self._raw:
                self._draft.file.write(packet.payload)
            else:
                self.assembler.add(packet.payload)

    def finish(
        self, out: Output, counters: Counters, diagnose: Callable[[], str], **fields: Any
    ) -> int:
        """Publish, print the summary with `fields` added, and return the exit status."""
        identity = self.assembler.identity
        # The receiver cannot count packets lost before its first frame or after its last.
        failed = max(counters.packets_failed, self.assembler.missing_pieces())
        out.say(
            f"Frames: {counters.frames_ok} of {counters.frames_found} decoded. "
            f"Packets: {counters.packets_ok} received, {failed} lost."
        )
        written = None
        if not counters.packets_ok:
            problems = [f"nothing decoded: {diagnose()}"]
        elif self._raw:
            written, problems = self._publish(True), _lost_packets(counters)
            out.say(f"Wrote the packets to {written}.")
        elif identity is None:
            problems = [self._why_no_file()]
        else:
            is_intact = self.assembler.finish()
            written = self._publish(is_intact)
            problems = [] if is_intact else self._damage(identity.size, written)
            if is_intact:
                place = "" if written == os.devnull else f", and is in {written}"
                out.say(f"The file of {identity.size:,} bytes arrived intact{place}.")
            problems += self._left_out()
        for problem in problems:
            warn(problem)
        out.row(
            {
                "type": "summary",
                **dataclasses.asdict(counters),
                "packets_failed": failed,
                "file_id": identity and identity.checksum,
                "file_bytes": identity and identity.size,
                "received_bytes": self.assembler.received_bytes,
                "gaps": self.assembler.gaps(),
                "output": None if written == os.devnull else written,
                "problems": problems,
                **fields,
            }
        )
        return DATA_MISSING if problems else 0

    def _publish(self, is_intact: bool) -> str:
        """A damaged file does not replace one that is there already, which may be a good copy."""
        path = self._path
        if not (is_intact or is_stream(path)) and os.path.exists(path) and os.path.getsize(path):
            path = f"{os.path.realpath(path) if os.path.islink(path) else path}.partial"
            check_output(path, self._inputs)
        if path != os.devnull:
            self._draft.publish(path)
        return path

    def _damage(self, size: int, written: str) -> list[str]:
        gaps = self.assembler.gaps()
        missing = size - self.assembler.received_bytes
        what = f"{missing:,} of {size:,} bytes are missing" if gaps else "its checksum is wrong"
        lines = [f"the file is damaged: {what}"]
        lines += [f"gap: bytes {start} to {end - 1}" for start, end in gaps[:_GAPS_LISTED]]
        if len(gaps) > _GAPS_LISTED:
            lines.append(f"and {len(gaps) - _GAPS_LISTED} more gaps, which --json lists")
        if written != os.devnull:
            kept = "" if written == self._path else f"; {self._path} is as it was"
            lines.append(f"what arrived is in {written}, with zeros in the gaps{kept}")
        return lines

    def _why_no_file(self) -> str:
        if self.assembler.other_files:
            return f"there is no file {self._file_id}, only {self._other_files()}"
        return (
            f"packets were decoded, but no file: the first {self.assembler.first_complaint}; "
            "--raw-packets saves packets as they are"
        )

    def _left_out(self) -> list[str]:
        if count := self.assembler.unusable_packets:
            warn(f"passed over {count} packets: the first {self.assembler.first_complaint}")
        if self.assembler.other_files and not self._file_id:
            return [f"only the first file was kept; --file-id chooses from {self._other_files()}"]
        return []

    def _other_files(self) -> str:
        return ", ".join(f"{name} ({size:,} bytes)" for name, size in self.assembler.other_files)


def _lost_packets(counters: Counters) -> list[str]:
    damaged = counters.frames_found - counters.frames_ok
    if counters.packets_failed or damaged:
        return [
            f"data is missing: {counters.packets_failed} packets lost, {damaged} frames damaged"
        ]
    return []


@contextmanager
def open_delivery(
    path: str | None, inputs: Iterable[FileName], file_id: str = "", raw: bool = False
) -> Iterator[Delivery]:
    """With no `path` the file is put together and checked, and then thrown away."""
    path = os.devnull if path is None else path
    with Draft(path, inputs) as draft:
        yield Delivery(draft, path, inputs, file_id, raw)
