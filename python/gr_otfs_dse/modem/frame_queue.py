"""Runs frames' jobs on worker threads, and hands their results out in order."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Generic, TypeVar

from .._checks import whole_number

MAX_WORKERS = 64
LIVE_BACKLOG = 60  # frames, half a second: rides out hard frames, or a few busy seconds
_DEFAULT_WORKERS = 4  # more would mostly wait for Python's lock
_QUEUED_PER_WORKER = 3  # so that a worker never waits for the feeding thread to wake
# Below this much processor time a frame, passing Python's lock between threads takes about what a
# second core gains. It is extrapolated: at 0.9 ms, threads gain under a tenth.
_WORTH_A_THREAD_S = 0.5e-3
_COST_SMOOTHING = 0.1  # the mean cost follows the last ten frames or so

_Result = TypeVar("_Result")


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class FrameQueue(Generic[_Result]):
    """A job is called with the number of frames that wait behind it when it starts.

    With `workers` None, frames that have lately been cheap are run on the caller's thread.

    Attributes:
        busy_s: The wall time that the jobs so far took, divided among the workers.
    """

    def __init__(self, workers: int | None) -> None:
        self._is_automatic = workers is None
        if workers is None:
            workers = min(_usable_cores(), _DEFAULT_WORKERS)
        self._workers = whole_number("workers", workers, 0, MAX_WORKERS)
        self._pool: ThreadPoolExecutor | None = None
        self._futures: deque[Future[tuple[_Result, float, float]]] = deque()
        self._waiting: set[object] = set()  # a token for each job that has not started
        self._cost_s = _WORTH_A_THREAD_S
        self.busy_s = 0.0

    def __bool__(self) -> bool:
        return bool(self._futures)

    def submit(self, job: Callable[[int], _Result]) -> None:
        is_cheap = self._is_automatic and self._cost_s < _WORTH_A_THREAD_S
        if not self._workers or (is_cheap and not self._waiting):
            future: Future[tuple[_Result, float, float]] = Future()
            future.set_result(self._timed(job, None, 1))
        else:
            self._pool = self._pool or ThreadPoolExecutor(self._workers, "otfs-frame")
            self._waiting.add(token := object())
            future = self._pool.submit(self._timed, job, token, self._workers)
            future.add_done_callback(lambda _: self._waiting.discard(token))  # if cancelled
        self._futures.append(future)

    def shed(self) -> bool:
        """If the backlog is full, drop the job that has waited longest; the newest matter most."""
        if len(self._waiting) < LIVE_BACKLOG:
            return False
        dropped = next((future for future in self._futures if future.cancel()), None)
        if dropped:
            self._futures.remove(dropped)
        return dropped is not None

    def results(self, *, make_room: bool = False, all_of_them: bool = False) -> Iterator[_Result]:
        """Those that are ready. It waits for more until the queue is short, or empty, if asked."""
        most = _QUEUED_PER_WORKER * self._workers if make_room else len(self._futures)
        most = 0 if all_of_them else most
        while self._futures and (len(self._futures) > most or self._futures[0].done()):
            result, wall_s, cost_s = self._futures.popleft().result()
            self.busy_s += wall_s
            self._cost_s += _COST_SMOOTHING * (cost_s - self._cost_s)
            yield result

    def wait_for_oldest(self, timeout_s: float) -> None:
        if self._futures:
            wait([self._futures[0]], timeout_s)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
        self._pool = None
        self._futures.clear()

    def _timed(
        self, job: Callable[[int], _Result], token: object, sharing: int
    ) -> tuple[_Result, float, float]:
        self._waiting.discard(token)
        wall_s, cost_s = time.perf_counter(), time.thread_time()
        result = job(len(self._waiting))
        return result, (time.perf_counter() - wall_s) / sharing, time.thread_time() - cost_s
