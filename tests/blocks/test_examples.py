"""Every example compiles, and runs with its output checked. tests/radios/ has USRPs and sound."""

import gc
import os
import py_compile
import subprocess
import sys
from contextlib import contextmanager

import pytest
from gnuradio import blocks as stock

from support.flowgraphs import payloads_in, wait_for_end
from support.grc_examples import (
    RUNNABLE,
    built_alone,
    compile_examples,
    example_class,
    free_port,
    qt_application,
    show_until,
    shown_values,
)
from support.programs import REPOSITORY


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    return compile_examples(tmp_path_factory.mktemp("grcc"))


@contextmanager
def running(flowgraph):
    flowgraph.start()
    try:
        yield flowgraph
    finally:
        flowgraph.stop()
        wait_for_end(flowgraph)


def with_probe(example):
    flowgraph = example()
    flowgraph.probe = stock.vector_sink_f()
    flowgraph.connect(flowgraph.errors_per_million, flowgraph.probe)
    return flowgraph


def bit_error_rate(flowgraph):
    """What the example shows, once its window holds only bits that come after this call."""
    fresh = len(flowgraph.probe.data()) + flowgraph.errors_per_million.length()
    show_until(lambda: len(flowgraph.probe.data()) > fresh)
    return flowgraph.probe.data()[-1] / 1e6


def test_every_example_compiles_and_is_covered_here(generated):
    for file in generated.values():
        py_compile.compile(file, doraise=True)
    covered = "showcase stage_loopback own_detector paper_chain otfs_vs_ofdm"
    covered += " sound_squint zmq_transmit zmq_receive"
    cabled = "usrp_link_cabled usrp_loopback_cabled usrp_receive_cabled usrp_transmit_cabled"
    assert set(RUNNABLE) == {*covered.split(), *cabled.split()}


def test_showcase_decodes_and_follows_its_controls(generated):
    with running(example_class("showcase", generated)()) as showcase:
        counters = showcase.receiver.modem.counters
        shown = showcase.counters.widget
        show_until(lambda: counters.frames_ok >= 3 and "SNR" in shown_values(shown))
        assert counters.packets_ok > 30 and counters.packets_failed == 0
        assert float(shown_values(shown)["SNR"].split()[0]) == pytest.approx(25, abs=2)
        show_until(lambda: len(showcase.display._markers.data) >= 3)

        showcase.set_speed_kmh(0)
        showcase.set_profile("eva")
        showcase.set_squint(False)
        assert showcase.receiver.modem.squint is False
        showcase.set_snr_db(2)
        show_until(lambda: shown_values(shown)["Frames failed"] != "0")
        showcase.set_snr_db(30)
        show_until(lambda: shown_values(shown)["Packets lost"] != "0")


def test_stage_loopback_shows_the_one_tap_floor(generated):
    with running(with_probe(example_class("stage_loopback", generated))) as loopback:
        assert bit_error_rate(loopback) < 1e-4
        loopback.set_detector("one-tap")
        show_until(lambda: bit_error_rate(loopback) > 3e-3)
        loopback.set_detector("lmmse")  # and the errors so far are forgotten
        show_until(lambda: bit_error_rate(loopback) < 1e-4)


def test_own_detector_is_what_detects_in_its_example(generated, monkeypatch):
    example = example_class("own_detector", generated)
    with running(with_probe(example)) as chain:
        assert bit_error_rate(chain) < 0.02
    embedded = sys.modules[type(chain.equalizer).__module__]
    monkeypatch.setattr(embedded, "lsqr", lambda _, unexplained, **__: [0 * unexplained])
    with running(with_probe(example)) as chain:
        assert bit_error_rate(chain) > 0.4


def test_paper_chain_has_few_errors_until_the_snr_falls(generated):
    with running(with_probe(example_class("paper_chain", generated))) as chain:
        assert bit_error_rate(chain) < 1e-3
        chain.set_snr_db(5)
        show_until(lambda: bit_error_rate(chain) > 0.05)


@pytest.mark.parametrize(("speed_kmh", "ofdm_shares"), [(0, (0.8, 1)), (500, (0, 0.2))])
def test_otfs_delivers_where_stock_ofdm_does_not(generated, speed_kmh, ofdm_shares, capfd):
    comparison = example_class("otfs_vs_ofdm", generated)()
    comparison.set_speed_kmh(speed_kmh)

    def count(display, row):
        return int(shown_values(display.widget).get(row, 0))

    with running(comparison):
        show_until(lambda: count(comparison.otfs_counters, "Packets received") >= 40)
    sent = count(comparison.ofdm_counters, "Packets sent")
    assert comparison.otfs_rx.modem.counters.packets_failed == 0
    share = count(comparison.ofdm_counters, "Packets received") / sent
    assert ofdm_shares[0] <= share <= ofdm_shares[1]
    assert ":info:" not in "".join(capfd.readouterr())


def test_zmq_link_between_two_processes(generated, tmp_path):
    port, store = free_port(), stock.message_debug()
    receiver = example_class("zmq_receive", generated)(port=port)
    receiver.msg_connect(receiver.receiver, "pdus", store, "store")
    command = [sys.executable, generated["zmq_transmit"], "--port", str(port)]
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path)}
    with subprocess.Popen(command, env=environment) as transmitter:
        try:
            with running(receiver):
                show_until(lambda: store.num_messages() >= 3 or transmitter.poll() is not None)
        finally:
            transmitter.terminate()
    assert transmitter.returncode == 0
    assert payloads_in(store)[:3] == [b"Hello over OTFS"] * 3


@pytest.mark.parametrize("name", ["showcase", "usrp_loopback_cabled"])
def test_a_dropped_flowgraph_frees_its_displays_quietly(generated, name, monkeypatch):
    def plot_count():
        gc.collect()
        return sum(type(w).__name__ == "PlotWidget" for w in qt_application().allWidgets())

    uncaught = []
    monkeypatch.setattr(sys, "excepthook", lambda _, error, __: uncaught.append(repr(error)))
    example, plots_before = example_class(name, generated), plot_count()
    for _ in range(4):
        flowgraph = built_alone(example)
        with running(flowgraph):
            show_until(lambda display=flowgraph.display: len(display._markers.data))
        del flowgraph
        assert plot_count() <= plots_before
    assert not uncaught


def test_headless_script():
    command = [sys.executable, REPOSITORY / "examples/headless_link.py"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert result.stdout.endswith("100 of 100 packets arrived intact\n")


def test_examples_restart_with_no_references_to_their_blocks():
    command = [sys.executable, REPOSITORY / "benchmarks/restarts.py", "--rounds", "2"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.count("2 rounds, 0 of") == len(RUNNABLE)
