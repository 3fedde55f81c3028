"""Runs points in batches of frames, and adds the frames up in order.

A point ends at the first frame that meets its stopping rule; what workers did beyond that is
dropped. Results therefore do not depend on the batches, the workers or an interruption.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import NamedTuple

from .._files import FileName
from .checkpoint import Checkpoint
from .links.ideal import IdealLink
from .links.modem import ModemLink
from .links.sampled import SampledLink
from .point import Point
from .tally import Outcome, StopRule, Tally
from .workers import cluster_workers, local_workers, worker_count

Progress = Callable[[float], None]
_LINKS: dict[str, type[IdealLink | SampledLink | ModemLink]] = {
    "ideal": IdealLink,
    "sampled": SampledLink,
    "modem": ModemLink,
}
_CELLS_IN_A_BATCH = {"ideal": 1 << 23, "sampled": 1 << 20, "modem": 1 << 20}  # under a second
_MAX_BATCH_FRAMES = 64


def run_batch(points: Sequence[Point], frames: range) -> list[list[Outcome]]:
    """[frames][points], for points that share their draws. This is what a worker runs."""
    links = (_LINKS[points[0].model](points[0], index) for index in frames)
    return [[link.run(point) for point in points] for link in links]


class _Batch(NamedTuple):
    points: list[Point]
    frames: range


class _Group:
    """Points that share their draws, and have come equally far."""

    def __init__(self, rules: Mapping[Point, StopRule], tallies: Mapping[Point, Tally]) -> None:
        self._rules, self._tallies = rules, tallies
        self._submitted = self._counted = tallies[next(iter(rules))].frames
        self._waiting: dict[int, tuple[_Batch, list[list[Outcome]]]] = {}

    def _open(self) -> list[Point]:
        return [p for p, rule in self._rules.items() if not rule.is_met(self._tallies[p])]

    def next_batch(self, slots: int) -> _Batch | None:
        first = self._submitted
        points = [point for point in self._open() if self._rules[point].frames > first]
        if not points:
            return None
        last = min(self._rules[point].frames for point in points)
        cells = len(points) * _cells(points[0])
        affordable = _CELLS_IN_A_BATCH[points[0].model] // cells
        length = max(1, min(affordable, _MAX_BATCH_FRAMES, last // slots))
        self._submitted = min(first + length, last)
        return _Batch(points, range(first, self._submitted))

    def accept(self, batch: _Batch, outcomes: list[list[Outcome]]) -> tuple[int, bool]:
        """Return how many planned frames that settles, and whether a point ended."""
        self._waiting[batch.frames.start] = batch, outcomes
        settled, ended = 0, False
        while self._counted in self._waiting:
            batch, outcomes = self._waiting.pop(self._counted)
            self._counted = batch.frames.stop
            for index, row in zip(batch.frames, outcomes, strict=True):
                for point, outcome in zip(batch.points, row, strict=True):
                    rule, tally = self._rules[point], self._tallies[point]
                    if not rule.is_met(tally):
                        tally.add(outcome)
                        ended |= rule.is_met(tally)
                        settled += _settled_frames(rule, tally) - index
        return settled, ended


def _cells(point: Point) -> int:
    return math.prod(point.grid.shape)


def _settled_frames(rule: StopRule, tally: Tally) -> int:
    return rule.frames if rule.is_met(tally) else tally.frames


def run_points(
    rules: Mapping[Point, StopRule],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: FileName | None = None,
    progress: Progress | None = None,
) -> dict[Point, Tally]:
    """Run each point until its rule is met. `progress` gets shares of the work that add up to 1."""
    if workers is not None and scheduler is not None:
        raise ValueError("give workers or scheduler, not both: a cluster has its own workers")
    count = min(worker_count(workers), sum(rule.frames for rule in rules.values()))
    planned = sum(rule.frames * _cells(point) for point, rule in rules.items())

    def advance(cells: int) -> None:
        if progress and cells:
            progress(cells / planned)

    store = Checkpoint(checkpoint, rules)
    advance(sum(_settled_frames(rules[p], store.tallies[p]) * _cells(p) for p in rules))
    members: dict[Hashable, dict[Point, StopRule]] = {}
    for point, rule in rules.items():
        if not rule.is_met(tally := store.tallies[point]):
            members.setdefault((point.draw_key, tally.frames), {})[point] = rule
    if members:
        groups = [_Group(group, store.tallies) for group in members.values()]
        if count > 1 or scheduler is not None:
            for own in {own for point in rules for own in point.own_functions}:
                _ = own.pickled  # a function that cannot travel is refused here, by name
        pool = local_workers(count) if scheduler is None else cluster_workers(scheduler)
        with pool as (executor, slots):
            _drain(groups, executor, slots, store, advance)
    return store.tallies


def _drain(
    groups: Iterable[_Group],
    executor: Executor,
    slots: int,
    store: Checkpoint,
    advance: Callable[[int], None],
) -> None:
    queue = list(groups)
    running: dict[Future, tuple[_Group, _Batch]] = {}
    while queue or running:
        while queue and len(running) < slots:
            if batch := queue[0].next_batch(slots):
                running[executor.submit(run_batch, *batch)] = queue[0], batch
            else:
                del queue[0]
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            group, batch = running.pop(future)
            settled, ended = group.accept(batch, future.result())
            store.save(at_once=ended)
            advance(settled * _cells(batch.points[0]))
