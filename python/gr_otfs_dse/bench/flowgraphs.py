"""Whole flowgraphs, on all the cores."""

import itertools
import math
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks as stock
from gnuradio import gr, pdu

from .. import blocks
from ..link.report import Counters, ReceivedFrame
from ..link.transmitter import Transmitter, air_frame_len
from ..waveform.grid import Grid
from .measure import Timing, median_timing
from .signals import PACKET_BYTES, SNR_DB, endless_packets, received_frames
from .stages import Stage

_DRAWS = 16
_RUN_SAMPLES = 20_000_000
_RADIO_PACKET_S = 0.0005
_LEAST_LIVE_S = 2.0


def _frames_in_a_run(grid: Grid) -> int:
    return math.ceil(_RUN_SAMPLES / air_frame_len(grid))


def _run(*chain: Any) -> None:
    flowgraph = gr.top_block()
    flowgraph.connect(*chain)
    if isinstance(chain[-1], blocks.Receiver):  # packets are published only to a listener
        listener = pdu.pdu_filter(pmt.intern("none"), pmt.PMT_T)
        flowgraph.msg_connect(chain[-1], "pdus", listener, "pdus")
    flowgraph.run()
    for block in chain:
        if error := getattr(block, "error", None):
            raise error


def _lost_share(counters: Counters, grid: Grid) -> float:
    return 1 - counters.frames_ok / round(counters.samples / air_frame_len(grid))


def _transmitter(grid: Grid) -> blocks.Transmitter:
    count = _frames_in_a_run(grid) * Transmitter(grid).frame_capacity // (PACKET_BYTES + 8)
    return blocks.Transmitter(grid, packets=itertools.islice(endless_packets(), count))


def _transmit(grid: Grid, seconds: float) -> Timing:
    sent = []

    def run() -> None:
        sink = stock.null_sink(gr.sizeof_gr_complex)
        _run(_transmitter(grid), sink)
        sent.append(sink.nitems_read(0))

    return replace(median_timing(run, 0, seconds), samples=sent[0])


@contextmanager
def looped_recording(grid: Grid, profile: str) -> Iterator[str]:
    with tempfile.NamedTemporaryFile(suffix=".cf32") as file:
        for frame in received_frames(grid, profile, _DRAWS):
            file.write(frame.tobytes())
        file.flush()
        yield file.name


def _receiving(feed: Callable[[], list[Any]], grid: Grid, seconds: float) -> Timing:
    counters = []

    def run() -> None:
        receiver = blocks.Receiver(grid)
        _run(*feed(), receiver)
        counters.append(receiver.modem.counters)

    timing = median_timing(run, 0, seconds)
    lost_share = max(_lost_share(each, grid) for each in counters)
    return replace(timing, samples=counters[0].samples, lost_share=lost_share)


def receive(profile: str, grid: Grid, seconds: float) -> Timing:
    item, count = gr.sizeof_gr_complex, _frames_in_a_run(grid) * air_frame_len(grid)
    with looped_recording(grid, profile) as name:

        def feed() -> list[Any]:
            return [stock.file_source(item, name, True), stock.head(item, count)]

        return _receiving(feed, grid, seconds)


def _loopback(grid: Grid, seconds: float) -> Timing:
    def feed() -> list[Any]:
        transmitter = _transmitter(grid)
        power = transmitter.modem.signal_power
        return [transmitter, blocks.ChannelEmulator(grid, snr_db=SNR_DB, signal_power=power)]

    return _receiving(feed, grid, seconds)


class _PacedSource(gr.sync_block):
    """Hands out a loop of samples no sooner than a radio would."""

    def __init__(self, samples: np.ndarray, rate_hz: float, count: int) -> None:
        super().__init__("paced source", None, [np.complex64])
        self._samples, self._rate_hz, self._count = samples, rate_hz, count
        self.started_s = 0.0

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        self.started_s = self.started_s or time.perf_counter()
        sent = self.nitems_written(0)
        if sent == self._count:
            return -1
        time.sleep(max(self.started_s + sent / self._rate_hz - time.perf_counter(), 0))
        time.sleep(_RADIO_PACKET_S)
        due = min(int((time.perf_counter() - self.started_s) * self._rate_hz), self._count)
        part = self._samples[sent % len(self._samples) :][: min(due - sent, len(output_items[0]))]
        output_items[0][: len(part)] = part
        return len(part)


def _live(grid: Grid, seconds: float) -> Timing:
    """Latency runs from when a frame's last sample is due to when its packets have left."""
    rate_hz, frame_len = grid.sample_rate_hz, air_frame_len(grid)
    count = frame_len * math.ceil(max(seconds, _LEAST_LIVE_S) * rate_hz / frame_len)
    source = _PacedSource(np.concatenate([*received_frames(grid, "paper", _DRAWS)]), rate_hz, count)
    latencies_s = []

    def on_frame(frame: ReceivedFrame) -> None:
        due_s = source.started_s + (frame.report.start_sample + frame_len) / rate_hz
        latencies_s.append(time.perf_counter() - due_s)

    receiver = blocks.Receiver(grid, live=True, on_frame=on_frame)
    cpu_s = time.process_time()
    _run(source, receiver)
    wall_s, cpu_s = time.perf_counter() - source.started_s, time.process_time() - cpu_s
    lost_share = _lost_share(receiver.modem.counters, grid)
    return Timing(count, wall_s, cpu_s, statistics.median(latencies_s), lost_share=lost_share)


FLOWGRAPHS: dict[str, Stage] = {
    "transmit": _transmit,
    "receive, four paths": partial(receive, "paper"),
    "receive, EVA": partial(receive, "eva"),
    "receive, paced as by a radio": _live,
    "transmit, emulate, receive": _loopback,
}
