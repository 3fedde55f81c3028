import threading
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import channels, gr
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

import gr_otfs_dse as otfs
from gr_otfs_dse import blocks
from gr_otfs_dse.blocks import receiver as receiver_module
from gr_otfs_dse.blocks.support.base import WORK_DONE, Block
from gr_otfs_dse.blocks.support.messages import packet_pdu
from gr_otfs_dse.modem.frame_job import FrameJob
from support.flowgraphs import (
    MessageSender,
    byte_pdu,
    cores_used_then_stop,
    messages_in,
    payloads_in,
    run,
    source_of,
    tag,
    wait_for_end,
    wait_until,
)
from support.stand_in_radio import StandInSource

GRID = otfs.Grid.preset("narrow")
RATE_HZ = GRID.sample_rate_hz
MODEM = otfs.Transmitter(GRID)
FRAME_LEN = MODEM.frame_len
PACKETS = [bytes([index]) * MODEM.frame_capacity for index in range(30)]
SIGNAL = np.concatenate(list(MODEM.frames(PACKETS)))


def listening(source, receiver, port="pdus"):
    flowgraph, store = gr.top_block(), stock.message_debug()
    flowgraph.connect(source, receiver)
    flowgraph.msg_connect(receiver, port, store, "store")
    return flowgraph, store


def heard(source, receiver, port="pdus", max_items=10_000_000):
    flowgraph, store = listening(source, receiver, port)
    run(flowgraph, max_items)
    assert receiver.error is None
    return store


@pytest.fixture
def slow_decoding(monkeypatch):
    monkeypatch.setattr("gr_otfs_dse.modem.frame_queue.LIVE_BACKLOG", len(PACKETS) // 2)
    decode = FrameJob.__call__
    monkeypatch.setattr(FrameJob, "__call__", lambda *job: time.sleep(0.03) or decode(*job))


@pytest.mark.parametrize("max_items", [1000, 10_000_000])
@pytest.mark.parametrize("workers", [0, 2])
def test_every_packet_comes_out_the_last_included(max_items, workers):
    receiver = blocks.Receiver(GRID, workers=workers)
    store = heard(source_of(SIGNAL), receiver, max_items=max_items)
    assert payloads_in(store) == PACKETS
    sequences = [pmt.to_python(pmt.car(message))["sequence"] for message in messages_in(store)]
    assert sequences == list(range(30))
    assert receiver.modem.counters.samples == len(SIGNAL)


def test_a_frame_that_only_the_final_flush_finishes_reaches_listeners():
    for _ in range(6):
        store = heard(source_of(SIGNAL[: FRAME_LEN - 60]), blocks.Receiver(GRID))
        assert payloads_in(store) == PACKETS[:1]


@pytest.mark.parametrize("samples", [[], [1], np.zeros(50_000), np.full(50_000, np.nan)])
def test_nothing_comes_of_nothing(samples):
    assert payloads_in(heard(source_of(samples), blocks.Receiver(GRID))) == []


def test_a_burst_is_published_with_no_samples_after_it_and_then_the_block_rests(slow_decoding):
    flowgraph, store, receiver = gr.top_block(), stock.message_debug(), blocks.Receiver(GRID)
    transmitter, sender = blocks.Transmitter(GRID), MessageSender([], wait=True)
    sender.connect_to(flowgraph, transmitter, "pdus")
    flowgraph.connect(transmitter, blocks.ChannelEmulator(GRID, snr_db=30), receiver)
    flowgraph.msg_connect(receiver, "pdus", store, "store")
    flowgraph.start()
    for count in range(1, 4):
        sender.publish("out", byte_pdu(b"alone"))
        wait_until(lambda count=count: store.num_messages() == count)
    assert cores_used_then_stop(flowgraph) < 0.2


def test_the_full_grid_crosses_our_channel_and_gnu_radios():
    grid = otfs.Grid.preset("paper")
    packets = [np.random.default_rng(size).bytes(size) for size in (1, 65536, 700)]
    flowgraph, store, receiver = gr.top_block(), stock.message_debug(), blocks.Receiver(grid)
    flowgraph.connect(
        blocks.Transmitter(grid, packets=packets, gap_s=1e-4),
        blocks.ChannelEmulator(grid, "paper", 500, snr_db=20),
        channels.channel_model(frequency_offset=0.004, epsilon=1 + 1e-5),
        receiver,
    )
    flowgraph.msg_connect(receiver, "pdus", store, "store")
    run(flowgraph)
    assert payloads_in(store) == packets


def test_reports_hold_measurements_and_counters():
    shifted = SIGNAL * np.exp(2j * np.pi * 5000 / RATE_HZ * np.arange(len(SIGNAL)))
    store = heard(source_of(shifted), blocks.Receiver(GRID), "reports")
    reports = [pmt.to_python(message) for message in messages_in(store)]
    assert [report["sequence"] for report in reports] == list(range(30))
    assert reports[0]["carrier_offset_hz"] == pytest.approx(5000, abs=10)
    assert reports[0]["paths"][0]["gain_db"] == pytest.approx(0, abs=0.1)
    assert (reports[-1]["packets_ok"], reports[-1]["packets_failed"]) == (30, 0)


def test_symbols_are_the_modems():
    (message,) = messages_in(heard(source_of(SIGNAL[:FRAME_LEN]), blocks.Receiver(GRID), "symbols"))
    (frame,) = otfs.Receiver(GRID, workers=0, keep_symbols=True).feed(SIGNAL[:FRAME_LEN])
    assert len(frame.symbols) > 4000
    np.testing.assert_array_equal(pmt.c32vector_elements(pmt.cdr(message)), frame.symbols)


def test_symbols_can_be_thinned_for_a_plot():
    store = heard(source_of(SIGNAL[:FRAME_LEN]), blocks.Receiver(GRID, max_symbols=500), "symbols")
    assert 400 < pmt.length(pmt.cdr(store.get_message(0))) <= 500


def test_the_response_shows_an_echo_where_it_is():
    echoed = SIGNAL[: FRAME_LEN + 4].copy()
    echoed[4:] += 0.5 * SIGNAL[:FRAME_LEN]
    message = messages_in(heard(source_of(echoed), blocks.Receiver(GRID), "response"))[0]
    axes, power = pmt.to_python(message)
    np.testing.assert_allclose(axes["path_delays_s"][:2], [0, 4 / RATE_HZ], atol=5e-8)
    profile = power.reshape(len(axes["dopplers_hz"]), -1).sum(axis=0)
    is_late = axes["delays_s"] > 2 / RATE_HZ
    peaks_s = [axes["delays_s"][np.argmax(profile * side)] for side in (~is_late, is_late)]
    np.testing.assert_allclose(peaks_s, [0, 4 / RATE_HZ], atol=GRID.delay_resolution_s / 2)


def test_nothing_is_prepared_for_ports_without_listeners(monkeypatch):
    monkeypatch.setattr(receiver_module._Publisher, "publish", None)
    frames, flowgraph = [], gr.top_block()
    receiver = blocks.Receiver(GRID, on_frame=frames.append)
    flowgraph.connect(source_of(SIGNAL), receiver)
    run(flowgraph)
    assert receiver.error is None and [frame.symbols for frame in frames] == [None] * 30


def test_an_overflow_costs_the_frames_it_touches_and_keeps_the_count(caplog):
    overflows = {int(2.5 * FRAME_LEN): 2 * FRAME_LEN + 7}
    radio = StandInSource(SIGNAL, RATE_HZ, overflows=overflows, start_time_s=1.8e9 + 0.99)
    frames = []
    receiver = blocks.Receiver(GRID, live=False, on_frame=frames.append)
    assert payloads_in(heard(radio, receiver)) == PACKETS[:2] + PACKETS[5:]
    assert f"lost {2 * FRAME_LEN + 7} samples" in caplog.text


def test_a_short_overflow_is_bridged_so_that_its_frame_survives():
    radio = StandInSource(SIGNAL, RATE_HZ, overflows={int(2.5 * FRAME_LEN): 50})
    assert payloads_in(heard(radio, blocks.Receiver(GRID, live=False))) == PACKETS


@pytest.mark.parametrize(("ppm", "is_reported"), [(0, False), (5, False), (2000, True)])
def test_a_wrong_rate_is_reported(ppm, is_reported, caplog):
    heard(StandInSource(SIGNAL[:1000], RATE_HZ * (1 + ppm * 1e-6)), blocks.Receiver(GRID))
    assert ("the block expects 1920000" in caplog.text) == is_reported


def test_odd_tags_do_no_harm():
    times = [5.0, 5.0, 1.0, 1e18, "noon", float("nan")]
    tags = [tag(k * FRAME_LEN, "rx_time", pmt.to_pmt(value)) for k, value in enumerate(times)]
    tags += [tag(0, "rx_rate", pmt.to_pmt(value)) for value in ("fast", 0.0, None)]
    assert payloads_in(heard(source_of(SIGNAL, tags), blocks.Receiver(GRID, live=False))) == PACKETS


def test_a_radio_that_outruns_decoding_costs_whole_frames_and_is_reported(slow_decoding, caplog):
    receiver = blocks.Receiver(GRID, workers=1)
    payloads = payloads_in(heard(StandInSource(SIGNAL, RATE_HZ), receiver))
    shed = receiver.modem.counters.frames_shed
    assert shed > 0 and len(payloads) == 30 - shed and set(payloads) < set(PACKETS)
    assert "frames shed" in caplog.text


def test_a_file_loses_nothing_even_with_a_radios_tags(slow_decoding, tmp_path):
    file, flowgraph = str(tmp_path / "recording"), gr.top_block()
    writer = stock.file_meta_sink(8, file, RATE_HZ)
    flowgraph.connect(StandInSource(SIGNAL, RATE_HZ), writer)
    run(flowgraph)
    writer.close()
    receiver = blocks.Receiver(GRID, workers=1)
    assert payloads_in(heard(stock.file_meta_source(file), receiver)) == PACKETS
    assert not receiver.modem.live


def test_a_failing_callback_ends_an_endless_flowgraph_with_its_error():
    def fail(frame):
        raise OSError("the disk is full")

    receiver = blocks.Receiver(GRID, on_frame=fail)
    run(listening(stock.vector_source_c(SIGNAL, True), receiver)[0])
    assert isinstance(receiver.error, OSError)


def test_it_runs_again_and_leaves_no_threads():
    source = source_of(SIGNAL[: 3 * FRAME_LEN])
    flowgraph, store = listening(source, blocks.Receiver(GRID))
    for _ in range(3):
        run(flowgraph)
        source.rewind()
    assert payloads_in(store) == PACKETS[:3] * 3
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("otfs")]


def test_a_port_can_have_several_listeners():
    receiver, second = blocks.Receiver(GRID), stock.message_debug()
    flowgraph, first = listening(source_of(SIGNAL), receiver)
    flowgraph.msg_connect(receiver, "pdus", second, "store")
    run(flowgraph)
    assert payloads_in(first) == payloads_in(second) == PACKETS


@pytest.mark.parametrize(("up", "down", "offset_hz"), [(25, 24, 0), (2, 1, -700e3), (1, 1, 150e3)])
def test_a_source_at_another_rate_and_offset_with_dc_and_an_overflow(up, down, offset_hz, caplog):
    rate_hz = RATE_HZ * up / down
    samples = resample_poly(SIGNAL, up, down)
    samples = samples * np.exp(2j * np.pi * offset_hz / rate_hz * np.arange(len(samples))) + 0.5
    overflows = {int(2.5 * FRAME_LEN * up / down): 51, int(9.2 * FRAME_LEN * up / down): 10**6}
    radio = StandInSource(
        np.insert(samples, max(overflows), np.zeros(10**6)), rate_hz, 1e9, overflows
    )
    receiver = blocks.Receiver(GRID, live=False, sample_rate_hz=rate_hz, offset_hz=offset_hz)
    assert payloads_in(heard(radio, receiver)) == PACKETS[:9] + PACKETS[10:]
    assert receiver.samples_lost == 10**6 + 51 and "expects" not in caplog.text


@pytest.mark.parametrize("settings", [{"sample_rate_hz": 0}, {"offset_hz": 1e6}])
def test_an_impossible_tuning_is_refused_at_once(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        blocks.Receiver(GRID, **settings)


def test_it_says_why_nothing_decodes_while_it_listens(monkeypatch, caplog):
    monkeypatch.setattr("gr_otfs_dse.blocks.support.commentary._FIRST_WAIT_S", 0.01)
    flowgraph = gr.top_block()
    flowgraph.connect(stock.null_source(8), stock.throttle(8, 1e5), blocks.Receiver(GRID))
    flowgraph.start()
    wait_until(lambda: "so far: the input is silence" in caplog.text)
    flowgraph.stop()
    wait_for_end(flowgraph)


@pytest.mark.parametrize(
    ("preset", "samples", "explain", "said"),
    [
        ("paper", SIGNAL, True, "nothing decoded: wrong preset"),
        ("narrow", np.delete(SIGNAL, np.s_[FRAME_LEN : 3 * FRAME_LEN]), True, "packets lost: 2"),
        ("narrow", SIGNAL, True, ""),
        ("paper", SIGNAL, False, ""),
    ],
)
def test_it_ends_with_the_cause_or_the_losses(preset, samples, explain, said, monkeypatch, caplog):
    monkeypatch.setattr("gr_otfs_dse.blocks.support.commentary._FIRST_WAIT_S", 1000)
    heard(source_of(samples), blocks.Receiver(otfs.Grid.preset(preset), explain=explain))
    assert said in caplog.text if said else not caplog.text


class Tap(Block):
    """Lets `samples` through up to `allowed`, so that a test decides where a lock() falls."""

    def __init__(self, samples):
        super().__init__("tap", None, np.complex64)
        self._samples, self.position, self.allowed = samples, 0, 0

    def process(self, items, out):
        if self.position == len(self._samples):
            return WORK_DONE
        part = self._samples[self.position : self.allowed][: len(out)]
        out[: len(part)] = part
        self.position += len(part)
        return len(part)


@pytest.mark.parametrize(("dropped", "lost"), [(0, []), (2 * FRAME_LEN, [2, 3, 4])])
def test_a_lock_costs_only_what_gnu_radio_drops_and_that_is_counted(dropped, lost):
    tap, receiver = Tap(SIGNAL), blocks.Receiver(GRID)
    flowgraph, store = listening(tap, receiver)
    tap.allowed = int(2.5 * FRAME_LEN)
    flowgraph.start()
    wait_until(lambda: receiver.modem.counters.samples == tap.allowed)
    flowgraph.lock()
    tap.position += dropped
    flowgraph.unlock()
    tap.allowed = len(SIGNAL)
    wait_for_end(flowgraph)
    assert payloads_in(store) == [each for at, each in enumerate(PACKETS) if at not in lost]
    assert receiver.modem.counters.packets_failed == len(lost)


def test_a_receiver_that_joins_a_locked_flowgraph_skips_nothing():
    tap, flowgraph, frames = Tap(SIGNAL), gr.top_block(), []
    tap.set_min_output_buffer(0, 1 << 18)
    flowgraph.connect(tap, stock.null_sink(8))
    flowgraph.start()
    flowgraph.lock()
    flowgraph.connect(tap, blocks.Receiver(GRID, on_frame=frames.append))
    flowgraph.unlock()
    tap.allowed = len(SIGNAL)
    wait_for_end(flowgraph)
    assert [packet.payload for frame in frames for packet in frame.packets] == PACKETS


@given(st.integers(0, 2**32 - 1), st.floats(allow_nan=False), st.binary(min_size=1))
def test_a_packets_pdu_is_the_one_that_pmt_would_build(sequence, snr_db, payload):
    expected = byte_pdu(payload, {"snr_db": snr_db, "sequence": sequence})
    message = packet_pdu(sequence, snr_db, payload)
    assert pmt.is_pdu(message) and pmt.equal(pmt.cdr(message), pmt.cdr(expected))
    assert pmt.to_python(pmt.car(message)) == pmt.to_python(pmt.car(expected))
