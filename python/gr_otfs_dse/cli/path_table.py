"""Paths as rows of a table, and true paths paired with their estimates."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..channel.path import Path
from ..waveform.grid import Grid

PATH_HEADINGS = ["delay us", "Doppler Hz", "power dB"]
_PATHS_LISTED = 8
_FARTHEST_MATCH_BINS = 2.0


class PathRow(NamedTuple):
    """`power_db` is the path's share of the total, since a receiver cannot know the scale."""

    delay_s: float
    doppler_hz: float
    power_db: float


def path_rows(paths: Sequence[Path], offset_hz: float = 0.0) -> list[PathRow]:
    """The strongest paths in order of delay, with `offset_hz` added to each Doppler."""
    total = sum(abs(path.gain) ** 2 for path in paths)
    strongest = sorted(paths, key=lambda path: -abs(path.gain))[:_PATHS_LISTED]
    return sorted(
        PathRow(
            path.delay_s,
            path.doppler_hz + offset_hz,
            10 * math.log10(abs(path.gain) ** 2 / total),
        )
        for path in strongest
        if path.gain
    )


def taps_of(rays: Sequence[Path], taps: Sequence[Path], grid: Grid) -> list[Path]:
    """Merge the rays around each of `taps` into one path, at their mean delay and Doppler."""
    reach_s = _FARTHEST_MATCH_BINS * grid.delay_resolution_s
    clusters: dict[float, list[Path]] = {tap.delay_s: [] for tap in taps}
    for ray in sorted(rays, key=lambda ray: -abs(ray.gain)):
        distance_s, nearest_s = min(((abs(ray.delay_s - d), d) for d in clusters), default=(1, 0))
        clusters.setdefault(nearest_s if distance_s <= reach_s else ray.delay_s, []).append(ray)
    merged = []
    for cluster in clusters.values():
        if power := sum(powers := [abs(ray.gain) ** 2 for ray in cluster]):
            centre = np.average([(ray.delay_s, ray.doppler_hz) for ray in cluster], 0, powers)
            merged.append(Path(math.sqrt(power), *centre))
    return merged


def path_cells(row: PathRow | None) -> list[str]:
    if row is None:
        return ["-"] * len(PATH_HEADINGS)
    numbers = (row.delay_s * 1e6, 3), (row.doppler_hz, 1), (row.power_db, 1)
    return [f"{round(value, digits) + 0.0:.{digits}f}" for value, digits in numbers]  # no -0.0


def paired(
    truth: Sequence[PathRow], estimates: Sequence[PathRow], grid: Grid, by_doppler: bool = True
) -> list[tuple[PathRow | None, PathRow | None]]:
    """Each true path with its estimate, nearest pairs first; then the estimates left over."""

    def bins_apart(pair: tuple[int, int]) -> float:
        true, estimate = truth[pair[0]], estimates[pair[1]]
        return math.hypot(
            (true.delay_s - estimate.delay_s) / grid.delay_resolution_s,
            (true.doppler_hz - estimate.doppler_hz) / grid.doppler_resolution_hz * by_doppler,
        )

    matches: dict[int, int] = {}
    pairs = [(i, k) for i in range(len(truth)) for k in range(len(estimates))]
    for i, k in sorted(pairs, key=bins_apart):
        is_free = i not in matches and k not in matches.values()
        if is_free and bins_apart((i, k)) <= _FARTHEST_MATCH_BINS:
            matches[i] = k
    spare = [(None, row) for k, row in enumerate(estimates) if k not in matches.values()]
    found = [(row, estimates[matches[i]] if i in matches else None) for i, row in enumerate(truth)]
    return [*found, *spare]
