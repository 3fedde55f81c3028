"""Where frames run: in this process, in one process for each core, or on a Dask cluster."""

import importlib.util
import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any

from .._checks import whole_number

MAX_WORKERS = 1024
_CONNECT_TIMEOUT_S = 10
_IDLE_TIMEOUT_S = 60  # ends the workers of a sweep that was killed outright
_WORKER_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Otherwise glibc returns each frame-sized array to the system, and faults it in again.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(256 << 20),
}


class _ThisProcess(Executor):
    def submit(self, function: Callable[..., Any], /, *args: Any, **keywords: Any) -> Future:
        future: Future = Future()
        future.set_result(function(*args, **keywords))
        return future


def worker_count(workers: int | None) -> int:
    if workers is not None:
        return whole_number("workers", workers, 1, MAX_WORKERS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def local_workers(count: int) -> Iterator[tuple[Executor, int]]:
    """Yield an executor, and how many tasks to keep in it."""
    if count == 1:
        yield _ThisProcess(), 1
        return
    import loky

    pool = loky.ProcessPoolExecutor(
        count,
        timeout=_IDLE_TIMEOUT_S,
        initializer=signal.signal,  # Ctrl-C is the parent's to handle
        initargs=(signal.SIGINT, signal.SIG_IGN),
        env=_WORKER_ENVIRONMENT,
    )
    try:
        yield pool, 2 * count
    except loky.BrokenProcessPool as error:
        raise OSError("a worker process died, perhaps for lack of memory") from error
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def cluster_workers(address: str) -> Iterator[tuple[Executor, int]]:
    """The same for a Dask scheduler, which itself reruns the tasks of a worker that is lost."""
    if importlib.util.find_spec("distributed") is None:
        raise ValueError("a scheduler needs Dask: pip install 'gr-otfs-dse[cluster]'")
    import distributed

    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        threads = sum(client.nthreads().values())
        if not threads:
            raise OSError(f"the Dask scheduler at {address} has no workers")
        _check_installed(client, address)
        try:
            yield client.get_executor(pure=False), 2 * threads
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise OSError(f"the Dask cluster at {address} lost the sweep: {error}") from error


def _check_installed(client: Any, address: str) -> None:
    """The scheduler unpickles each task too, so it needs the package as the workers do."""

    def is_missing() -> bool:  # local, so that it travels by value
        try:
            __import__("gr_otfs_dse.simulation")
        except ImportError:
            return True
        return False

    lacking = ["the scheduler"] if client.run_on_scheduler(is_missing) else []
    if count := sum(client.run(is_missing).values()):
        lacking.append(f"{count} of the workers")
    if lacking:
        raise OSError(
            f"the Dask cluster at {address} cannot import gr_otfs_dse on {' and '.join(lacking)}: "
            "install gr-otfs-dse[cluster] for the scheduler and every worker"
        )
