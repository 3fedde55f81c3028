"""Helpers for running flowgraphs in tests without ever hanging."""

import threading
import time

import numpy as np
import pmt
from gnuradio import blocks as stock
from gnuradio import gr

from gr_otfs_dse.blocks.support.base import WORK_DONE, Block

TIMEOUT_S = 60


def wait_for_end(flowgraph):
    waiter = threading.Thread(target=flowgraph.wait, daemon=True)
    waiter.start()
    waiter.join(TIMEOUT_S)
    if waiter.is_alive():
        flowgraph.stop()
        waiter.join(5)
        raise AssertionError("the flowgraph did not end")


def run(flowgraph, max_items=10_000_000):
    flowgraph.start(max_items)
    wait_for_end(flowgraph)


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT_S
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)


def cores_used_then_stop(flowgraph):
    """The CPU load of a running flowgraph; a block that spins takes a whole core."""
    before = time.process_time()
    time.sleep(0.5)
    used_s = time.process_time() - before
    flowgraph.stop()
    wait_for_end(flowgraph)
    return used_s / 0.5


def tag(offset, key, value=pmt.PMT_T):
    return gr.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def source_of(items, tags=()):
    if isinstance(items, bytes):
        return stock.vector_source_b(list(items), False, 1, tags)
    return stock.vector_source_c(np.ravel(items).astype(np.complex64), False, 1, tags)


def through(items, *chain, tags=(), max_items=10_000_000):
    """Run bytes or complex `items` through `chain`. Returns the output and its tags."""
    gives_bytes = chain[-1].output_signature().sizeof_stream_item(0) == 1
    sink = stock.vector_sink_b() if gives_bytes else stock.vector_sink_c()
    flowgraph = gr.top_block()
    flowgraph.connect(source_of(items, tags), *chain, sink)
    run(flowgraph, max_items)
    assert [block.error for block in chain if getattr(block, "error", None)] == []
    output = bytes(sink.data()) if gives_bytes else np.array(sink.data(), np.complex64)
    return output, [gr.tag_to_python(found) for found in sink.tags()]


def byte_pdu(payload, metadata=None):
    return pmt.cons(pmt.to_pmt(metadata or {}), pmt.init_u8vector(len(payload), list(payload)))


def messages_in(debug):
    """What a Message Debug block has stored."""
    return [debug.get_message(index) for index in range(debug.num_messages())]


def payloads_in(debug):
    return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in messages_in(debug)]


class MessageSender(Block):
    """Publishes `messages` on "out" once `go` is set, then ends."""

    def __init__(self, messages, wait=False):
        super().__init__("message sender", None, np.uint8)
        self._messages = messages
        self.go = threading.Event()
        if not wait:
            self.go.set()
        self.add_outputs("out")

    def connect_to(self, flowgraph, block, port):
        flowgraph.connect(self, stock.null_sink(1))
        flowgraph.msg_connect(self, "out", block, port)

    def process(self, items, out):
        if not self.go.is_set():
            return 0
        for message in self._messages:
            self.publish("out", message)
        return WORK_DONE
