import gc
import subprocess
import sys
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from gr_otfs_dse import blocks
from gr_otfs_dse.blocks.support.base import Block
from gr_otfs_dse.blocks.support.messages import from_pmt, seconds_from, to_pmt
from gr_otfs_dse.waveform.grid import Grid
from support.flowgraphs import MessageSender, run, source_of

GRID = Grid(8, 32)


class Failing(Block):
    def __init__(self, where):
        super().__init__("failing", np.complex64, np.complex64)
        self._where = where

    def reset(self):
        if self._where == "start":
            raise OSError("no such disk")

    def process(self, items, out):
        raise KeyError("a bug")


@pytest.mark.parametrize(("where", "kind"), [("start", OSError), ("work", KeyError)])
def test_an_exception_ends_an_endless_flowgraph(where, kind, caplog):
    flowgraph, block = gr.top_block(), Failing(where)
    flowgraph.connect(stock.null_source(8), block, stock.null_sink(8))
    run(flowgraph)
    assert isinstance(block.error, kind)
    assert "failing stopped" in caplog.text


def test_a_refused_message_costs_only_itself(caplog):
    listener, heard = Block("listener"), []
    listener.on_message("in", lambda message: heard.append(1 / pmt.to_long(message)))
    flowgraph = gr.top_block()
    MessageSender([1, 0, 0, 2]).connect_to(flowgraph, listener, "in")
    run(flowgraph)
    assert heard == [1, 0.5]
    assert caplog.text.count("ignored a message on 'in'") == 1


def test_blocks_live_exactly_as_long_as_their_flowgraph():
    flowgraph, sink = gr.top_block(), stock.vector_sink_b()
    chain = [blocks.Mapper(GRID), blocks.Modulator(GRID), blocks.Demapper(GRID)]
    references = [weakref.ref(block) for block in [*chain, *chain[0]._otfs_dse_blocks]]
    flowgraph.connect(source_of(bytes(500)), *chain, sink)
    del chain
    gc.collect()
    assert all(reference() is not None for reference in references)
    run(flowgraph)
    assert len(sink.data()) > 0
    del flowgraph
    gc.collect()
    assert all(reference() is None for reference in references)


def test_hier_blocks_with_message_ports_free_their_buffers():
    def run_once():
        grid, flowgraph = Grid.preset("narrow"), gr.top_block()
        receiver = blocks.Receiver(grid)
        flowgraph.connect(
            blocks.Transmitter(grid, packets=[b"a"]), blocks.ChannelEmulator(grid), receiver
        )
        flowgraph.msg_connect(receiver, "pdus", stock.message_debug(), "store")
        run(flowgraph)

    gc.collect()
    before = gr.buffer_ncurrently_allocated()
    run_once()
    gc.collect()
    assert gr.buffer_ncurrently_allocated() == before


def test_a_block_outlives_a_dropped_hier_block_of_the_users():
    def wrapped():
        both = gr.io_signature(1, 1, 8)
        wrapper = gr.hier_block2("wrapper", both, both)
        wrapper.connect(wrapper, blocks.Modulator(GRID), wrapper)
        return wrapper

    flowgraph, sink = gr.top_block(), stock.vector_sink_c()
    flowgraph.connect(source_of(np.ones(GRID.shape)), wrapped(), sink)
    gc.collect()
    run(flowgraph)
    assert len(sink.data()) == GRID.frame_len


def test_blocks_without_a_display_do_not_import_qt():
    code = "import sys; from gr_otfs_dse.blocks import Mapper; sys.exit('PyQt5' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("name", [name for name in blocks.__all__ if "Display" not in name])
def test_something_other_than_a_grid_is_refused(name):
    with pytest.raises(ValueError, match="grid must be a Grid"):
        getattr(blocks, name)("paper")


@given(arrays(st.sampled_from(["u1", "f4", "f8", "i4", "c8", "c16"]), st.integers(0, 40)))
def test_vectors_agree_with_pmts_own_conversion(array):
    np.testing.assert_array_equal(pmt.to_python(to_pmt(array)), array)
    np.testing.assert_array_equal(from_pmt(to_pmt(array)), array)


def test_values_that_pmt_rejects_convert():
    value = {"scalar": np.float32(2), "bytes": b"ab", "paths": ({"on": np.bool_(True)},)}
    back = pmt.to_python(to_pmt(value))
    assert back.pop("bytes").tobytes() == b"ab"
    assert back == {"scalar": 2.0, "paths": [{"on": True}]}


@pytest.mark.parametrize("time", ["noon", -1.0, float("nan"), float("inf"), (1, 2, 3), None, 1j])
def test_an_impossible_time_is_refused(time):
    with pytest.raises(ValueError, match="a time must be"):
        seconds_from(pmt.to_pmt(time))
