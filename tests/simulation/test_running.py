"""One seed gives one result: with any workers, on a cluster, and across interruptions."""

import json
import os
import signal
import socket
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_otfs_dse as otfs
from gr_otfs_dse.simulation import runner, workers

SWEEP = {
    "model": ["ideal", "sampled"],
    "estimator": ["omp", "threshold"],
    "grid": otfs.Grid(16, 64, fft_len=96),
    "speed_kmh": [100, 500],
    "ebn0_db": [10, 30],
    "frames": 40,
    "errors": 3000,
    "seed": 7,
}


@pytest.fixture(scope="module")
def alone():
    rows = otfs.sweep(**SWEEP, workers=1)
    assert len({row["frames"] for row in rows}) > 1  # the stopping rule is at work
    return rows


def test_two_workers_agree_with_one(alone):
    shares = []
    assert otfs.sweep(**SWEEP, workers=2, progress=shares.append) == alone
    assert sum(shares) == pytest.approx(1)


def test_a_dask_cluster_agrees_also_when_a_worker_is_killed(alone, tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    )
    with cluster:
        assert otfs.sweep(**SWEEP, scheduler=cluster.scheduler_address) == alone
        shares, victims = [], [cluster.workers[0].pid]

        def kill_one_midway(share):
            shares.append(share)
            if sum(shares) > 0.3 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        rows = otfs.sweep(**SWEEP, scheduler=cluster.scheduler_address, progress=kill_one_midway)
    assert not victims
    assert rows == alone


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(OSError, match="cannot reach a Dask scheduler"):
            otfs.sweep(scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_an_interrupted_sweep_resumes_without_repeating_finished_points(
    alone, tmp_path, monkeypatch
):
    checkpoint, shares, batches = tmp_path / "progress.json", [], []

    def interrupt_midway(share):
        shares.append(share)
        if sum(shares) >= 0.499:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        otfs.sweep(**SWEEP, workers=1, checkpoint=checkpoint, progress=interrupt_midway)
    real = runner.run_batch
    monkeypatch.setattr(runner, "run_batch", lambda *batch: batches.append(batch) or real(*batch))
    assert otfs.sweep(**SWEEP, workers=1, checkpoint=checkpoint) == alone
    assert {point.model for points, _ in batches for point in points} == {"sampled"}

    batches.clear()
    assert otfs.sweep(**SWEEP, workers=1, checkpoint=checkpoint) == alone
    assert not batches
    assert (
        otfs.sweep(**SWEEP | {"seed": 8, "model": "ideal"}, workers=1, checkpoint=checkpoint)
        != alone[:8]
    )
    assert len(json.loads(checkpoint.read_text())["tallies"]) == 24


def test_a_checkpoint_serves_runs_of_more_and_of_fewer_frames(tmp_path):
    small = SWEEP | {"model": "ideal", "estimator": "perfect", "workers": 1}
    for frames, share_already_done in (4, 0), (8, 0.5), (2, 0), (8, 1):
        shares, checkpoint = [], tmp_path / "progress.json"
        rows = otfs.sweep(
            **small | {"frames": frames}, checkpoint=checkpoint, progress=shares.append
        )
        assert rows == otfs.sweep(**small | {"frames": frames})
        assert shares[0] == share_already_done or not share_already_done


@settings(max_examples=6)
@given(st.integers(1, 30), st.integers(1, 12))
def test_neither_batches_nor_the_moment_of_interruption_matter(tmp_path_factory, length, calls):
    small = SWEEP | {
        "model": "ideal",
        "estimator": "perfect",
        "ebn0_db": [5, 14, 30],
        "workers": 1,
    }
    expected = otfs.sweep(**small)
    checkpoint, left = tmp_path_factory.mktemp("sweep") / "progress.json", iter(range(calls))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "_MAX_BATCH_FRAMES", length)
        try:
            otfs.sweep(**small, checkpoint=checkpoint, progress=lambda _: next(left))
        except StopIteration:
            patch.setattr(runner, "_MAX_BATCH_FRAMES", 7)
        assert otfs.sweep(**small, checkpoint=checkpoint) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("my notes", "not a sweep's checkpoint"),
        ("[1]", "not a sweep's checkpoint"),
        ('{"format": "gr-otfs-dse sweep checkpoint", "version": 2}', "version 2"),
        ('{"format": "gr-otfs-dse sweep checkpoint", "version": 1}', "damaged"),
        (
            '{"format": "gr-otfs-dse sweep checkpoint", "version": 1, "tallies": {"a": 1}}',
            "damaged",
        ),
    ],
)
def test_a_file_that_is_no_checkpoint_is_refused_and_kept(tmp_path, text, cause):
    (tmp_path / "file").write_text(text)
    with pytest.raises(ValueError, match=cause):
        otfs.sweep(**SWEEP, workers=1, checkpoint=tmp_path / "file")
    assert (tmp_path / "file").read_text() == text


def test_a_scheduler_without_the_package_is_named_in_one_sentence(tmp_path):
    pytest.importorskip("distributed")
    code = """
import asyncio, sys, distributed
sys.modules["gr_otfs_dse"] = None
async def serve():
    async with distributed.Scheduler(
        host="127.0.0.1", port=0, dashboard_address="127.0.0.1:0", dashboard=False
    ) as scheduler, distributed.Worker(
        scheduler.address, host="127.0.0.1", dashboard_address="127.0.0.1:0", local_directory="."
    ):
        print(scheduler.address, flush=True)
        await asyncio.sleep(300)
asyncio.run(serve())
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, **pipes) as cluster:
        try:
            with pytest.raises(OSError, match="on the scheduler and 1 of the workers: install"):
                otfs.sweep(**SWEEP, scheduler=cluster.stdout.readline().strip())
        finally:
            cluster.kill()
