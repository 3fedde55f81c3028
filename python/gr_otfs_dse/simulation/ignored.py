"""Warns of settings that no point of a sweep makes use of."""

import warnings
from collections.abc import Iterator, Sequence

from ..waveform.grid import Grid
from .point import DEFAULT_PACKET_BYTES, NO_DETECTOR, PAPER_PILOT_SNR_DB, PERFECT, Point

_OF_A_GUARD = ("guard_bins", "guard_doppler_bins")
_OF_A_PILOT = (*_OF_A_GUARD, "pilot_boost_db", "pilot_doppler_bin", "pilot_delay_bin")


def warn_of_ignored(
    points: Sequence[Point], grids: Sequence[Grid | None], refine: bool | None, errors: int | None
) -> None:
    """The arguments after `points` are as they were given to `sweep`."""
    for name, reason in dict(_ignored(points, grids, refine, errors)).items():
        warnings.warn(f"{name} is ignored: {reason}", stacklevel=3)


def _ignored(
    points: Sequence[Point], grids: Sequence[Grid | None], refine: bool | None, errors: int | None
) -> Iterator[tuple[str, str]]:
    models = {point.model for point in points}
    for grid in filter(None, grids):
        for name in (name for name in _OF_A_PILOT if getattr(grid, name)):
            if models == {"ideal"}:
                yield name, "model ideal sends the paper's pilot frame, at pilot_snr_db"
            elif name in _OF_A_GUARD and grid.pilot == "frame":
                yield name, "a pilot frame has no guard"
            elif name == "pilot_boost_db" and all(p.pilot_snr_db is not None for p in points):
                yield name, "pilot_snr_db sets the pilot's energy"
    if refine is not None and models == {"modem"}:
        yield "refine", "model modem decides that for itself"
    elif refine and not any(point.refine for point in points):
        yield "refine", "it needs model sampled, a detector, and an estimator such as auto"
    is_told = all(point.model == "ideal" and point.estimator in PERFECT for point in points)
    if is_told and any(point.pilot_snr_db != PAPER_PILOT_SNR_DB for point in points):
        yield "pilot_snr_db", "a perfect estimator in model ideal reads no pilot"
    if all(point.detector == NO_DETECTOR for point in points):
        given = {
            "errors": errors is not None,
            "packet_bytes": points[0].packet_bytes != DEFAULT_PACKET_BYTES,
        }
        yield from ((name, "detector none counts no errors") for name in given if given[name])
