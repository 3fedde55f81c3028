"""Warnings for channels and grids that the paper's closed forms were not derived for."""

import warnings
from collections.abc import Iterator, Sequence

from ..waveform.grid import Grid
from .path import Path


class AssumptionWarning(UserWarning):
    """A closed form is evaluated outside the assumptions of its derivation."""


def _shared_breaches(paths: Sequence[Path], grid: Grid) -> Iterator[str]:
    cells = grid.doppler_bins * grid.delay_bins
    if cells >= 1e6:
        yield "M N is not below 10^6"
    if any(abs(path.doppler_hz) * max(cells, 1e6) >= grid.carrier_hz for path in paths):
        yield "carrier / Doppler is not above both 10^6 (1080 km/h) and M N"
    if grid.carrier_hz <= grid.bandwidth_hz:
        yield "the carrier is not above the bandwidth"


def _warn(breaches: list[str]) -> None:
    if breaches:
        text = f"outside the paper's assumptions: {'; '.join(breaches)}"
        warnings.warn(text, AssumptionWarning, stacklevel=4)


def warn_outside_ideal_pulses(paths: Sequence[Path], grid: Grid) -> None:
    """Warn unless some bi-orthogonal pulse keeps the cells apart, as Theorems 2 and 3 need."""
    breaches = list(_shared_breaches(paths, grid))
    spacing_hz = grid.subcarrier_spacing_hz
    if any(not 0 <= path.delay_s * grid.bandwidth_hz < grid.delay_bins / 2 - 2 for path in paths):
        breaches.append("a delay is not between 0 and half a symbol less two bins")
    widest_hz = spacing_hz / 4 - spacing_hz / (2 * grid.doppler_bins)
    if any(abs(path.doppler_hz) >= widest_hz for path in paths):
        breaches.append("a Doppler shift is not below a quarter of the spacing less half a bin")
    _warn(breaches)


def warn_outside_rectangular_pulses(paths: Sequence[Path], grid: Grid) -> None:
    """Warn unless Theorem 4 applies."""
    breaches = list(_shared_breaches(paths, grid))
    delays = [path.delay_s * grid.bandwidth_hz for path in paths]
    if any(abs(d - round(d)) > 1e-6 or not 1 <= round(d) < grid.delay_bins for d in delays):
        breaches.append("a delay is not a whole number of bins from 1 to M - 1")
    _warn(breaches)
