import gc
import os
import subprocess
import sys
import weakref
from pathlib import Path

import pytest
from gnuradio import blocks as stock
from gnuradio import gr

from gr_otfs_dse import blocks
from gr_otfs_dse.waveform.grid import Grid
from support.flowgraphs import MessageSender, run

GRID = Grid.preset("narrow")
SCRIPT = Path(__file__).parents[1] / "support" / "dropped_displays.py"


@pytest.mark.parametrize("display", ["DelayDopplerDisplay", "LinkDisplay"])
@pytest.mark.parametrize(
    "cases",
    [
        "collected_in_an_import",
        "collected_on_another_thread window_outlives_block window_collected_while_drawing",
        "collected_while_painting alive_at_exit",
    ],
)
def test_a_display_may_be_freed_at_any_moment(display, cases):
    result = subprocess.run(
        [sys.executable, "-X", "faulthandler", SCRIPT, display, *cases.split()],
        env=os.environ | {"QT_QPA_PLATFORM": "offscreen"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert (result.returncode, result.stdout) == (0, "ok\n"), result.stderr
    assert "Traceback" not in result.stderr


def test_senders_are_counted_in_every_form_of_the_call():
    flowgraph, transmitter = gr.top_block(), blocks.Transmitter(GRID)
    senders = [blocks.Receiver(GRID) for _ in range(3)]
    flowgraph.msg_connect(senders[0], "pdus", transmitter, "pdus")
    flowgraph.msg_connect((senders[1], "pdus"), (transmitter, "pdus"))
    flowgraph.msg_connect(senders[2], "pdus", dst=transmitter, dstport="pdus")
    flowgraph.msg_connect(transmitter, "ready", stock.message_debug(), "store")
    assert transmitter._source.sender_count == 3
    flowgraph.msg_disconnect((senders[0], "pdus"), (transmitter, "pdus"))
    assert transmitter._source.sender_count == 2


def test_a_refused_connection_is_not_waited_for():
    flowgraph, transmitter = gr.top_block(), blocks.Transmitter(GRID, packets=[b"a"])
    with pytest.raises((ValueError, RuntimeError)):
        flowgraph.msg_connect(MessageSender([]), "no such port", transmitter, "pdus")
    sink = stock.vector_sink_c()
    flowgraph.connect(transmitter, sink)
    run(flowgraph)
    assert len(sink.data()) == transmitter.modem.frame_len


def test_a_block_connected_by_its_handle_is_kept():
    block = blocks.Modulator(GRID)
    gr.top_block().connect(stock.null_source(8), block.to_basic_block())
    reference = weakref.ref(block)
    del block
    gc.collect()
    assert reference() is not None


def test_a_block_first_named_inside_the_call_is_noticed():
    code = """
from gnuradio import blocks as stock, gr
import pmt
from gr_otfs_dse import Grid, blocks
flowgraph, sender = gr.top_block(), stock.message_strobe(pmt.PMT_T, 1000)
flowgraph.msg_connect(sender, "strobe", made := blocks.Transmitter(Grid.preset("narrow")), "pdus")
assert made._source.sender_count == 1 and made in flowgraph._otfs_dse_blocks
"""
    subprocess.run([sys.executable, "-c", code], check=True)
