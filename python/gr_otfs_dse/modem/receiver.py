"""Samples in, packets out."""

import os
import time
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import keep_freed_memory
from .._checks import whole_number
from ..detection.table import chosen_detector
from ..estimation.channel import Estimator
from ..estimation.table import sampled_estimators
from ..framing.format import header_codeword
from ..framing.packets import Packet, Reassembler
from ..plugins.own_function import Part, name_or_function
from ..sync.capture import Capture
from ..sync.search import FrameSearch
from ..sync.time_scale.capture import ScaledCapture
from ..sync.time_scale.search import ScaledSearch
from ..waveform.grid import Grid, checked_grid
from .diagnosis import Diagnosis
from .frame_job import FrameJob, FrameResult
from .report import Counters, ReceivedFrame

MAX_WORKERS = 64
_DEFAULT_WORKERS = 4  # more would mostly wait for Python's lock
_LIVE_BACKLOG = 6  # frames: rides out a scheduler's hiccup
_QUEUED_PER_WORKER = 3  # so that a worker never waits for the feeding thread to wake


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _timed(job: FrameJob, capture: Capture | ScaledCapture) -> tuple[FrameResult, float]:
    start_s = time.perf_counter()
    return job(capture), time.perf_counter() - start_s


class Receiver:
    """A blind receiver: it is told the grid, and finds everything else in the samples.

    Frames are decoded on worker threads and handed out in order. Call it from one thread at a
    time. `squint`, `live` and `keep_symbols` may be set while it runs.

    Args:
        detector: "iterative" goes beyond LMMSE for the frames that need it; "lmmse" never does.
            Or any other `detector` of `equalize`, your own function too. Workers share it.
        squint: Whether sharp paths are modelled with their drift and the clock's.
        workers: Threads; by default one for each core, up to 4. With 0, `feed` does the work.
        live: When the workers fall behind, first stop at LMMSE and then shed whole frames,
            instead of making `feed` wait. The counters tell of both.
        keep_symbols: Also hand out fully equalized symbols and the delay-Doppler response.
        estimator: The `method` of `estimate_channel`.

    Attributes:
        decoding_s: The wall time that the frames so far took, divided among the workers.
    """

    def __init__(
        self,
        grid: Grid,
        *,
        detector: Part = "iterative",
        squint: bool = True,
        workers: int | None = None,
        live: bool = False,
        keep_symbols: bool = False,
        estimator: Part = "auto",
    ) -> None:
        header_codeword(checked_grid(grid))  # refuses a grid that cannot carry the format
        self.grid, self.squint, self.live, self.keep_symbols = grid, squint, live, keep_symbols
        self.counters = Counters()
        self.decoding_s = 0.0
        self._detector = chosen_detector(detector)[0]
        self._method = name_or_function("estimator", estimator, sampled_estimators())
        if workers is None:
            workers = min(_usable_cores(), _DEFAULT_WORKERS)
        self._workers = whole_number("workers", workers, 0, MAX_WORKERS)
        self._pool: ThreadPoolExecutor | None = None
        self._search = ScaledSearch(grid) if grid.is_acoustic else FrameSearch(grid)
        self._reassembler = Reassembler()
        self._diagnosis = Diagnosis(grid)
        self._running: deque[Future[tuple[FrameResult, float]]] = deque()
        self._finished: list[ReceivedFrame] = []
        keep_freed_memory()

    def __enter__(self) -> "Receiver":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the worker threads. Frames not yet handed out are dropped: `flush` first."""
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
        self._pool = None
        self._running.clear()

    @property
    def busy(self) -> bool:
        """Whether `poll` has, or will have, a frame to hand out."""
        return bool(self._running or self._finished)

    def feed(self, samples: ArrayLike) -> list[ReceivedFrame]:
        """Take any number of samples, and return the frames that have finished meanwhile."""
        with np.errstate(over="ignore"):
            array = np.ascontiguousarray(samples, np.complex64)
        if array.ndim != 1:
            raise ValueError(f"samples must be one-dimensional, not of the shape {array.shape}")
        self.counters.samples += len(array)
        self._diagnosis.observe(array)
        self._submit_all(self._search.feed(array))
        return self.poll()

    def poll(self, timeout_s: float = 0.0) -> list[ReceivedFrame]:
        """Return the finished frames, waiting up to `timeout_s` for the oldest one."""
        if timeout_s > 0 and self._running and not self._finished:
            wait([self._running[0]], timeout_s)
        self._collect(leave=len(self._running))
        finished, self._finished = self._finished, []
        return finished

    def skip(self, count: int) -> None:
        """`count` samples were lost here. Standing in for them saves a frame that lost few."""
        count = whole_number("count", count, 0, 2**63)
        self._submit_all(self._search.bridge(count))

    def flush(self) -> list[ReceivedFrame]:
        """The stream has ended: finish every frame, one that was cut short too."""
        live, self.live = self.live, False
        self._submit_all(self._search.bridge(self._search.settling_len))
        self.live = live
        self._collect(leave=0)
        self._reassembler.end()
        self.counters.packets_failed = self._reassembler.failed
        return self.poll()

    def diagnose(self, input_rate_hz: float | None = None) -> str:
        """The likely cause, in one line, if no packet has come out.

        If the samples were resampled to the grid's rate, give the rate they were taken to have.
        """
        rate_hz = input_rate_hz or self.grid.sample_rate_hz
        return self._diagnosis.explain(self.counters, self._search.swapped_preambles, rate_hz)

    def _submit_all(self, captures: Iterable[Capture | ScaledCapture]) -> None:
        for capture in captures:
            self.counters.frames_found += 1
            self._submit(capture)

    def _submit(self, capture: Capture | ScaledCapture) -> None:
        self._collect(leave=len(self._running) if self.live else _QUEUED_PER_WORKER * self._workers)
        behind = len(self._running) - self._workers
        if self.live and behind >= _LIVE_BACKLOG:
            self.counters.frames_shed += 1
            return
        estimator = Estimator(self._method, squint=self.squint, track_clock=self.squint)
        is_late = self.live and behind > 0
        job = FrameJob(self.grid, estimator, self._detector, self.keep_symbols, is_late, self.live)
        if not self._workers:
            self._deliver(*_timed(job, capture))
            return
        self._pool = self._pool or ThreadPoolExecutor(self._workers, "otfs-frame")
        self._running.append(self._pool.submit(_timed, job, capture))

    def _collect(self, leave: int) -> None:
        """Deliver the frames that are done, and wait until at most `leave` are not."""
        while self._running and (len(self._running) > leave or self._running[0].done()):
            self._deliver(*self._running.popleft().result())

    def _deliver(self, result: FrameResult, took_s: float) -> None:
        self.decoding_s += took_s / max(self._workers, 1)
        packets: list[Packet] = []
        report, counters = result.report, self.counters
        if result.header and result.payload:
            payload = result.payload
            packets, whole = self._reassembler.accept(
                result.header, payload.data, payload.is_intact
            )
            report = replace(report, decoded=whole)
            counters.frames_ok += whole
            counters.frames_hurried += result.feedback_skipped and not whole
            counters.packets_ok += len(packets)
            counters.packets_failed = self._reassembler.failed
        else:
            counters.headers_failed += 1
        self._diagnosis.note(report, result.refusal)
        self._finished.append(ReceivedFrame(packets, report, result.symbols, result.delay_doppler))
