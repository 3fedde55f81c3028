"""Two Link blocks in one flowgraph."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

from gr_otfs_dse import blocks
from gr_otfs_dse.blocks.support.messages import from_pmt, pdu
from gr_otfs_dse.framing.format import air_frame_len
from support.flowgraphs import payloads_in, wait_for_end
from support.simulated_link import NARROW


def run_until(flowgraph, *conditions):
    flowgraph.start()
    try:
        deadline_s = time.monotonic() + 120
        for condition in conditions:
            while not condition():
                assert time.monotonic() < deadline_s
                time.sleep(0.01)
    finally:
        flowgraph.stop()
        wait_for_end(flowgraph)


def post(link, messages):
    for message in messages:
        link._station.to_basic_block()._post(pmt.intern("send"), message)
    return True


@pytest.mark.parametrize("sample_rate_hz", [None, 2.5e6])
def test_pdus_cross_both_ways_and_the_status_tells(sample_rate_hz):
    flowgraph, status = gr.top_block(), stock.message_debug()
    links = [blocks.Link(NARROW, queue_s=10, sample_rate_hz=sample_rate_hz) for _ in range(2)]
    stores, rng = [stock.message_debug() for _ in links], np.random.default_rng(0)
    sent = [[rng.bytes(size) for size in (1, 1500, 9000, 40)] for _ in links]
    for side, link in enumerate(links):
        flowgraph.connect(link, blocks.ChannelEmulator(NARROW, "awgn", snr_db=25), links[1 - side])
        flowgraph.msg_connect(link, "pdus", stores[side], "store")
    flowgraph.msg_connect(links[0], "status", status, "store")

    def latest():
        count = status.num_messages()
        return from_pmt(status.get_message(count - 1)) if count else {}

    run_until(
        flowgraph,
        lambda: post(links[0], [pmt.intern("no PDU"), pdu({}, b"")]),
        lambda: all(post(links[side], [pdu({}, each) for each in sent[side]]) for side in (0, 1)),
        lambda: all(store.num_messages() == 4 for store in stores),
        lambda: latest().get("sent_bytes") == latest().get("received_bytes") == 10541,
    )
    assert [payloads_in(store) for store in stores] == sent[::-1]
    assert {"modulation", "snr_db", "sent_bps", "retries", "round_trip_s"} <= latest().keys()
    assert links[0].error is None


def test_a_one_way_link_sends_each_frame_as_a_counted_burst():
    flowgraph, air, received = gr.top_block(), stock.vector_sink_c(), []
    sender = blocks.Link(NARROW, direction="send", length_tag="packet_len", queue_s=10)
    flowgraph.connect(sender, air)
    flowgraph.connect(sender, blocks.Link(NARROW, direction="receive", on_datagram=received.append))
    sender.send(bytes(3000))
    burst_len = air_frame_len(NARROW) + 192
    run_until(flowgraph, lambda: received and len(air.data()) == 3 * burst_len)
    assert received == [bytes(3000)]
    tags = [(tag.offset, str(tag.key), pmt.to_long(tag.value)) for tag in air.tags()]
    assert tags == [(index * burst_len, "packet_len", burst_len) for index in range(3)]
