"""Says why nothing decodes: a cause that was tried on the samples, or else what was seen."""

import threading
import time

from .._arrays import ComplexArray
from ..framing.format import Scheme
from ..waveform.grid import Grid
from ..waveform.naming import grid_name
from .excerpt import Excerpt
from .interference_advice import blame, crowding
from .measures import clipped_share, finite
from .report import Counters, FrameReport
from .trials import Finding, Reading, find_reading

_LEAST_REACH = 1 << 19  # samples: a whole frame of any preset
_FADING_LOSS_DB = 8.0  # fading alone seldom costs more
_TRIAL_TIME_SHARE = 0.03  # of one core, however often a live receiver is asked
_NEW_SIGNAL = 2.0  # a rise of the power that is worth a trial at once


class Diagnosis:
    """Keeps the loudest stretch of the input and the best frame, until a frame decodes.

    `explain` may be called from another thread than `observe`.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._excerpt = Excerpt(max(_LEAST_REACH, 3 * grid.frame_len // 2))
        self._best: FrameReport | None = None
        self._refusal: str | None = None
        self._lock = threading.Lock()
        self._finding: Finding | None = None
        self._examined: tuple[int, float] | None = None  # the excerpt's changes and level then
        self._next_trial_s = 0.0
        self._flaw: str | None = None
        self._crowding: str | None = None
        self._clipped = {False: 0.0, True: 0.0}  # by whether the signal is known to be ours

    def observe(self, samples: ComplexArray) -> None:
        if not (self._best and self._best.decoded):
            self._excerpt.add(samples)

    def note(self, report: FrameReport, refusal: str | None) -> None:
        def merit(each: FrameReport) -> tuple[bool, bool, float]:
            return each.decoded, each.header_ok, each.snr_db

        self._refusal = refusal or self._refusal
        if not (self._best and self._best.decoded):
            self._best = max(report, self._best or report, key=merit)

    def explain(self, counters: Counters, swapped_preambles: int, input_rate_hz: float) -> str:
        if counters.packets_ok:
            return "packets are being decoded"
        if not counters.samples:
            return "no samples have arrived"
        if self._refusal:
            return f"{self._refusal}: update gr-otfs-dse"
        best = self._best
        if best and best.decoded:
            return "frames decode, but no packet is whole: the input holds only part of one"
        given = Reading(self._grid, self._grid.sample_rate_hz)
        scale = input_rate_hz / given.rate_hz
        with self._lock:
            self._examine(given, scale)
        found = self._finding
        if found and found.reading != given:
            if not found.report.decoded:
                return headers_only(given, found, scale)
            faults = "; ".join(faults_between(given, found.reading, scale))
            return faults + (": conjugate the samples" if found.reading.swap_iq else "")
        if self._flaw:
            return self._flaw
        if swapped_preambles > counters.frames_found:
            return "preambles were seen with I and Q swapped, but no frame decodes that way either"
        if share := self._clipped[bool(counters.frames_found)]:
            return f"the input is clipping ({share:.0%} of it is at its limit): lower the gain"
        if best and (interference := blame(best)):
            return interference
        if best and best.header_ok:
            return _undecodable(best)
        return _unreadable(counters) + (
            f"; {self._crowding}" if self._crowding and not best else ""
        )

    def _examine(self, given: Reading, rate_scale: float) -> None:
        """Look at the excerpt if it is new, and if the last look was long enough ago."""
        excerpt = self._excerpt
        if self._examined is not None:
            changes, level = self._examined
            is_due = time.monotonic() >= self._next_trial_s or excerpt.level > _NEW_SIGNAL * level
            if is_due:
                excerpt.fade()
            if changes == excerpt.changes or not is_due:
                return
        self._examined, started_s = (excerpt.changes, excerpt.level), time.thread_time()
        samples = finite(excerpt.samples())
        self._flaw = _flaw(samples)
        if not self._flaw:
            found = find_reading(samples, given, rate_scale=rate_scale)
            # What did decode stays true when the transmitter pauses.
            if found or not (self._finding and self._finding.report.decoded):
                self._finding = found
            self._clipped = {is_ours: clipped_share(samples, is_ours) for is_ours in (False, True)}
            self._crowding = None if found else crowding(samples, self._grid)
        took_s = time.thread_time() - started_s
        self._next_trial_s = time.monotonic() + took_s / _TRIAL_TIME_SHARE


def faults_between(given: Reading, found: Reading, rate_scale: float = 1.0) -> list[str]:
    """What is wrong with `given` if `found` is right, the preset first."""
    faults = []
    rate_hz, assumed_hz = found.rate_hz * rate_scale, given.rate_hz * rate_scale
    sampled = f"as if sampled at {rate_hz / 1e6:.9g} MS/s"
    if found.grid != given.grid:
        faults.append(f"wrong preset: the frames are those of {grid_name(found.grid)}")
        if abs(rate_hz - found.grid.sample_rate_hz) > 1e-3 and not found.grid.is_acoustic:
            faults[0] += f", {sampled}"
    elif found.rate_hz != given.rate_hz:
        faults.append(f"wrong sample rate: the frames decode {sampled}, not {assumed_hz / 1e6:g}")
    if found.offset_hz != given.offset_hz:
        offset_khz = found.offset_hz * rate_scale / 1e3
        place = f"{offset_khz:+.9g} kHz from" if offset_khz else "at"
        faults.append(f"wrong offset: the signal lies {place} the centre")
    if found.swap_iq != given.swap_iq:
        mirrored = "are swapped (the spectrum is mirrored)" if found.swap_iq else "are not swapped"
        faults.append(f"I and Q {mirrored}")
    return faults


def headers_only(given: Reading, found: Finding, rate_scale: float = 1.0) -> str:
    reading = found.reading
    how = f"{grid_name(reading.grid)} at {reading.rate_hz * rate_scale / 1e6:.9g} MS/s"
    if reading.offset_hz:
        how += f", {reading.offset_hz * rate_scale / 1e3:+.9g} kHz off centre"
    if reading.swap_iq != given.swap_iq:
        how += ", mirrored"
    return (
        f"headers can be read as {how}, but even so no frame decodes: the SNR is "
        f"{found.report.snr_db:.1f} dB, and {found.report.sinr_db:.1f} dB after equalizing"
    )


def _flaw(samples: ComplexArray) -> str | None:
    if not (samples != samples[:1]).any():
        return "the input is silence (constant, zero or NaN): check the source and its gain"
    if not (samples.real.any() and samples.imag.any()):
        return "I or Q is all zero: the input is real-valued, and must be complex baseband"
    return None


def _unreadable(counters: Counters) -> str:
    if counters.frames_found:
        return (
            f"preambles were found ({counters.frames_found}) but no header could be read: the "
            "SNR is too low, the frames are cut short, or the transmitter's grid differs"
        )
    return (
        "no frame was found, only noise or other signals: check the frequency, the preset, "
        "the gains and that the transmitter runs"
    )


def _undecodable(report: FrameReport) -> str:
    scheme = Scheme(str(report.modulation), str(report.code_rate))
    figures = (
        f"{report.snr_db:.1f} dB, and {report.sinr_db:.1f} dB after equalizing, where "
        f"{scheme.modulation} {scheme.code_rate} needs about {scheme.needed_sinr_db:.0f} dB"
    )
    if report.snr_db > scheme.needed_sinr_db + _FADING_LOSS_DB:
        return (
            f"a header was found but the signal is distorted: the SNR is {figures}; the frame may "
            "be cut short, the band off centre, or the echoes longer than the guard"
        )
    return (
        f"a header was found but the SNR is too low: {figures}; "
        "raise the gain, or choose a sturdier modulation or code"
    )
