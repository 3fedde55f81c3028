"""Guesses at how samples should have been read, each of which is tried on them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from .._arrays import ComplexArray
from ..waveform.grid import PRESETS, Grid
from .measures import band_centre, pilot_period, power_spectrum
from .report import FrameReport
from .tuner import PASSBAND_SHARE, Tuner

_FRAMES_TRIED = 3  # the excerpt's first may be cut short, and its second in a fade
_RATE_TOLERANCE = 1.5e-4  # a symbol's period is measured well within this; clocks add 50 ppm
_SOUND_RATE_TOLERANCE = 0.012  # motion scales sound by up to 1%
_MAX_OVERSAMPLING = 64
_OFF_CENTRE = 0.02  # of the band: acquisition finds a smaller offset by itself


@dataclass(frozen=True)
class Reading:
    """A way to take samples: conjugate them if `swap_iq`, then tune `offset_hz` up."""

    grid: Grid
    rate_hz: float
    offset_hz: float = 0.0
    swap_iq: bool = False

    def tuned(self, samples: ComplexArray) -> Iterator[ComplexArray]:
        tuner = Tuner(self.rate_hz, self.grid.sample_rate_hz, self.offset_hz)
        return tuner.stream([samples.conj() if self.swap_iq else samples])


class Finding(NamedTuple):
    """The best frame that a reading gave. Its header was read."""

    reading: Reading
    report: FrameReport

    @property
    def merit(self) -> tuple[bool, float]:
        return self.report.decoded, self.report.sinr_db


def best_frame(
    grid: Grid, chunks: Iterable[ComplexArray], patience: float = _FRAMES_TRIED
) -> FrameReport | None:
    """The first frame that decodes, or else the best with a header among `patience` frames."""
    from .receiver import Receiver  # which itself keeps a diagnosis

    def reports(receiver: Receiver) -> Iterator[FrameReport]:
        for chunk in chunks:
            for start in range(0, len(chunk), grid.frame_len):
                frames = receiver.feed(chunk[start : start + grid.frame_len])
                yield from (frame.report for frame in frames)
        yield from (frame.report for frame in receiver.flush())

    headed = []
    with Receiver(grid, workers=0) as receiver:
        for count, report in enumerate(reports(receiver), 1):
            if report.decoded:
                return report
            headed += [report] if report.header_ok else []
            if count >= patience:
                break
    return max(headed, key=lambda report: report.sinr_db, default=None)


def tried(reading: Reading, samples: ComplexArray) -> Finding | None:
    if not _is_possible(reading):
        return None
    try:
        report = best_frame(reading.grid, reading.tuned(samples))
    except ImportError:  # a CMake install may lack the resampler
        return None
    return Finding(reading, report) if report else None


def find_reading(
    samples: ComplexArray, given: Reading, others: Iterable[Reading] = (), rate_scale: float = 1.0
) -> Finding | None:
    """The first reading that decodes a frame of the finite `samples`, or else the best that
    reads a header. `given` is tried first, then `others`, then what the samples suggest.

    Guessed rates are rounded as they will be quoted: multiplied by `rate_scale`.
    """
    findings, seen = [], set()
    for reading in _guesses(samples, given, others, rate_scale):
        is_known = reading in seen
        seen.add(reading)
        if not is_known and (finding := tried(reading, samples)):
            if finding.report.decoded:
                return finding
            findings.append(finding)
    # A reading must do clearly better than the first that found anything.
    better = [each for each in findings if each.report.sinr_db > findings[0].report.sinr_db + 3]
    return max(better or findings[:1], key=lambda each: each.merit, default=None)


def _is_possible(reading: Reading) -> bool:
    grid, rate_hz = reading.grid, reading.rate_hz
    holds_band = grid.bandwidth_hz <= rate_hz <= _MAX_OVERSAMPLING * grid.sample_rate_hz
    return holds_band and abs(reading.offset_hz) <= rate_hz / 2


def _guesses(
    samples: ComplexArray, given: Reading, others: Iterable[Reading], rate_scale: float
) -> Iterator[Reading]:
    """The likely ones first. Without a pilot's pulses in the samples there are few, so that
    listening to noise stays cheap."""
    plain = [given, *others]
    for reading in plain:
        yield reading
    yield replace(given, swap_iq=not given.swap_iq, offset_hz=-given.offset_hz)
    period = pilot_period(samples)
    if period is not None:
        grids = dict.fromkeys([*(each.grid for each in plain), *PRESETS.values()])
        usual_hz = [each.rate_hz for each in plain]
        measured = []
        for grid in grids:
            rate_hz = period.samples / grid.symbol_period_s
            rounded_hz = _rounded_rate_hz(rate_hz, grid, usual_hz, rate_scale)
            is_usual = rounded_hz in (*usual_hz, grid.sample_rate_hz)
            measured.append((not is_usual, replace(given, grid=grid, rate_hz=rounded_hz)))
        measured.sort(key=lambda entry: entry[0])
        plain = [reading for _, reading in measured]
        yield from plain
    spectrum = power_spectrum(samples)
    for reading in filter(_is_possible, plain):
        width = reading.grid.bandwidth_hz / reading.rate_hz
        centre_hz = band_centre(spectrum, width) * reading.rate_hz
        if abs(centre_hz) < _OFF_CENTRE * reading.grid.bandwidth_hz or width > PASSBAND_SHARE:
            centre_hz = 0.0
        centre_hz = _fewest_digits(centre_hz * rate_scale, 2 * reading.rate_hz / len(spectrum))
        for swap_iq in (given.swap_iq, not given.swap_iq) if period else (given.swap_iq,):
            offset_hz = (-centre_hz if swap_iq else centre_hz) / rate_scale
            yield replace(reading, offset_hz=offset_hz or 0.0, swap_iq=swap_iq)


def _rounded_rate_hz(rate_hz: float, grid: Grid, usual_hz: list[float], scale: float) -> float:
    tolerance_hz = rate_hz * (_SOUND_RATE_TOLERANCE if grid.is_acoustic else _RATE_TOLERANCE)
    near = [hz for hz in (*usual_hz, grid.sample_rate_hz) if abs(hz - rate_hz) < tolerance_hz]
    tolerance_hz = rate_hz * _RATE_TOLERANCE / 2
    return near[0] if near else _fewest_digits(rate_hz * scale, tolerance_hz * scale) / scale


def _fewest_digits(value: float, tolerance: float) -> float:
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 8))
    return next((each for each in rounded if abs(each - value) <= tolerance), value)
