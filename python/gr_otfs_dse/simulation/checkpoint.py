"""The file from which an interrupted sweep resumes."""

import dataclasses
import hashlib
import json
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._checks import real_number, whole_number
from .._files import FileName, atomic_output, check_output, is_stream
from ..plugins.own_function import OwnFunction
from .point import Point
from .tally import StopRule, Tally, Totals

FORMAT = "gr-otfs-dse sweep checkpoint"
VERSION = 1
_SAVE_INTERVAL_S = 2.0


# The fields of Point and Grid that every key covers. A later field counts only when it differs from
# its default, so that stored keys stay valid.
_ALWAYS_HASHED = {
    *("model", "waveform", "estimator", "detector", "modulation", "code_rate", "grid", "channel"),
    *("channel_settings", "speed_kmh", "unit_power", "squint", "ebn0_db", "snr_db"),
    *("pilot_snr_db", "refine", "packet_bytes", "seed", "doppler_bins", "delay_bins"),
    *("subcarrier_spacing_hz", "carrier_hz", "fft_len", "prefix", "prefix_len", "pilot"),
    *("guard_bins", "pilot_boost_db", "gain", "delay_s", "doppler_hz"),
}


def _described(value: Any) -> Any:
    if isinstance(value, OwnFunction):
        return {"function": value.name, "digest": value.fingerprint.digest}
    if not dataclasses.is_dataclass(value):
        return str(value)
    return {
        field.name: getattr(value, field.name)
        for field in dataclasses.fields(value)
        if field.name in _ALWAYS_HASHED or getattr(value, field.name) != field.default
    }


def fingerprint(point: Point, errors: int | None) -> str:
    """Names everything that decides a point's result, but for the number of frames."""
    description = json.dumps([point, errors], default=_described, sort_keys=True)
    return hashlib.sha256(description.encode()).hexdigest()[:32]


class Checkpoint:
    """The tallies of a run's points. Those of other points in the file are kept as they are."""

    def __init__(self, file: FileName | None, rules: Mapping[Point, StopRule]) -> None:
        self._file, self._saved_s = file, time.monotonic()
        self._stored: dict[str, Tally] = {}
        if file is not None:
            if is_stream(file):
                raise ValueError(f"the checkpoint must be an ordinary file, not {file}")
            check_output(file)
            if os.path.exists(file) and os.path.getsize(file):
                self._stored = _read(file)
        self.tallies = {point: self._tally_for(point, rule) for point, rule in rules.items()}

    def _tally_for(self, point: Point, rule: StopRule) -> Tally:
        """A stored tally can be extended, but not cut short."""
        name = fingerprint(point, rule.errors)
        if name in self._stored and self._stored[name].frames > rule.frames:
            name += f"-{rule.frames}"
        return self._stored.setdefault(name, Tally())

    def save(self, at_once: bool) -> None:
        """Replace the file, whole or not at all: now, or if that was last done a while ago."""
        if self._file is None or not (
            at_once or time.monotonic() > self._saved_s + _SAVE_INTERVAL_S
        ):
            return
        tallies = {name: tally for name, tally in self._stored.items() if tally.frames}
        document = {"format": FORMAT, "version": VERSION, "tallies": tallies}
        with atomic_output(self._file) as output:
            output.write(json.dumps(document, default=vars).encode())
        self._saved_s = time.monotonic()


def _read(file: FileName) -> dict[str, Tally]:
    try:
        document = json.loads(Path(file).read_bytes())
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{file} is not a sweep's checkpoint; name another file")
    if document.get("version") != VERSION:
        raise ValueError(
            f"{file} is a checkpoint of version {document.get('version')!r}; "
            f"this program reads version {VERSION}"
        )
    try:
        return {name: _tally(fields) for name, fields in document["tallies"].items()}
    except (KeyError, TypeError, AttributeError, ValueError, OverflowError) as error:
        raise ValueError(f"the checkpoint {file} is damaged: {error}") from None


def _tally(fields: Mapping[str, Any]) -> Tally:
    def totals(numbers: Mapping[str, Any]) -> Totals:
        for name in vars(Totals()):
            real_number(name, numbers[name], 0)
        return Totals(**numbers)

    return Tally(
        whole_number("frames", fields["frames"], 0, 2**63),
        **{name: totals(fields[name]) for name in ("bits", "packets", "nmse")},
        delivered_bits=whole_number("delivered_bits", fields["delivered_bits"], 0, 2**63),
        duration_s=real_number("duration_s", fields["duration_s"], 0),
    )
