"""Interference in words, for the diagnosis and the displays."""

import numpy as np

from .._arrays import ComplexArray
from ..framing.format import Scheme
from ..sync.capture import Capture
from ..sync.interference.removal import remove_brief, remove_steady
from ..waveform.grid import Grid
from .report import FrameReport

_REMEDY = "move to a quieter frequency, or choose a sturdier modulation or code"
_HEADER_LOSING_SHARE = 0.15  # the header and the preamble ride out less than this with ease
_LEAST_COST_DB = 1.0  # of the SINR, for interference to be blamed


def band_text(low_hz: float, high_hz: float) -> str:
    reach_hz = max(abs(low_hz), abs(high_hz))
    unit, size = ("MHz", 1e6) if reach_hz >= 1e6 else ("kHz", 1e3)
    return f"{low_hz / size:+.4g} to {high_hz / size:+.4g} {unit}"


def blame(report: FrameReport) -> str | None:
    """Why the frame was lost, if interference is the cause."""
    level_db, low_hz, high_hz = (
        report.interference_db,
        report.interference_low_hz,
        report.interference_high_hz,
    )
    if level_db is None or low_hz is None or high_hz is None:
        return None
    if report.header_ok:
        needed_db = Scheme(str(report.modulation), str(report.code_rate)).needed_sinr_db
        # An erased share e adds about e to the symbols' error variance.
        cost_db = 10 * np.log10(1 + report.erased_share * 10 ** (needed_db / 10))
        if cost_db < _LEAST_COST_DB:
            return None
    elif report.erased_share < _HEADER_LOSING_SHARE:
        return None
    return (
        f"interference: a signal {level_db:+.0f} dB over ours, at {band_text(low_hz, high_hz)}, "
        f"erases {report.erased_share:.0%} of a frame; {_REMEDY}"
    )


def crowding(excerpt: ComplexArray, grid: Grid) -> str | None:
    """What could hide frames in samples in which none was found."""
    if len(excerpt) < grid.frame_len:
        return None
    samples = Capture(excerpt[: grid.frame_len], 0, 0.0).baseband()
    removal = remove_brief(remove_steady(samples, grid), grid)
    share = 1 - float(removal.kept.mean())
    if share < _HEADER_LOSING_SHARE or not removal.sightings:
        return None
    seen = max(removal.sightings, key=lambda each: each.mean_power)
    band = band_text(seen.low * grid.sample_rate_hz, seen.high * grid.sample_rate_hz)
    return f"interference at {band} fills {share:.0%} of the channel, and may hide frames"
