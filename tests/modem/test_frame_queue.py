"""The order of results, and where jobs run."""

import threading
import time

from hypothesis import given
from hypothesis import strategies as st

from gr_otfs_dse.detection import linear
from gr_otfs_dse.modem import frame_queue
from gr_otfs_dse.modem.frame_queue import FrameQueue


@given(st.lists(st.sampled_from([0, 0, 1e-3]), max_size=30), st.sampled_from([None, 0, 1, 3]))
def test_results_come_in_order_however_long_each_takes(delays_s, workers):
    queue, results = FrameQueue(workers), []
    for index, delay_s in enumerate(delays_s):
        results += queue.results(make_room=True)
        queue.submit(lambda _, index=index, delay_s=delay_s: time.sleep(delay_s) or index)
    assert [*results, *queue.results(all_of_them=True)] == list(range(len(delays_s)))
    queue.close()


def test_cheap_frames_run_on_the_callers_thread_and_costly_ones_do_not(monkeypatch):
    clock_s = [0.0]
    monkeypatch.setattr(frame_queue.time, "thread_time", lambda: clock_s[0])
    queue = FrameQueue(None)

    def runs_here(cost_s):
        def job(_):
            clock_s[0] += cost_s
            return threading.current_thread()

        queue.submit(job)
        return list(queue.results(all_of_them=True)) == [threading.current_thread()]

    assert [runs_here(cost_s) for cost_s in (1e-4, 1e-4, 0.02, 0.02)] == [False, True, True, False]
    queue.close()


def test_no_worker_waits_while_another_builds_its_own_channel(monkeypatch):
    """Python 3.11's `cached_property` has one lock for all instances."""
    both = threading.Barrier(2, timeout=30)
    monkeypatch.setattr(linear, "channel_operator", lambda *_: both.wait())
    queue = FrameQueue(2)
    for _ in range(2):
        queue.submit(lambda _: linear.LinearDetector(None, None, None).channel)
    assert sorted(queue.results(all_of_them=True)) == [0, 1]
    queue.close()
