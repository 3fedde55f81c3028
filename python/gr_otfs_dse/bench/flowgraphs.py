"""Whole flowgraphs, on all the cores."""

import gc
import itertools
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks as stock
from gnuradio import gr, pdu

from .. import blocks
from .._arrays import ComplexArray
from ..channel.ideal_channel import white_noise
from ..framing.format import air_frame_len
from ..modem.report import Counters, ReceivedFrame
from ..modem.transmitter import Transmitter
from ..waveform.grid import Grid
from . import paced_writer, thresholds
from .measure import HEADROOM, Timing, median_timing
from .signals import PACKET_BYTES, SNR_DB, endless_packets, received_frames
from .stages import Stage

_DRAWS = 16
_RUN_SAMPLES = 20_000_000
_HARD_RUN_S = 0.5  # of signal: a search for an SNR makes many runs
_START_S = 0.3
_LEAST_LIVE_S = 4.0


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


def _timed(run: Callable[[], object], samples: int, seconds: float) -> Timing:
    # A finished flowgraph lasts until it is collected, and would count as the next one's memory.
    return median_timing(run, samples, seconds, tidy=gc.collect)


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

    return replace(_timed(run, 0, seconds), samples=sent[0])


@contextmanager
def _stored(chunks: Iterable[ComplexArray]) -> Iterator[str]:
    with tempfile.NamedTemporaryFile(suffix=".cf32") as file:
        for chunk in chunks:
            file.write(chunk.tobytes())
        file.flush()
        yield file.name


def looped_recording(
    grid: Grid, profile: str, snr_db: float = SNR_DB
) -> AbstractContextManager[str]:
    return _stored(received_frames(grid, profile, _DRAWS, snr_db))


def file_loop(name: str, count: int) -> list[Any]:
    source = stock.file_source(gr.sizeof_gr_complex, name, True)
    source.set_min_output_buffer(0, 1 << 17)  # or it would wake for every 4,096 samples
    return [source, stock.head(gr.sizeof_gr_complex, count)]


def _from_noise(make_chain: Callable[[], list[Any]], seconds: float) -> Timing:
    with _stored([white_noise(np.random.default_rng(0), (1 << 20,))]) as name:
        return _timed(
            lambda: _run(*file_loop(name, _RUN_SAMPLES), *make_chain()), _RUN_SAMPLES, seconds
        )


def _emulate(grid: Grid, seconds: float) -> Timing:
    def chain() -> list[Any]:
        emulator = blocks.ChannelEmulator(grid, snr_db=SNR_DB, signal_power=1.0)
        return [emulator, stock.null_sink(gr.sizeof_gr_complex)]

    return _from_noise(chain, seconds)


def _search(grid: Grid, seconds: float) -> Timing:
    return _from_noise(lambda: [blocks.Receiver(grid, explain=False)], seconds)


def _receiving(
    feed: Callable[[], list[Any]], grid: Grid, seconds: float, workers: int | None = None
) -> Timing:
    counters = []

    def run() -> None:
        receiver = blocks.Receiver(grid, explain=False, workers=workers)
        _run(*feed(), receiver)
        counters.append(receiver.modem.counters)

    timing = _timed(run, 0, seconds)
    lost_share = max(_lost_share(each, grid) for each in counters)
    return replace(timing, samples=counters[0].samples, lost_share=lost_share)


def receive(
    profile: str, grid: Grid, seconds: float, snr_db: float = SNR_DB, workers: int | None = None
) -> Timing:
    count = _frames_in_a_run(grid) * air_frame_len(grid)
    with looped_recording(grid, profile, snr_db) as name:
        return _receiving(partial(file_loop, name, count), grid, seconds, workers)


def receive_near_threshold(grid: Grid, seconds: float) -> Timing:
    """EVA at 0.5 dB above its threshold, with the lowest SNR that this computer keeps up with."""
    threshold_db = thresholds.threshold_db(grid, _DRAWS)
    frames = min(
        _frames_in_a_run(grid), _DRAWS * math.ceil(_HARD_RUN_S / grid.frame_duration_s / _DRAWS)
    )

    @cache
    def timing_at(snr_db: float) -> Timing:
        with looped_recording(grid, thresholds.PROFILE, snr_db) as name:
            return _receiving(partial(file_loop, name, frames * air_frame_len(grid)), grid, seconds)

    def keeps_up(snr_db: float) -> bool:
        return (
            timing_at(snr_db).samples / timing_at(snr_db).wall_s >= HEADROOM * grid.sample_rate_hz
        )

    if threshold_db is None:
        return timing_at(SNR_DB)
    near_db = threshold_db + thresholds.MARGIN_DB
    live_db: float | None = threshold_db
    if not keeps_up(threshold_db):
        live_db = thresholds.lowest_snr_db(keeps_up, threshold_db, SNR_DB)
    return replace(timing_at(near_db), snr_db=near_db, lowest_live_snr_db=live_db)


def _loopback(grid: Grid, seconds: float) -> Timing:
    def feed() -> list[Any]:
        transmitter = _transmitter(grid)
        power = transmitter.modem.signal_power
        return [transmitter, blocks.ChannelEmulator(grid, snr_db=SNR_DB, signal_power=power)]

    return _receiving(feed, grid, seconds)


def _live(grid: Grid, seconds: float) -> Timing:
    """Latency runs from when a frame's last sample is due to when its packets have left.

    Another process writes the samples into a pipe no sooner than a radio would deliver them.
    """
    rate_hz, frame_len = grid.sample_rate_hz, air_frame_len(grid)
    count = frame_len * math.ceil(max(seconds, _LEAST_LIVE_S) * rate_hz / frame_len)
    latencies_s: list[float] = []

    def on_frame(frame: ReceivedFrame) -> None:
        due_s = started_s + (frame.report.start_sample + frame_len) / rate_hz
        latencies_s.append(time.monotonic() - due_s)

    receiver = blocks.Receiver(grid, live=True, explain=False, on_frame=on_frame)
    with looped_recording(grid, "paper") as name:
        started_s = time.monotonic() + _START_S
        command = [sys.executable, "-I", paced_writer.__file__, name, count, rate_hz, started_s]
        with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE) as writer:
            assert writer.stdout
            pipe, cpu_s = os.dup(writer.stdout.fileno()), time.process_time()
            _run(stock.file_descriptor_source(gr.sizeof_gr_complex, pipe), receiver)
            wall_s, cpu_s = time.monotonic() - started_s, time.process_time() - cpu_s
    lost_share = _lost_share(receiver.modem.counters, grid)
    return Timing(count, wall_s, cpu_s, statistics.median(latencies_s), lost_share=lost_share)


FLOWGRAPHS: dict[str, Stage] = {
    "transmit": _transmit,
    "emulate, four paths": _emulate,
    "idle search": _search,
    "receive, four paths": partial(receive, "paper"),
    "receive, EVA": partial(receive, "eva"),
    "receive, paced as by a radio": _live,
    "transmit, emulate, receive": _loopback,
}
