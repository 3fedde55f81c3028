"""`tunnel` and its example, through the real gr-uhd and gr-soapy on the virtual device."""

import json

import numpy as np
import pytest

import gr_otfs_dse as otfs
from gr_otfs_dse.network import wire
from support.grc_examples import compile_examples
from support.modem import payloads, receive
from support.simulated_link import NARROW
from support.virtual_radio import device

PEER = 77
RUN_EXAMPLE = """
import runpy, sys, time
from support.grc_examples import qt_application
qt_application()
flowgraph = runpy.run_path(sys.argv[1])["otfs_usrp_link"](device=sys.argv[2])
flowgraph.start()
deadline_s = time.monotonic() + 100
while flowgraph.link.status().echoes < 3 and time.monotonic() < deadline_s:
    time.sleep(0.05)
flowgraph.stop(), flowgraph.wait()
print(flowgraph.link.status().echoes)
"""


def headers_sent(bench):
    return [wire.unpack(packet)[0] for packet in payloads(receive(NARROW, bench.sent)[0])]


@pytest.mark.parametrize("driver", ["uhd", "soapy"])
def test_one_device_answers_a_peer_on_two_carriers_and_ignores_its_own_leak(bench, driver):
    calls = (wire.pack(wire.LinkHeader(0, 0, PEER, wire.NOBODY, k, 0)) for k in range(1, 11))
    transmitter, pause = otfs.Transmitter(NARROW, "qpsk", "1/3"), np.zeros(150_000, np.complex64)
    pieces = [piece for call in calls for piece in (*transmitter.frames([call]), pause)]
    np.concatenate(pieces).tofile(bench.folder / "peer.cf32")
    options = "--udp-out 5001 --preset narrow --carrier 910M --rx-carrier 920M --gain 9"
    options += " --rx-gain 30 --interval 0.2 --duration 100 --json --radio"
    radio = device(driver, play="peer.cf32:100", cable=1)
    with bench.started("-m", "gr_otfs_dse", "tunnel", *options.split(), radio) as process:
        rows = map(json.loads, process.stdout)
        calling = (row for row in rows if row.get("state") == "calling")
        first = next(calling)["frames_sent"]
        assert any(row["echoes"] and row["frames_sent"] > first + 2 for row in calling)
        process.terminate()
        assert json.loads(process.communicate()[0].splitlines()[-1])["received_datagrams"] == 0
    assert process.returncode == 0 and len(bench.events("open")) == 1
    taken = [bench.settings[name] for name in ("tx_RF", "rx_RF", "tx_gain", "rx_gain")]
    assert taken == [910e6, 920e6, 9, 30]
    if driver == "uhd":
        assert {len(samples) for _, samples in bench.bursts} == {transmitter.frame_len + 192}
    assert PEER in {header.addressee for header in headers_sent(bench)}


def test_the_example_calls_on_one_carrier_and_listens_on_the_other(bench, tmp_path):
    file = compile_examples(tmp_path, ["usrp_link"])["usrp_link"]
    result = bench.run("-c", RUN_EXAMPLE, file, device("uhd", cable=1).removeprefix("uhd:"))
    assert result.returncode == 0, result.stderr
    assert int(result.stdout.splitlines()[-2]) >= 3
    assert [bench.settings[name] for name in ("tx_RF", "rx_RF")] == [910e6, 920e6]
    assert len(bench.bursts) >= len({header.sender for header in headers_sent(bench)}) == 1
