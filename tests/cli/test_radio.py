"""tx and rx --radio, with stand-ins in place of the device blocks. No device is ever opened."""

import _thread
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

gr = pytest.importorskip("gnuradio.gr")
uhd = pytest.importorskip("gnuradio.uhd")
soapy = pytest.importorskip("gnuradio.soapy")

from support.stand_in_radio import StandInSink, StandInSource  # noqa: E402

RATE_HZ = 1.92e6
LINK = "--preset narrow --carrier 915M"
REAL = {"uhd": uhd.usrp_source, "soapy": soapy.source}


class EndlessSource(StandInSource):
    """Plays its samples, calls `then`, and goes on with silence as a radio would."""

    then = None

    def process(self, items, out):
        if (count := super().process(items, out)) > 0:
            return count
        if then := self.then:
            self.then = None
            then()
        out[:1000] = 0
        return len(out[:1000])


@pytest.fixture(autouse=True)
def bench(monkeypatch):
    """`bench.device` is handed out for any radio; `bench.settings` notes what is set on it."""
    bench = SimpleNamespace(device=None, settings={}, readings={}, arguments=None)

    def opener(driver):
        def open_device(arguments, *_):
            if bench.device is None:
                raise RuntimeError(
                    "LookupError: KeyError: No devices found for ----->\n  type: b200"
                )
            bench.arguments = arguments
            for name in dir(REAL[driver]):  # only methods that the real block has
                verb, _, setting = name.partition("_")
                if verb in ("set", "get", "has") and not hasattr(gr.block, name):
                    setattr(bench.device, name, method(driver, verb, setting))
            return bench.device

        return open_device

    def method(driver, verb, setting):
        def write(*values):
            bench.settings[setting] = values[0] if driver == "uhd" else values[-1]

        def read(*_):
            return float(bench.readings.get(setting, bench.settings.get(setting, 1)))

        return write if verb == "set" else read

    for module, driver, prefix in (uhd, "uhd", "usrp_"), (soapy, "soapy", ""):
        monkeypatch.setattr(module, f"{prefix}sink", opener(driver))
        monkeypatch.setattr(module, f"{prefix}source", opener(driver))
    monkeypatch.setattr("gr_otfs_dse.radios.drivers.SETTLING_S", 0)
    return bench


@pytest.fixture
def samples(otfs_dse, content):
    otfs_dse("tx in -o sent.cf32 --preset narrow")
    return np.fromfile("sent.cf32", np.complex64)


def test_a_usrp_gets_one_tagged_burst_of_the_recordings_samples(otfs_dse, bench, samples):
    bench.device = StandInSink()
    tuning = "--gain 40 --antenna TX/RX --clock-source external --lo-offset -2M"
    result = otfs_dse(f"tx in --radio UHD:type=b200,serial=3 {LINK} {tuning} --json")
    assert (result.status, bench.arguments) == (0, "type=b200,serial=3")
    assert bench.device.violations == [] and len(bench.device.bursts) == 1
    assert np.array_equal(bench.device.samples, samples)
    assert result.rows[-1]["signal_s"] == len(samples) / RATE_HZ
    request = bench.settings.pop("center_freq")
    assert (request.target_freq, request.rf_freq) == (915e6, 913e6)
    expected = {"samp_rate": RATE_HZ, "gain": 40, "antenna": "TX/RX", "clock_source": "external"}
    assert bench.settings == expected


def test_a_soapy_device_gets_silence_to_push_the_last_frame_out(otfs_dse, bench, samples):
    bench.device = StandInSink()
    assert otfs_dse(f"tx in --radio soapy:driver=hackrf {LINK} --gain 20").status == 0
    frames, tail = np.split(bench.device.samples, [len(samples)])
    assert np.array_equal(frames, samples) and len(tail) > 1e6 and not tail.any()
    assert bench.settings == {
        "sample_rate": RATE_HZ,
        "frequency": 915e6,
        "gain_mode": 0,
        "gain": 20,
    }


@pytest.fixture
def patient(monkeypatch):
    """The stand-in plays faster than any radio, so a live receiver would shed its frames."""
    monkeypatch.setattr("gr_otfs_dse.modem.receiver._LIVE_BACKLOG", 1000)


@pytest.mark.parametrize("driver", ["uhd", "soapy:driver=rtlsdr"])
def test_listening_ends_when_the_file_is_whole(otfs_dse, bench, patient, samples, content, driver):
    twice = np.tile(samples, 2)
    bench.device = EndlessSource(twice, RATE_HZ, overflows={30_000: 12_345})
    result = otfs_dse(f"rx --radio {driver} {LINK} -o out --json")
    assert result.status == 0 and "lost 12345 samples" in result.err
    assert Path("out").read_bytes() == content
    assert result.rows[0]["type"] == "frame"


def test_ctrl_c_keeps_what_has_arrived(otfs_dse, bench, patient, samples, content):
    bench.device = EndlessSource(np.r_[samples[:50_000], np.zeros(2_000_000)], RATE_HZ)
    bench.device.then = _thread.interrupt_main
    result = otfs_dse(f"rx --radio uhd {LINK} -o out")
    assert result.status == 1 and "gap: bytes" in result.err
    assert Path("out").read_bytes()[:4000] == content[:4000]


def test_a_duration_ends_it_and_the_status_tells_the_cause(otfs_dse, bench, monkeypatch):
    monkeypatch.setattr("gr_otfs_dse.cli.commands.rx._STATUS_INTERVAL_S", 0.1)
    bench.device = EndlessSource(np.zeros(1000), RATE_HZ)
    result = otfs_dse(f"rx --radio uhd {LINK} -o out --duration 500ms")
    assert result.status == 1 and "listening: " in result.err and "silence" in result.err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("readings", "cause"),
    [({"samp_rate": 2e6}, "--spacing 15625 at both ends"), ({"center_freq": 2.2e9}, "tuned to")],
)
def test_nothing_is_sent_if_the_radio_cannot_do_as_asked(otfs_dse, bench, content, readings, cause):
    bench.device, bench.readings = StandInSink(), readings
    assert otfs_dse(f"tx in --radio uhd {LINK}").is_refusal(cause)
    assert not len(bench.device.samples)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"tx in --radio uhd {LINK}", "No devices found"),
        (f"rx --radio soapy {LINK}", "No devices found"),
        ("tx in --radio uhd", "needs --carrier"),
        (f"tx in --radio b210 {LINK}", "uhd:type=b200"),
        (f"tx in --radio soapy {LINK} --lo-offset 1M", "UHD only"),
        (f"rx --radio uhd {LINK} --sample-rate 2M", "not for --radio"),
        (f"rx --radio uhd {LINK} -o no/out", "no folder"),
    ],
)
def test_refusals(otfs_dse, content, line, cause):
    assert otfs_dse(line).is_refusal(cause)
