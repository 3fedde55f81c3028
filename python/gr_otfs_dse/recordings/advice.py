"""Options that make a recording decode. Each is tried on its samples before it is offered."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from .._arrays import ComplexArray
from ..modem.diagnosis import faults_between, headers_only
from ..modem.measures import finite, pilot_period
from ..modem.trials import Finding, Reading, best_frame, find_reading, tried
from ..waveform.grid import PRESETS, Grid
from ..waveform.naming import grid_name
from .formats.datatypes import Datatype
from .passband import FromPassband, card_rate_hz
from .recording import Recording

# What radios' own programs write, the likeliest first.
_DATATYPES = ("cf32", "ci16", "ci8", "cu8", "ci16_be", "cf64", "ci32", "cf32_be", "cu16")
_REAL_DATATYPES = ("ri16", "rf32", "ri32", "ru8", "ri16_be")
_FORMATS_SEARCHED = 2


@dataclasses.dataclass(frozen=True)
class Advisor:
    """`excerpt` is part of the recording as stored, which did not decode when read as `given`.

    Trials use a receiver's default settings, so `given` is tried first: if it decodes with those,
    nothing is wrong with the reading.
    """

    recording: Recording
    given: Reading
    is_rate_given: bool
    excerpt: ComplexArray
    squint: bool = True

    def for_baseband(self) -> str | None:
        samples = finite(self.excerpt)
        found = self._search(samples)
        if found and found.report.decoded:
            return self._advice(found.reading)
        if in_another_format := self._other_format():
            return self._advice(in_another_format[1].reading, in_another_format[0])
        return headers_only(self.given, found) if found and found.reading != self.given else None

    def for_sound(self, heard: Callable[[Grid], Iterable[ComplexArray]]) -> str | None:
        """`heard` gives the real samples, as a receiver of that grid would take them."""
        noted, stated_hz = self.recording.grid, self.recording.sample_rate_hz
        rates_hz = dict.fromkeys([self.given.rate_hz, stated_hz or self.given.rate_hz])
        grids = [each for each in (noted, *PRESETS.values()) if each and each.is_acoustic]
        for grid in dict.fromkeys([self.given.grid, *grids]):
            for rate_hz in rates_hz if stated_hz else self._sound_rates_hz():
                reading = Reading(grid, rate_hz)
                if _decodes_as_sound(reading, heard):
                    return self._advice(reading)
        if self.given.grid.is_acoustic and not self.recording.is_sound_file:
            for name, samples in self._reformatted(_REAL_DATATYPES):
                if _decodes_as_sound(self.given, lambda _, samples=samples: [samples]):  # type: ignore[misc]
                    return self._advice(self.given, name)
        return None

    def _search(self, samples: ComplexArray) -> Finding | None:
        found = find_reading(samples, self.given, self._likely_readings())
        # With that preset, the file's channels would no longer be taken as I and Q.
        is_void = found and found.reading.grid.is_acoustic and self.recording.is_sound_file
        return None if is_void else found

    def _sound_rates_hz(self) -> list[float]:
        return list(dict.fromkeys([self.given.rate_hz, 48e3, 44.1e3, 96e3]))

    def _likely_readings(self) -> Iterator[Reading]:
        """What the recording says of itself, and what leaving out an option would give."""
        given, noted = self.given, self.recording.grid
        plain = Reading(given.grid, given.rate_hz)
        for grid in (noted or given.grid, given.grid):
            for start in (given, plain):
                yield dataclasses.replace(start, grid=grid, rate_hz=self._usual_rate_hz(grid))
                yield dataclasses.replace(start, grid=grid)

    def _usual_rate_hz(self, grid: Grid) -> float:
        is_sound = self.recording.is_real and grid.is_acoustic
        usual_hz = card_rate_hz(grid) if is_sound else grid.sample_rate_hz
        return self.recording.sample_rate_hz or usual_hz

    def _reformatted(self, names: Iterable[str]) -> Iterator[tuple[str, ComplexArray]]:
        layout = self.recording.layout
        if layout is None:
            return
        data = layout.encode(self.excerpt)
        for name in names:
            if (other := Datatype.named(name)) != layout:
                yield name, finite(other.decode(data[: len(data) - len(data) % other.sample_bytes]))

    def _other_format(self) -> tuple[str, Finding] | None:
        """A wrong format can keep the samples' signs, and decode badly: so take the best."""
        findings, pulsed = [], []
        for name, samples in self._reformatted(_DATATYPES):
            if (found := tried(self.given, samples)) and found.report.decoded:
                findings.append((name, found))
            elif not findings and (period := pilot_period(samples)):
                pulsed.append((period.prominence, name))
        clearest = [name for _, name in sorted(pulsed, reverse=True)[:_FORMATS_SEARCHED]]
        for name, samples in self._reformatted([] if findings else clearest):
            found = self._search(samples)
            findings += [(name, found)] if found and found.report.decoded else []
        return max(findings, key=lambda each: each[1].merit, default=None)

    def _advice(self, found: Reading, datatype: str | None = None) -> str | None:
        given, recording = self.given, self.recording
        faults, options, dropped = faults_between(given, found), [], []
        if datatype:
            faults.insert(0, f"wrong sample format: the samples are {datatype}")
            options.append(f"--format {datatype}")
        if found.grid != given.grid:
            if found.grid == recording.grid:
                made, read = grid_name(found.grid), grid_name(given.grid)
                faults[bool(datatype)] = (
                    f"wrong preset: the recording was made with {made}, and read with {read}"
                )
                dropped.append("the grid options")
            else:
                options.append(f"--{grid_name(found.grid)}")
                dropped += [] if given.grid in PRESETS.values() else ["other grid options"]
        if found.rate_hz != (
            given.rate_hz if self.is_rate_given else self._usual_rate_hz(found.grid)
        ):
            options.append(f"--sample-rate {_spelled(found.rate_hz)}")
        if given.rate_hz != found.rate_hz == recording.sample_rate_hz:
            faults.append(f"the recording states {found.rate_hz / 1e6:g} MS/s")
        if found.offset_hz != given.offset_hz:
            if found.offset_hz:
                options.append(f"--offset {_spelled(found.offset_hz)}")
            else:
                dropped.append("--offset")
        if found.swap_iq != given.swap_iq:
            (options if found.swap_iq else dropped).append("--swap-iq")
        if not self.squint:
            faults = faults or ["Doppler squint was ignored"]
            dropped.append("--ignore-squint")
        ways = [f"with {' '.join(options)}"] if options else []
        ways += [f"without {' and '.join(dropped)}"] if dropped else []
        return f"{'; '.join(faults)}. It decodes {' and '.join(ways)}" if ways else None


def _decodes_as_sound(reading: Reading, heard: Callable[[Grid], Iterable[ComplexArray]]) -> bool:
    try:
        converter = FromPassband(reading.grid, reading.rate_hz)
    except ValueError:
        return False
    if not reading.grid.is_acoustic:
        return False
    report = best_frame(reading.grid, converter.stream(heard(reading.grid)), math.inf)
    return bool(report and report.decoded)


def _spelled(hertz: float) -> str:
    return f"{hertz / 1e6:.9g}M" if abs(hertz) >= 1e6 else f"{hertz / 1e3:.9g}k"


def confused_sign(recording: Recording, excerpt: ComplexArray) -> str | None:
    """Quiet integers, read with the wrong sign convention, look as if they clipped."""
    layout = recording.layout
    if layout is None or not layout.is_integer or not len(excerpt):
        return None
    magnitudes = abs(excerpt.real)
    if magnitudes.min() < 0.25 or magnitudes.std() == 0 or np.ptp(excerpt.real) < 1.9:
        return None
    return (
        "no frame was found, and all values lie near the two ends of their range, as when signed "
        "and unsigned samples are confused"
    )
