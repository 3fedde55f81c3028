import itertools
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr, pdu
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_otfs_dse as otfs
from gr_otfs_dse import blocks
from gr_otfs_dse.recordings.resample import resampled
from support.flowgraphs import (
    MessageSender,
    byte_pdu,
    cores_used_then_stop,
    run,
    source_of,
    wait_for_end,
    wait_until,
)
from support.modem import receive
from support.stand_in_radio import StandInSink

GRID = otfs.Grid.preset("narrow")


def decoded(samples, grid=GRID):
    with otfs.Receiver(grid, workers=0) as receiver:
        frames = receiver.feed(samples) + receiver.flush()
    return [packet.payload for frame in frames for packet in frame.packets]


def radio_flowgraph(transmitter, *senders):
    flowgraph, radio = gr.top_block(), StandInSink(GRID.sample_rate_hz)
    flowgraph.connect(transmitter, radio)
    for sender in senders:
        sender.connect_to(flowgraph, transmitter, "pdus")
    return flowgraph, radio


def sent(transmitter, *senders):
    flowgraph, radio = radio_flowgraph(transmitter, *senders)
    run(flowgraph)
    assert transmitter.error is None
    return radio


@settings(max_examples=10)
@given(st.lists(st.sampled_from([1, 30, 1000, 5000, 65536]), max_size=5))
def test_an_iterable_gives_the_modems_samples_as_one_burst(sizes):
    packets = [np.random.default_rng(size).bytes(size) for size in sizes]
    radio = sent(blocks.Transmitter(GRID, packets=packets))
    frames = list(otfs.Transmitter(GRID).frames(packets))
    np.testing.assert_array_equal(radio.samples, np.ravel(frames))
    assert radio.violations == [] and len(radio.bursts) == bool(sizes)


def test_pdus_larger_than_any_buffer_are_all_sent_before_the_end():
    grid, packets = otfs.Grid.preset("paper"), [b"a", bytes(65536), b"z" * 300]
    radio = sent(blocks.Transmitter(grid), MessageSender([byte_pdu(each) for each in packets]))
    assert decoded(radio.samples, grid) == packets and radio.violations == []


def test_it_waits_for_its_last_sender():
    early, late = MessageSender([byte_pdu(b"early")]), MessageSender([byte_pdu(b"late")], wait=True)
    transmitter = blocks.Transmitter(GRID)
    flowgraph, radio = radio_flowgraph(transmitter, early, late)
    flowgraph.start()
    wait_until(lambda: early.has_ended and len(radio.samples) == transmitter.modem.frame_len)
    time.sleep(0.1)
    late.go.set()
    wait_for_end(flowgraph)
    assert [decoded(burst.samples) for burst in radio.bursts] == [[b"early"], [b"late"]]


def test_a_lone_packet_goes_out_and_idling_takes_no_cpu():
    transmitter = blocks.Transmitter(GRID, gap_s=0.001)
    sender = MessageSender([], wait=True)
    flowgraph, radio = radio_flowgraph(transmitter, sender)
    flowgraph.start()
    sender.publish("out", byte_pdu(b"alone"))
    wait_until(lambda: radio.bursts)
    assert cores_used_then_stop(flowgraph) < 0.2
    assert len(radio.samples) == transmitter.modem.frame_len + 1920
    assert decoded(radio.samples) == [b"alone"] and radio.violations == []


@pytest.mark.parametrize("size", [0, 1, 3000, 100_001])
def test_a_byte_stream_is_sent_whole(size):
    data, transmitter = (
        np.random.default_rng(0).bytes(size),
        blocks.Transmitter(GRID, packet_bytes=1000),
    )
    flowgraph, radio = radio_flowgraph(transmitter)
    flowgraph.connect(source_of(data), transmitter)
    run(flowgraph)
    assert decoded(radio.samples) == [data[at : at + 1000] for at in range(0, size, 1000)]
    assert radio.violations == []


def run_to_head(flowgraph, transmitter, frame_count):
    sink = stock.vector_sink_c()
    flowgraph.connect(transmitter, stock.head(8, frame_count * transmitter.modem.frame_len), sink)
    flowgraph.start()
    wait_until(lambda: sink.nitems_read(0) == frame_count * transmitter.modem.frame_len)
    flowgraph.stop()
    wait_for_end(flowgraph)
    return decoded(np.array(sink.data()))


def test_an_endless_iterable_is_read_only_as_needed():
    numbers = itertools.count()
    transmitter = blocks.Transmitter(GRID, packets=(bytes(1000) for _ in numbers))
    assert run_to_head(gr.top_block(), transmitter, 5)
    assert next(numbers) < 100


def test_an_endless_stream_is_read_only_as_needed():
    flowgraph, source = gr.top_block(), stock.null_source(1)
    transmitter = blocks.Transmitter(GRID, packet_bytes=1000)
    flowgraph.connect(source, transmitter)
    assert run_to_head(flowgraph, transmitter, 5)
    assert source.nitems_written(0) < 1_000_000


def test_ready_paces_a_stock_generator():
    flowgraph, generator = gr.top_block(), pdu.random_pdu(100, 100)
    transmitter = blocks.Transmitter(GRID, queue_bytes=60_000)
    flowgraph.msg_connect(transmitter, "ready", generator, "generate")
    flowgraph.msg_connect(generator, "pdus", transmitter, "pdus")
    assert len(run_to_head(flowgraph, transmitter, 60)) > 512
    assert transmitter.packets_dropped == 0


def test_a_flood_beyond_the_queue_is_dropped_counted_and_reported(caplog):
    transmitter = blocks.Transmitter(GRID, queue_bytes=10_000)
    flowgraph, sender = gr.top_block(), MessageSender([byte_pdu(bytes(1000))] * 200)
    sender.connect_to(flowgraph, transmitter, "pdus")
    radio, stalled = StandInSink(), stock.throttle(8, 1e6)
    flowgraph.connect(transmitter, stalled, radio)
    run(flowgraph)
    assert transmitter.packets_dropped > 100
    assert len(decoded(radio.samples)) == 200 - transmitter.packets_dropped
    assert "the queue is full" in caplog.text


def test_malformed_pdus_cost_only_themselves(caplog):
    bad = [pmt.PMT_T, pmt.cons(pmt.PMT_NIL, pmt.make_f32vector(3, 0)), byte_pdu(b"")]
    bad += [byte_pdu(bytes(65537)), byte_pdu(b"x", {"tx_time": "noon"})]
    transmitter = blocks.Transmitter(GRID)
    radio = sent(transmitter, MessageSender([*bad, byte_pdu(b"good")]))
    assert decoded(radio.samples) == [b"good"] and transmitter.packets_dropped == len(bad)
    assert "dropped a PDU" in caplog.text


def test_each_timed_pdu_starts_a_burst_at_its_time():
    packets = {1.25: bytes(5000), 2.0: b"two", 3.5: b"three"}
    times = [(1, 0.25), 2, 3.5]
    pdus = [byte_pdu(p, {"tx_time": t}) for p, t in zip(packets.values(), times, strict=True)]
    radio = sent(blocks.Transmitter(GRID), MessageSender(pdus))
    assert {burst.time_s: decoded(burst.samples)[0] for burst in radio.bursts} == packets
    assert radio.violations == []


def test_start_time_times_the_first_burst():
    radio = sent(blocks.Transmitter(GRID, packets=[bytes(9000)], start_time_s=0.75))
    assert [burst.time_s for burst in radio.bursts] == [0.75] and radio.violations == []


def test_the_stand_in_notices_a_broken_contract():
    untagged = sent(blocks.Transmitter(GRID, packets=[b"x"], burst_tags=False))
    assert "do not tile" in untagged.violations[0]
    clashing = MessageSender([byte_pdu(b"x", {"tx_time": 1.0})] * 2)
    assert "late" in sent(blocks.Transmitter(GRID), clashing).violations[0]


def test_a_failing_iterable_ends_the_flowgraph_with_its_error():
    def packets():
        yield b"one"
        raise OSError("the disk is gone")

    transmitter = blocks.Transmitter(GRID, packets=packets())
    run(radio_flowgraph(transmitter)[0])
    assert isinstance(transmitter.error, OSError)


@pytest.mark.parametrize(
    "name",
    [
        "packet_bytes",
        "start_time_s",
        "gap_s",
        "queue_bytes",
        "tail_s",
        "length_tag",
        "sample_rate_hz",
    ],
)
def test_bad_settings_are_refused_at_once(name):
    with pytest.raises(ValueError, match=name):
        blocks.Transmitter(GRID, **{name: -1})


def test_text_is_sent_as_its_bytes():
    texts = [pmt.intern("grüße"), pmt.cons(pmt.intern("key"), pmt.intern("value"))]
    radio = sent(blocks.Transmitter(GRID), MessageSender(texts))
    assert decoded(radio.samples) == ["grüße".encode(), b"value"]


def test_its_settings_change_while_it_runs():
    transmitter, sender = blocks.Transmitter(GRID), MessageSender([byte_pdu(b"two")], wait=True)
    flowgraph, radio = radio_flowgraph(transmitter, sender)
    flowgraph.start()
    sender.publish("out", byte_pdu(b"one"))
    wait_until(lambda: radio.bursts)
    transmitter.set_modulation("qpsk")
    transmitter.set_code_rate("1/3")
    transmitter.set_backoff_db(23)
    sender.go.set()
    wait_for_end(flowgraph)
    reports = [frame.report for frame in receive(GRID, radio.samples)[0] if frame.packets]
    assert [f"{each.modulation} {each.code_rate}" for each in reports] == ["16qam 1/2", "qpsk 1/3"]
    before, after = (np.mean(np.abs(burst.samples) ** 2) for burst in radio.bursts)
    assert before / after == pytest.approx(10, rel=0.1)


@settings(max_examples=8)
@given(
    st.lists(st.sampled_from([1, 1000, 5000, 65536]), min_size=1, max_size=3),
    st.sampled_from([1.92e6, 2e6, 100e6 / 52, 1.7e6]),
    st.sampled_from([0, 1e-3]),
)
def test_length_tags_tile_the_output_at_any_rate(sizes, rate_hz, gap_s):
    packets = [np.random.default_rng(size).bytes(size) for size in sizes]
    options = {"length_tag": "n", "sample_rate_hz": rate_hz, "gap_s": gap_s, "tail_s": 0.01}
    flowgraph, sink = gr.top_block(), stock.vector_sink_c()
    flowgraph.connect(blocks.Transmitter(GRID, backoff_db=9, packets=packets, **options), sink)
    run(flowgraph)
    samples, tags = np.array(sink.data(), np.complex64), list(map(gr.tag_to_python, sink.tags()))
    assert {tag.key for tag in tags} == {"n"} and tags[-1].value == round(0.01 * rate_hz)
    edges = [0, *itertools.accumulate(tag.value for tag in tags)]
    assert edges == [*(tag.offset for tag in tags), len(samples)]
    assert np.abs(samples.view(np.float32)).max() < 1
    assert decoded(np.concatenate([*resampled([samples], rate_hz, GRID.sample_rate_hz)])) == packets


def test_resampled_bursts_keep_their_ends_marked():
    pdus = [byte_pdu(bytes(size), {"tx_time": size}) for size in (1, 9000)]
    radio = sent(blocks.Transmitter(GRID, sample_rate_hz=2e6), MessageSender(pdus))
    assert radio.violations == [] and [burst.time_s for burst in radio.bursts] == [1, 9000]
