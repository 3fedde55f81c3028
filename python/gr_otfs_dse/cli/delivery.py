"""Says what came of a file's delivery."""

import dataclasses
import os
from collections.abc import Callable
from typing import Any

from ..modem.report import Counters
from ..recordings.delivery import Delivery
from .output import Output, warn

DATA_MISSING = 1
_GAPS_LISTED = 20


def finish_delivery(
    delivery: Delivery, out: Output, counters: Counters, diagnose: Callable[[], str], **fields: Any
) -> int:
    """Publish, print the summary with `fields` added, and return the exit status."""
    identity, failed = delivery.assembler.identity, delivery.packets_failed(counters)
    out.say(
        f"Frames: {counters.frames_ok} of {counters.frames_found} decoded. "
        f"Packets: {counters.packets_ok} received, {failed} lost."
    )
    written, is_intact = delivery.finish(counters)
    if not counters.packets_ok:
        problems = [f"nothing decoded: {diagnose()}"]
    elif delivery.raw:
        problems = _lost_packets(counters)
        out.say(f"Wrote the packets to {written}.")
    elif identity is None:
        problems = [_why_no_file(delivery)]
    else:
        problems = [] if is_intact else _damage(delivery, identity.size, written)
        if is_intact:
            place = "" if written == os.devnull else f", and is in {written}"
            out.say(f"The file of {identity.size:,} bytes arrived intact{place}.")
        problems += _left_out(delivery)
    for problem in problems:
        warn(problem)
    out.row(
        {
            "type": "summary",
            **dataclasses.asdict(counters),
            "packets_failed": failed,
            "file_id": identity and identity.checksum,
            "file_bytes": identity and identity.size,
            "received_bytes": delivery.assembler.received_bytes,
            "gaps": delivery.assembler.gaps(),
            "output": None if written == os.devnull else written,
            "problems": problems,
            **fields,
        }
    )
    return DATA_MISSING if problems else 0


def _damage(delivery: Delivery, size: int, written: str | None) -> list[str]:
    gaps = delivery.assembler.gaps()
    missing = size - delivery.assembler.received_bytes
    what = f"{missing:,} of {size:,} bytes are missing" if gaps else "its checksum is wrong"
    lines = [f"the file is damaged: {what}"]
    lines += [f"gap: bytes {start} to {end - 1}" for start, end in gaps[:_GAPS_LISTED]]
    if len(gaps) > _GAPS_LISTED:
        lines.append(f"and {len(gaps) - _GAPS_LISTED} more gaps, which --json lists")
    if written != os.devnull:
        kept = "" if written == delivery.path else f"; {delivery.path} is as it was"
        lines.append(f"what arrived is in {written}, with zeros in the gaps{kept}")
    return lines


def _why_no_file(delivery: Delivery) -> str:
    if delivery.assembler.other_files:
        return f"there is no file {delivery.file_id}, only {_other_files(delivery)}"
    return (
        f"packets were decoded, but no file: the first {delivery.assembler.first_complaint}; "
        "--raw-packets saves packets as they are"
    )


def _left_out(delivery: Delivery) -> list[str]:
    if count := delivery.assembler.unusable_packets:
        warn(f"passed over {count} packets: the first {delivery.assembler.first_complaint}")
    if delivery.assembler.other_files and not delivery.file_id:
        return [f"only the first file was kept; --file-id chooses from {_other_files(delivery)}"]
    return []


def _other_files(delivery: Delivery) -> str:
    return ", ".join(f"{name} ({size:,} bytes)" for name, size in delivery.assembler.other_files)


def _lost_packets(counters: Counters) -> list[str]:
    damaged = counters.frames_found - counters.frames_ok
    if counters.packets_failed or damaged:
        return [
            f"data is missing: {counters.packets_failed} packets lost, {damaged} frames damaged"
        ]
    return []
