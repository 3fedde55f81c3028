"""Timing, the FFTW yardstick, and a process of its own for each measurement."""

import ctypes
import multiprocessing
import resource
import signal
import statistics
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from .._native import waveform as native_waveform

HEADROOM = 1.2  # times real time: a radio's driver needs some of the processor too
_FFTW_FORWARD, _FFTW_MEASURE = -1, 0


@dataclass(frozen=True)
class Timing:
    """Medians for a run over `samples` samples. `cpu_s` counts all threads."""

    samples: int
    wall_s: float
    cpu_s: float
    latency_s: float | None = None
    info_bits: int | None = None
    lost_share: float | None = None
    peak_mb: float | None = None
    snr_db: float | None = None
    lowest_live_snr_db: float | None = None


def median_timing(
    run: Callable[[], object],
    samples: int,
    seconds: float,
    tidy: Callable[[], object] | None = None,
) -> Timing:
    """Call `run` once to warm up, then for about `seconds` and at least three times.

    `tidy` is called between the runs, and is not timed.
    """
    run()
    walls: list[float] = []
    cpus = []
    while len(walls) < 3 or sum(walls) < seconds:
        if tidy:
            tidy()
        wall_s, cpu_s = time.perf_counter(), time.process_time()
        run()
        walls.append(time.perf_counter() - wall_s)
        cpus.append(time.process_time() - cpu_s)
    return Timing(samples, statistics.median(walls), statistics.median(cpus))


def fftw_timing(length: int, seconds: float) -> Timing:
    """FFTW at its best: a measured plan, on data in the cache, with nothing copied."""
    fftw, pointer, whole = ctypes.CDLL(native_waveform.__file__), ctypes.c_void_p, ctypes.c_int
    rows, repeats = max(1, 16384 // length), 200
    fftw.fftwf_alloc_complex.restype = fftw.fftwf_plan_many_dft.restype = pointer
    source, target = (
        pointer(fftw.fftwf_alloc_complex(ctypes.c_size_t(rows * length))) for _ in range(2)
    )
    layout = (None, 1, length)
    sizes = ctypes.byref(whole(length))
    plan = pointer(
        fftw.fftwf_plan_many_dft(
            1, sizes, rows, source, *layout, target, *layout, _FFTW_FORWARD, _FFTW_MEASURE
        )
    )
    ctypes.memset(source, 0, 8 * rows * length)
    return median_timing(
        lambda: [fftw.fftwf_execute(plan) for _ in range(repeats)], rows * length * repeats, seconds
    )


def memory_mb(field: str = "VmHWM") -> float:
    """This process's peak resident memory, or with "VmRSS" its present one."""
    with suppress(OSError), open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith(field)) / 1e3
    # Second best, since it is inherited from the parent.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def _with_peak(measure: Callable[..., Timing], *arguments: Any) -> Timing:
    return replace(measure(*arguments), peak_mb=memory_mb())


def in_own_process(measure: Callable[..., Timing], *arguments: Any) -> Timing:
    """So that its peak memory is its own, and FFTW learns nothing from other measurements."""
    leave_ctrl_c_to_us = (signal.SIGINT, signal.SIG_IGN)
    with multiprocessing.get_context("spawn").Pool(1, signal.signal, leave_ctrl_c_to_us) as pool:
        return pool.apply(_with_peak, (measure, *arguments))
