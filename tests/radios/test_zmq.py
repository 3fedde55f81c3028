"""The ZeroMQ radio, on ipc:// sockets in the test's own folder."""

import subprocess
import sys
import time

import numpy as np
import pytest
import zmq
from gnuradio import blocks as stock
from gnuradio import gr

from gr_otfs_dse.radios.zmq_blocks import ZmqSink, ZmqSource
from support.commands import command_runner

RATE_HZ = 100e3


def wait_until(condition):
    deadline_s = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


def test_the_sink_takes_samples_no_faster_than_their_rate(tmp_path):
    flowgraph, start_s = gr.top_block(), time.monotonic()
    samples = stock.vector_source_c([1j] * 40_000)
    flowgraph.connect(samples, ZmqSink(f"ipc://{tmp_path}/air", RATE_HZ))
    flowgraph.run()
    assert time.monotonic() - start_s > 0.35


def test_the_source_fills_silence_by_the_clock_but_never_into_a_frame(tmp_path, monkeypatch):
    monkeypatch.setattr("gr_otfs_dse.radios.zmq_blocks._UNFINISHED_MS", 60_000)
    frame = np.r_[1:1000, 0].astype(np.complex64)
    with zmq.Context.instance().socket(zmq.XPUB) as air:
        air.bind(f"ipc://{tmp_path}/air")
        flowgraph, heard, start_s = gr.top_block(), stock.vector_sink_c(), time.monotonic()
        flowgraph.connect(ZmqSource(f"ipc://{tmp_path}/air", RATE_HZ), heard)
        flowgraph.start()
        air.recv()  # the subscription
        wait_until(lambda: len(heard.data()) > 5000)
        for part in (b"odd", frame[:400], frame[400:]):
            air.send(bytes(part))
            time.sleep(0.1)
        wait_until(lambda: 999 in heard.data())
        flowgraph.stop(), flowgraph.wait()
    samples = np.array(heard.data())
    assert np.array_equal(np.trim_zeros(samples), frame[:-1])
    assert len(samples) < (time.monotonic() - start_s) * RATE_HZ + 1000


def test_tx_sends_a_file_to_rx_with_no_carrier(tmp_path):
    sent, copy = tmp_path / "sent", tmp_path / "copy"
    sent.write_bytes(np.random.default_rng(0).bytes(20_000))
    command, air = [sys.executable, "-m", "gr_otfs_dse"], f"ipc://{tmp_path}/air"
    tx = f"tx {sent} --preset narrow --repeat 1500 --radio zmq:tx={air},rx={air}2"
    rx = f"rx -o {copy} --preset narrow --duration 120 --radio zmq:rx={air}"
    with subprocess.Popen(command + tx.split()) as sender:
        try:
            subprocess.run(command + rx.split(), check=True, timeout=180)
        finally:
            sender.terminate()
    assert copy.read_bytes() == sent.read_bytes()


@pytest.mark.parametrize(
    ("radio", "cause"),
    [
        ("zmq", "expected zmq:tx=ENDPOINT,rx=ENDPOINT"),
        ("zmq:rx=ipc://{folder}/air", "such as zmq:tx="),
        ("zmq:tx=ipc://{folder}/air,to=x", "expected zmq:tx="),
        ("zmq:tx=air", "air: Invalid argument"),
        ("zmq:tx=ipc://{folder}/none/air", "No such file"),
        ("zmq:tx=ipc://{folder}/file", "exists and is not a socket"),
        ("zmq:tx=ipc://{folder}/air --gain 3", "no gain"),
    ],
)
def test_a_bad_device_is_refused_and_no_file_is_lost(radio, cause, tmp_path, capfd):
    (file := tmp_path / "file").write_text("precious")
    line = f"tx {file} --radio {radio.format(folder=tmp_path)}"
    assert command_runner(capfd)(line).is_refusal(cause)
    assert file.read_text() == "precious"
