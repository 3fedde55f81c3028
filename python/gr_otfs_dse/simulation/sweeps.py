"""Sweeps over every combination of some settings."""

import itertools
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

from .._checks import whole_number
from .._files import FileName
from ..channel.ideal_assumptions import AssumptionWarning, warn_outside_ideal_pulses
from ..channel.interferer import Interferer
from ..channel.path import Path, max_doppler_hz
from ..channel.profiles import ChannelProfile
from ..framing.format import USUAL_MODULATION
from ..plugins.own_function import OwnFunction, Part, name_or_function
from ..waveform.grid import Grid
from .ignored import warn_of_ignored
from .links.channel_warnings import warn_of_channels
from .point import DEFAULT_PACKET_BYTES, NoSuchReceiver, Point, detector_names, estimator_names
from .results import Row, result_row
from .runner import Progress, run_points
from .tally import StopRule

MAX_POINTS = 100_000
MAX_FRAMES = 10**9
DEFAULT_FRAMES = 100
DEFAULT_EBN0_DB = 20.0
_ON_GRID = ("omp", "omp-no-squint", "omp-delay-doppler")
_Value = TypeVar("_Value")
OneOrMore: TypeAlias = _Value | Iterable[_Value]


def sweep(
    *,
    model: OneOrMore[str] = "sampled",
    waveform: OneOrMore[str] = "otfs",
    estimator: OneOrMore[Part] | None = None,
    detector: OneOrMore[Part] | None = None,
    modulation: OneOrMore[str] = USUAL_MODULATION,
    code_rate: OneOrMore[str | float] | None = None,
    grid: OneOrMore[Grid] | None = None,
    channel: OneOrMore[str | ChannelProfile] | Sequence[Path] = "paper",
    speed_kmh: OneOrMore[float] | None = None,
    interferer: OneOrMore[Interferer | str | None] = None,
    pilot_snr_db: OneOrMore[float] | None = None,
    ebn0_db: OneOrMore[float] | None = None,
    snr_db: OneOrMore[float] | None = None,
    channel_settings: Mapping[str, float] | None = None,
    unit_power: bool = False,
    squint: bool = True,
    refine: bool | None = None,
    packet_bytes: int = DEFAULT_PACKET_BYTES,
    seed: int = 0,
    frames: int = DEFAULT_FRAMES,
    errors: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: FileName | None = None,
    progress: Progress | None = None,
) -> list[Row]:
    """Measure error rates and NMSE, and return a row for each combination of the settings.

    The keywords from `model` to `snr_db` take one value or several. One seed gives every row the
    same channels, data and noise, and the same figures with any number of workers.

    Args:
        model: "ideal" pulses as in the paper, "sampled" waveforms with known timing, or the
            blind "modem".
        estimator, detector: Names from docs/parts.md, or your own functions. Their defaults, and
            that of `code_rate`, depend on the model.
        channel: Names of emulator profiles, `channel_profile` objects, or one list of `Path`.
        speed_kmh: For a profile. Default 500.
        interferer: An `Interferer` or a kind's name, for "sampled" and "modem".
        pilot_snr_db: |x_p|^2 / sigma^2. Default 45 for "ideal", otherwise the grid's own pilot.
        ebn0_db: Data symbols' energy per information bit over the noise density. Default 20.
        snr_db: In place of `ebn0_db`: signal power over noise power in the occupied band.
        channel_settings: Keywords for `channel_profile`, such as `delay_spread_s`.
        unit_power: Scale each draw of the channel to a total power of 1.
        squint: False takes the squint out of the channel.
        refine: Estimate again from the detected data. By default "iterative" and "ofdm" do.
        frames: Draws of the channel for each row, one frame each.
        errors: Stop a row sooner, at this many bit errors (for "modem", lost packets).
        workers: Local processes. Default: one for each core.
        scheduler: A Dask scheduler's address, to run there instead.
        checkpoint: A file that keeps the progress; the same call resumes from it.
        progress: Called with shares of the work that add up to 1.
    """
    points = combinations(
        model=model,
        waveform=waveform,
        channel=channel,
        grid=grid,
        speed_kmh=speed_kmh,
        modulation=modulation,
        code_rate=code_rate,
        estimator=_parts("estimator", estimator, estimator_names()),
        detector=_parts("detector", detector, detector_names()),
        interferer=interferer,
        pilot_snr_db=pilot_snr_db,
        ebn0_db=DEFAULT_EBN0_DB if ebn0_db is None and snr_db is None else ebn0_db,
        snr_db=snr_db,
        channel_settings=[tuple((channel_settings or {}).items())],
        unit_power=unit_power,
        squint=squint,
        refine=refine,
        packet_bytes=packet_bytes,
        seed=seed,
    )
    rule = StopRule(
        whole_number("frames", frames, 1, MAX_FRAMES),
        None if errors is None else whole_number("errors", errors, 1, 10**15),
    )
    _warn_outside_the_paper(points)
    warn_of_channels(points, speed_given=speed_kmh is not None)
    warn_of_ignored(points, _values("grid", grid), refine, errors)
    tallies = run_points(
        dict.fromkeys(points, rule),
        workers=workers,
        scheduler=scheduler,
        checkpoint=checkpoint,
        progress=progress,
    )
    crowded = any(point.interferer for point in points)
    return [result_row(point, tallies[point], crowded) for point in points]


def combinations(**settings: Any) -> list[Point]:
    """A Point for each combination, the last setting changing fastest.

    Receivers that do not exist are left out, provided that every value is used by some other.
    """
    axes = {name: _values(name, given) for name, given in settings.items()}
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise ValueError(f"the sweep has {count} points; the limit is {MAX_POINTS}")
    points, used, refusals = [], set(), {}
    for choice in itertools.product(*(enumerate(values) for values in axes.values())):
        places = [(name, place) for name, (place, _) in zip(axes, choice, strict=True)]
        try:
            points.append(Point(**{name: axes[name][place] for name, place in places}))
            used.update(places)
        except NoSuchReceiver as refusal:
            refusals.update(dict.fromkeys(places, refusal))
    for place, reason in refusals.items():
        if place not in used:
            raise ValueError(str(reason))
    return list(dict.fromkeys(points))


def _parts(kind: str, given: Any, names: Sequence[str]) -> list[str | OwnFunction] | None:
    """Functions that share a name, as lambdas do, are numbered so that their rows differ."""
    if given is None:
        return None
    values = [given] if callable(given) else {id(v): v for v in _values(kind, given)}.values()
    parts = [part and name_or_function(kind, part, names) for part in values]
    taken = {part for part in parts if isinstance(part, str)}
    for part in parts:
        if isinstance(part, OwnFunction):
            numbered = (f"{part.name} ({number})" for number in itertools.count(2))
            part.name = next(n for n in itertools.chain([part.name], numbered) if n not in taken)
            taken.add(part.name)
    return parts


def _values(name: str, given: Any) -> list[Any]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [given]
    values = list(itertools.islice(given, MAX_POINTS + 1))
    if not values:
        raise ValueError(f"{name} needs at least one value")
    return [tuple(values)] if isinstance(values[0], Path) else values


def _warn_outside_the_paper(points: Sequence[Point]) -> None:
    for point in {point.draw_key: point for point in points if point.model == "ideal"}.values():
        fastest = Path(doppler_hz=max_doppler_hz(point.radio_speed_kmh, point.grid.carrier_hz))
        paths = [fastest] if isinstance(point.channel, str) else point.channel
        warn_outside_ideal_pulses(paths, point.grid)
    for point in points:
        if point.model == "ideal" and point.estimator in _ON_GRID and _is_off_the_grid(point):
            message = "Algorithm 1 searches whole bins only, and this channel's paths lie between"
            warnings.warn(message, AssumptionWarning, stacklevel=3)
            return


def _is_off_the_grid(point: Point) -> bool:
    if isinstance(point.channel, str):
        return point.channel not in ("paper", "awgn", "random-taps")
    grid = point.grid
    bins = [path.delay_s / grid.delay_resolution_s for path in point.channel]
    bins += [path.doppler_hz / grid.doppler_resolution_hz for path in point.channel]
    return any(abs(each - round(each)) > 0.01 for each in bins)
