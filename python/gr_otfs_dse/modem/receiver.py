"""Samples in, packets out."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import ComplexArray, keep_freed_memory
from .._checks import whole_number
from ..detection.table import chosen_detector
from ..estimation.channel import Estimator
from ..estimation.table import sampled_estimators
from ..framing.format import header_codeword
from ..framing.packets import Packet, Reassembler
from ..plugins.own_function import Part, name_or_function
from ..sync.capture import Capture
from ..sync.time_scale.capture import ScaledCapture
from ..sync.time_scale.either import search_for
from ..waveform.grid import Grid, checked_grid
from .diagnosis import Diagnosis
from .frame_job import FrameJob, FrameResult
from .frame_queue import LIVE_BACKLOG, FrameQueue
from .preparation import prepare
from .report import Counters, ReceivedFrame

_UNHURRIED_BACKLOG = LIVE_BACKLOG // 3  # frames that may wait before any is given less effort


def _job(
    grid: Grid, method: Part, detector: Part, squint: bool, keep: bool, live: bool, waiting: int
) -> FrameJob:
    """For a frame with `waiting` others behind it."""
    estimator = Estimator(method, squint=squint, track_clock=squint)
    # From 12 rounds down to 2 as the queue fills.
    is_late = live and waiting > _UNHURRIED_BACKLOG
    max_rounds = max(2, 18 * (LIVE_BACKLOG - waiting) // LIVE_BACKLOG + 1) if is_late else None
    return FrameJob(grid, estimator, detector, keep, max_rounds, live)


def _in_single_precision(samples: ArrayLike) -> ComplexArray:
    if isinstance(samples, np.ndarray) and samples.dtype == np.complex64:
        return np.ascontiguousarray(samples)
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(samples, np.complex64)


class Receiver:
    """A blind receiver: it is told the grid, and finds everything else in the samples.

    Frames are decoded on worker threads and handed out in order. Call it from one thread at a
    time. `squint`, `live` and `keep_symbols` may be set while it runs.

    Args:
        detector: "iterative" goes beyond LMMSE for the frames that need it; "lmmse" never does.
            Or any other `detector` of `equalize`, your own function too. Workers share it.
        squint: Whether sharp paths are modelled with their drift and the clock's.
        workers: Threads; by default one for each core, up to 4, unless frames are too cheap to
            be worth a thread. With 0, `feed` does the work.
        live: When the workers fall behind, first iterate less and then shed the oldest frames,
            instead of making `feed` wait. The counters tell of both.
        keep_symbols: Also hand out fully equalized symbols and the delay-Doppler response.
        estimator: The `method` of `estimate_channel`.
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
        self._detector = chosen_detector(detector)[0]
        self._method = name_or_function("estimator", estimator, sampled_estimators())
        self._queue: FrameQueue[FrameResult] = FrameQueue(workers)
        self._jobs = lru_cache(maxsize=None)(partial(_job, grid, self._method, self._detector))
        self._search = search_for(grid)
        self._reassembler = Reassembler()
        self._diagnosis = Diagnosis(grid)
        self._finished: list[ReceivedFrame] = []
        keep_freed_memory()
        if live:
            prepare(grid)

    def __enter__(self) -> "Receiver":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the worker threads. Frames not yet handed out are dropped: `flush` first."""
        self._queue.close()

    @property
    def decoding_s(self) -> float:
        """The wall time that the frames so far took, divided among the workers."""
        return self._queue.busy_s

    @property
    def busy(self) -> bool:
        """Whether `poll` has, or will have, a frame to hand out."""
        return bool(self._queue or self._finished)

    def feed(self, samples: ArrayLike) -> list[ReceivedFrame]:
        """Take any number of samples, and return the frames that have finished meanwhile."""
        array = _in_single_precision(samples)
        if array.ndim != 1:
            raise ValueError(f"samples must be one-dimensional, not of the shape {array.shape}")
        self.counters.samples += len(array)
        self._diagnosis.observe(array)
        self._submit_all(self._search.feed(array))
        return self.poll()

    def poll(self, timeout_s: float = 0.0) -> list[ReceivedFrame]:
        """Return the finished frames, waiting up to `timeout_s` for the oldest one."""
        if timeout_s > 0 and not self._finished:
            self._queue.wait_for_oldest(timeout_s)
        self._deliver_all(self._queue.results())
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
        self._deliver_all(self._queue.results(all_of_them=True))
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
        self._deliver_all(self._queue.results(make_room=not self.live))
        self.counters.frames_shed += self.live and self._queue.shed()
        jobs, settings = self._jobs, (self.squint, self.keep_symbols, self.live)
        self._queue.submit(lambda waiting: jobs(*settings, waiting)(capture))
        self._deliver_all(self._queue.results())

    def _deliver_all(self, results: Iterable[FrameResult]) -> None:
        for result in results:
            self._deliver(result)

    def _deliver(self, result: FrameResult) -> None:
        packets: list[Packet] = []
        report, counters = result.report, self.counters
        if result.header and result.payload:
            payload = result.payload
            packets, whole = self._reassembler.accept(
                result.header, payload.data, payload.is_intact
            )
            if whole != report.decoded:
                report = replace(report, decoded=whole)
            counters.frames_ok += whole
            counters.frames_hurried += result.hurried and not whole
            counters.packets_ok += len(packets)
            counters.packets_failed = self._reassembler.failed
        else:
            counters.headers_failed += 1
        self._diagnosis.note(report, result.refusal)
        self._finished.append(ReceivedFrame(packets, report, result.symbols, result.delay_doppler))
