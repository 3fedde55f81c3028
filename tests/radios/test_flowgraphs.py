"""The USRP examples, and our blocks, against the real gr-uhd and gr-soapy on the virtual device."""

import json
import textwrap

import numpy as np
import pytest

import gr_otfs_dse as otfs
from support.grc_examples import compile_examples
from support.modem import payloads, receive
from support.virtual_radio import SOURCES, device

GRID = otfs.Grid.preset("narrow")
FRAME_LEN = otfs.Transmitter(GRID).frame_len
HELLO = ["Hello over OTFS"] * 3
both_drivers = pytest.mark.parametrize("driver", ["uhd", "soapy"])
PREAMBLE = """
import dataclasses, sys, time
from gnuradio import gr
import gr_otfs_dse as otfs
from gr_otfs_dse import blocks
from gr_otfs_dse.radios import drivers
from gr_otfs_dse.radios.chain import run_chain, run_flowgraph
from support.flowgraphs import MessageSender, byte_pdu
drivers.SETTLING_S = 0
grid, settings = otfs.Grid.preset("narrow"), drivers.parse_device(sys.argv[1])
counted = dataclasses.replace(settings, length_tag="packet_len")
"""


@pytest.fixture(scope="module")
def generated(plugins, tmp_path_factory):
    names = ["usrp_loopback", "usrp_receive", "usrp_transmit"]
    return compile_examples(tmp_path_factory.mktemp("grcc"), names)


def run_example(bench, file, **options):
    arguments = device("uhd", **options).removeprefix("uhd:")
    result = bench.run(SOURCES / "run_example.py", file, arguments)
    assert result.returncode == 0, result.stderr
    return json.loads((bench.folder / "received.json").read_text())


def run_script(bench, radio, text):
    result = bench.run("-c", PREAMBLE + textwrap.dedent(text), radio)
    assert result.returncode == 0, result.stderr
    return result.stdout.decode()


def test_the_loopback_example_hears_itself_on_one_device(bench, generated):
    assert run_example(bench, generated["usrp_loopback"], cable=1)[:3] == HELLO
    assert len(bench.events("open")) == 1
    for way in ("tx", "rx"):
        taken = [bench.settings[f"{way}_{name}"] for name in ("rate", "bandwidth", "RF", "gain")]
        assert taken == [1.92e6, 1.92e6, 915e6, 17]


def test_the_receive_example_hears_the_transmit_examples_bursts(bench, generated):
    run_example(bench, generated["usrp_transmit"])
    lengths = [len(samples) for _, samples in bench.bursts[:3]]
    assert all(length % FRAME_LEN == 1920 for length in lengths) and len(lengths) == 3
    assert run_example(bench, generated["usrp_receive"], play="sent.cf32")[:3] == HELLO


@pytest.mark.parametrize("length_tag", [None, "packet_len"])
def test_timed_bursts_start_at_their_times_and_a_late_one_is_noticed(bench, length_tag):
    script = f"""
        sink = drivers.open_radio({"counted" if length_tag else "settings"}, grid, "sink").block
        pdus = [byte_pdu(b"at %d" % at, {{"tx_time": at}}) for at in (1000, 2000, 1500)]
        source, flowgraph = blocks.Transmitter(grid, length_tag={length_tag!r}), gr.top_block()
        MessageSender(pdus).connect_to(flowgraph, source, "pdus")
        flowgraph.connect(source, sink)
        flowgraph.run()
    """
    run_script(bench, device("uhd", queue_s=1e6), script)
    assert [time_s for time_s, _ in bench.bursts[:2]] == [1000, 2000]
    assert bench.events("late") == [[2 * FRAME_LEN]]
    heard = [payloads(receive(GRID, samples)[0]) for _, samples in bench.bursts]
    assert heard == [[b"at 1000"], [b"at 2000"], [b"at 1500"]]


def test_a_stalled_sender_underflows_and_loses_no_sample(bench):
    script = """
        def packets():
            for index in range(40):
                time.sleep(0.5 * (index == 30))
                yield bytes([index]) * 1000
        sink = drivers.open_radio(settings, grid, "sink").block
        run_chain([blocks.Transmitter(grid, packets=packets()), sink], on_warning=print)
    """
    run_script(bench, device("uhd"), script)
    assert bench.events("underflow") and len(bench.bursts) == 1
    assert payloads(receive(GRID, bench.sent)[0]) == [bytes([index]) * 1000 for index in range(40)]


def test_a_reader_who_falls_behind_overflows_and_counts_what_the_device_dropped(bench):
    np.ravel(list(otfs.Transmitter(GRID).frames([b"x"]))).tofile(bench.folder / "air")
    script = """
        frames = []
        def dawdle(frame):
            frames.append(time.sleep(0.5 * (len(frames) == 0)))
        sink = blocks.Receiver(grid, on_frame=dawdle)
        source = drivers.open_radio(settings, grid, "source").block
        run_chain([source, sink], lambda: sink.samples_lost, on_warning=lambda text: None)
        print("lost", sink.samples_lost, sink.modem.live)
    """
    out = run_script(bench, device("uhd", play="air:1000000", buffer_s=0.1), script)
    _, lost, is_live = next(line for line in out.splitlines() if line.startswith("lost")).split()
    # Overflows before the first sample, or after the stop, are not the receiver's to count.
    totals = np.cumsum([0, *(count for _, count in bench.events("overflow"))])
    assert int(lost) in totals[:, None] - totals and int(lost) > 0
    assert is_live == "True"


@both_drivers
def test_one_device_sends_and_hears_on_two_carriers_at_a_rate_it_has(bench, driver):
    script = """
        import itertools
        sink, source = drivers.open_duplex(counted, grid, 920e6)
        frames, flowgraph = [], gr.top_block()
        sender = blocks.Transmitter(
            grid,
            packets=itertools.repeat(b"both ways" * 100),
            sample_rate_hz=sink.sample_rate_hz,
            length_tag="packet_len",
        )
        hearer = blocks.Receiver(grid, sample_rate_hz=source.sample_rate_hz, on_frame=frames.append)
        flowgraph.connect(sender, sink.block)
        flowgraph.connect(source.block, hearer)
        enough = lambda: hearer.modem.counters.packets_ok > 3
        run_flowgraph(flowgraph, [sender, hearer], enough, on_warning=print)
        print({packet.payload[:9] for frame in frames for packet in frame.packets})
    """
    assert "{b'both ways'}" in run_script(bench, device(driver, cable=1, clock=100e6), script)
    assert len(bench.events("open")) == 1
    assert (bench.settings["tx_RF"], bench.settings["rx_RF"]) == (915e6, 920e6)
    assert bench.settings["tx_rate"] == pytest.approx(100e6 / 52)


def test_a_device_with_one_oscillator_is_refused_two_carriers(bench):
    script = PREAMBLE + "drivers.open_duplex(settings, grid, 920e6)"
    result = bench.run("-c", script, device("soapy", one_oscillator=1))
    assert "tuned to 920000000 Hz, not 915000000" in result.stderr
