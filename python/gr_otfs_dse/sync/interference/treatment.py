"""From a frame's samples to subcarriers, a channel estimate, and how far to trust each cell."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..._arrays import ComplexArray, RealArray
from ..._native import sync as native
from ..._native import waveform as native_waveform
from ...estimation.channel import Estimator
from ...estimation.estimate import ChannelEstimate
from ...estimation.response import channel_response
from ...waveform.grid import Grid
from ...waveform.pilots import pilot_layout
from ...waveform.transforms import wigner
from .excess import CellPowers, Excess, find_excess
from .inpainting import estimate_through_holes
from .removal import ALL_KEPT, Removal, remove_brief, remove_steady
from .sighting import Sighting

_LEAKING_PEAK = 2.0  # of the signal's density: weaker interferers leak little, and are only weighed
_FAINT_PEAK = 12.0  # likewise: below it, removal has to look harder
_WORTH_TREATING = 0.1  # of the noise's power: an excess that costs 0.4 dB
_TRUSTED_NOISE_SHARE = 0.1  # of the cells' power: with less, the estimate follows every peak
_QUIET_NOISE_SHARE = 0.025  # erasing a faint interferer that brings less would cost about as much
_OVERREACH = 10.0  # times the excess; the estimate itself takes up less of a real interferer
_QUIETER = 0.8  # of the noise that the pilot sees, for a doubtful treatment to be kept
_BEYOND_ANY_CHANNEL = 4.0  # times the power that is left: so much was no peak of the channel
_LOUD_GUARD = 1.5  # of the band's density; noise alone gives at most 1
_LEAST_GUARD_SHARE = 0.1  # of the band's power, which a narrow guard's measurement can err by
_LEAST_KEPT = 0.05  # a cell with less left is erased
_TOLERATED_BY_PILOT = 0.2  # of the signal's power: about where a cell does the estimate more harm
_WORTH_ESTIMATING_AGAIN = 0.003  # a change in the share of the frame that is of use
_NOISE_FLOOR = 1e-4  # of the signal's power

Estimate = Callable[[ComplexArray, RealArray | None], ChannelEstimate]
"""Takes [N, M] subcarriers and the trust in each, from 0 to 1; None if all are trusted."""


class RawFrame(Protocol):
    """A frame's samples, and the receiver's way from them to subcarriers."""

    @property
    def scaled_power(self) -> float:
        """The samples' mean power, on the scale of the subcarriers."""

    @property
    def is_crowded(self) -> bool:
        """Whether a far stronger signal has already been seen."""

    def subcarriers(self, grid: Grid) -> tuple[ComplexArray, float]:
        """[N, M], and the carrier offset that was removed, in hertz."""

    def baseband(self) -> ComplexArray:
        """The samples with the band centred."""

    def with_baseband(self, samples: ComplexArray) -> "RawFrame": ...


@dataclass(frozen=True, eq=False)
class AlignedFrame:
    """A `RawFrame` whose timing and carrier are already right."""

    samples: ComplexArray
    is_crowded = False

    @property
    def scaled_power(self) -> float:
        return native_waveform.measure_level(self.samples)[1]

    def subcarriers(self, grid: Grid) -> tuple[ComplexArray, float]:
        return wigner(self.samples, grid), 0.0

    def baseband(self) -> ComplexArray:
        return self.samples

    def with_baseband(self, samples: ComplexArray) -> "AlignedFrame":
        return AlignedFrame(samples)


@dataclass(frozen=True, eq=False)
class Treated:
    """A frame as the equalizer takes it.

    Attributes:
        cell_power: The mean of signal and noise in an undisturbed cell.
        weights: For `LinearDetector`; None if no cell is disturbed.
        erased_share: Of the signal, lost under interference or removed with it.
        sighting: Of the interferer that brought the most energy.
        peak_left: The `peak` of the excess that was only weighed.
        is_suspect: Interference was seen or suspected, and `treat_faint` may do better.
    """

    received: ComplexArray
    estimate: ChannelEstimate
    offset_hz: float
    cell_power: float
    weights: RealArray | None = None
    erased_share: float = 0.0
    sighting: Sighting | None = None
    peak_left: float = 0.0
    is_suspect: bool = False


def pilot_estimate(estimator: Estimator, grid: Grid) -> Estimate:
    """The `Estimate` of an OTFS frame with an embedded pilot."""

    def estimate(cells: ComplexArray, trust: RealArray | None) -> ChannelEstimate:
        delay_bin = pilot_layout(grid).delay_bin
        return estimate_through_holes(estimator.from_pilot, cells, trust, delay_bin, grid)

    return estimate


def treat(frame: RawFrame, grid: Grid, estimate: Estimate) -> Treated:
    """A frame in which nothing stands out, or nothing that the channel does not explain, is
    handed on untouched."""
    removed = _removed(frame, grid, estimate, is_faint=False) if frame.is_crowded else None
    if removed and removed.sighting and removed.sighting.mean_power > _BEYOND_ANY_CHANNEL:
        return removed
    received, offset_hz = frame.subcarriers(grid)
    powers = CellPowers(received)
    outside = frame.scaled_power * grid.fft_len - powers.mean * grid.delay_bins
    room = max(_LOUD_GUARD * (grid.fft_len - grid.delay_bins), _LEAST_GUARD_SHARE * grid.delay_bins)
    if outside > room * powers.mean or powers.is_certain:
        return removed or _removed(frame, grid, estimate, is_faint=False)
    plain = Treated(received, estimate(received, None), offset_hz, powers.mean)
    excess = _unexplained(powers, plain.estimate, grid)
    if excess is None:
        return plain
    if excess.peak < _LEAKING_PEAK:
        better = _weighed(powers, ALL_KEPT, [], offset_hz, grid, estimate, excess)
    else:
        better = _removed(frame, grid, estimate, excess.peak < _FAINT_PEAK)
    # In much noise the estimate misses peaks of the channel, but erasing those leaves the noise.
    noise_share = plain.estimate.noise_variance / plain.cell_power
    is_quieter = better.estimate.noise_variance < _QUIETER * noise_share * better.cell_power
    is_sure = excess.peak >= (_LEAKING_PEAK if noise_share < _TRUSTED_NOISE_SHARE else _FAINT_PEAK)
    # Removal judges by power alone, and may have taken a whole peak for a small error on it.
    if better.sighting and better.sighting.mean_power > _OVERREACH * excess.sighting.mean_power:
        is_sure, is_quieter = False, is_quieter and noise_share >= _TRUSTED_NOISE_SHARE
    return better if is_quieter or is_sure else replace(plain, is_suspect=True)


def treat_faint(frame: RawFrame, grid: Grid, estimate: Estimate) -> Treated:
    """Remove all that stands out even faintly, without asking the pilot: a last resort."""
    removal = remove_brief(remove_steady(frame.baseband(), grid), grid, is_faint=True)
    return _after(removal, frame, grid, estimate)


def _removed(frame: RawFrame, grid: Grid, estimate: Estimate, is_faint: bool) -> Treated:
    """After a notch the rest is judged by the pilot again, which spares the channel's peaks."""
    removal = remove_steady(frame.baseband(), grid)
    if removal.sightings:
        received, offset_hz = frame.with_baseband(removal.samples).subcarriers(grid)
        if not (powers := CellPowers(received)).is_certain:
            notched = _weighed(powers, removal.kept, removal.sightings, offset_hz, grid, estimate)
            if notched.peak_left < _LEAKING_PEAK:
                return notched
    return _after(remove_brief(removal, grid, is_faint), frame, grid, estimate)


def _after(removal: Removal, frame: RawFrame, grid: Grid, estimate: Estimate) -> Treated:
    received, offset_hz = frame.with_baseband(removal.samples).subcarriers(grid)
    powers = CellPowers(received)
    return _weighed(powers, removal.kept, removal.sightings, offset_hz, grid, estimate)


def _unexplained(powers: CellPowers, estimate: ChannelEstimate, grid: Grid) -> Excess | None:
    noise = estimate.noise_variance
    # Only an impulse or a tone can bring much power without the pilot's seeing it as noise.
    if not powers.is_uneven or (noise < _QUIET_NOISE_SHARE * powers.mean and not powers.is_abrupt):
        return None
    response = channel_response(estimate, grid, 1)[0]
    return find_excess(powers, response, noise, grid, _WORTH_TREATING * noise)


def _weighed(
    powers: CellPowers,
    kept: RealArray,
    sightings: list[Sighting],
    offset_hz: float,
    grid: Grid,
    estimate: Estimate,
    suspected: Excess | None = None,
) -> Treated:
    """Undo what removal did to the cells' gain, and estimate with what they can still tell.

    A cell of power S that kept the share a of its amplitude, with an excess of power e left in
    it, is divided by a. It is then disturbed by S (1 - a) / a + e / a^2, so the share that is
    still of use is u = S / (S + that), and its weight is 1 / sqrt(1 + that / noise).
    """
    kept, inverse, mean_kept = native.invert_shares(kept, _LEAST_KEPT)
    received = native.scale_cells(powers.cells, inverse)
    left_over = native.mean_of(suspected.variance) if suspected else 0.0
    power = max(powers.mean - left_over, 1e-30) / max(mean_kept, _LEAST_KEPT)

    def useful(excess: Excess | None) -> RealArray:
        return kept / (1 + excess.variance * inverse / np.float32(power)) if excess else kept

    def estimate_with(shares: RealArray) -> ChannelEstimate:
        return estimate(received, native.relative_precision(shares, _TOLERATED_BY_PILOT, False))

    shares = useful(suspected)
    found = estimate_with(shares)
    if excess := _unexplained(powers, found, grid):
        if not suspected:
            power = max(power - native.mean_of(excess.variance), _LEAST_KEPT * power)
        before, shares = native.mean_of(shares), useful(excess)
        if abs(before - native.mean_of(shares)) > _WORTH_ESTIMATING_AGAIN:
            found = estimate_with(shares)
    if excess := excess or suspected:
        sightings = [*sightings, excess.sighting]
    noise_share = max(found.noise_variance / power, _NOISE_FLOOR)
    erased = 1 - native.mean_of(shares)
    weights = native.relative_precision(shares, noise_share, True)
    strongest = max(sightings, key=lambda each: each.mean_power, default=None)
    trusted, peak = weights if erased else None, excess.peak if excess else 0.0
    return Treated(received, found, offset_hz, power, trusted, erased, strongest, peak, True)
