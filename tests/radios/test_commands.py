"""tx and rx --radio through the real gr-uhd and gr-soapy, on the virtual device.

What it hears is played over and over, so that a loaded machine may shed frames and still finish.
"""

import json
import signal

import numpy as np
import pytest

import gr_otfs_dse as otfs
from gr_otfs_dse.cli.main import main
from support.flowgraphs import wait_until
from support.virtual_radio import TIMEOUT_S, device

RATE_HZ = 1.92e6
LINK = "--preset narrow --carrier 915M"
FOR_EVER = 10**6
MEGAHERTZ = "+".join(f"{count}e6" for count in range(1, 21))  # as a HackRF lists its rates
HACKRF = {"rates": MEGAHERTZ, "filters": "1.75e6+2.5e6+3.5e6+5e6+10e6+12e6+20e6+28e6"}
both_drivers = pytest.mark.parametrize("driver", ["uhd", "soapy"])


def command(line):
    return ["-m", "gr_otfs_dse", *line.split()]


def prepare(bench, size=10_500, options=""):
    """The file "in", and its frames in "air.cf32"."""
    content = np.random.default_rng(7).integers(1, 256, size, np.uint8).tobytes()
    file, air = bench.folder / "in", bench.folder / "air.cf32"
    file.write_bytes(content)
    assert main(["tx", str(file), "-o", str(air), "--preset", "narrow", *options.split()]) == 0
    return content, np.fromfile(air, np.complex64)


def decoded(bench, options):
    """The file in what the device sent."""
    files = [str(bench.folder / name) for name in ("sent.cf32", "out")]
    assert main(["rx", files[0], "-o", files[1], *options.split()]) == 0
    return (bench.folder / "out").read_bytes()


def test_a_usrp_is_tuned_and_gets_one_burst_that_ends_in_silence(bench):
    _, samples = prepare(bench)
    tuning = "--gain 40 --antenna TX/RX --clock-source external --lo-offset -2M"
    result = bench.run(*command(f"tx in --radio {device('uhd')} {LINK} {tuning} --json"))
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["signal_s"] == len(samples) / RATE_HZ
    ((_, burst),) = bench.bursts
    np.testing.assert_array_equal(burst, np.r_[samples, np.zeros(3840)])
    assert abs(bench.settings["tx_BB"]) == 2e6
    expected = {"tx_RF": 913e6, "tx_rate": RATE_HZ, "tx_bandwidth": RATE_HZ + 4e6, "tx_gain": 40}
    expected |= {"tx_antenna": "TX/RX", "clock_source": "external"}
    assert expected.items() <= bench.settings.items()


def test_a_hackrf_sends_at_a_rate_it_has_and_its_dropped_queue_holds_only_silence(bench):
    content, _ = prepare(bench)
    radio = device("soapy", **HACKRF, discard=1, queue_s=0.5)
    result = bench.run(*command(f"tx in --radio {radio} {LINK}"))
    assert result.returncode == 0 and "2 MS/s, with resampling" in result.stderr
    assert (bench.settings["tx_rate"], bench.settings["tx_bandwidth"]) == (2e6, 2.5e6)
    assert decoded(bench, "--preset narrow --sample-rate 2M") == content
    assert not bench.sent[-1000:].any() and np.abs(bench.sent.view(np.float32)).max() < 1


def test_a_band_that_only_the_highest_rate_holds_is_sent_at_that(bench):
    content, _ = prepare(bench)
    line = f"tx in --radio {device('uhd', clock=100e6, divisor=4)} --preset wide --carrier 2.45G"
    assert bench.run(*command(line)).returncode == 0 and bench.settings["tx_rate"] == 25e6
    assert decoded(bench, "--preset wide --sample-rate 25M") == content


def test_a_usrp_that_lacks_the_rate_gets_an_even_divisor(bench):
    content, _ = prepare(bench, 500_000)  # more than a quarter of a second
    radio = device("uhd", clock=100e6, divisor=4)  # an N210, whose nearest rate is 100 / 9
    line = f"tx in --radio {radio} --preset paper --carrier 2.45G --length-tags"
    assert bench.run(*command(f"{line} --analog-bandwidth 20M")).returncode == 0
    assert (bench.settings["tx_rate"], bench.settings["tx_bandwidth"]) == (12.5e6, 20e6)
    assert len(bench.bursts) == 2 and decoded(bench, "--sample-rate 12.5M") == content


@both_drivers
def test_only_data_reaches_standard_output_after_overflows(bench, driver):
    content, _ = prepare(bench, 200_000)
    radio = device(driver, play=f"air.cf32:{FOR_EVER}", drop="100000:12345+1750000:777")
    result = bench.run(*command(f"rx --radio {radio} {LINK} -o -"))
    assert result.returncode == 0 and result.stdout == content, result.stderr
    assert "a driver's chatter" in result.stderr and "a driver's farewell" in result.stderr
    assert "lost 12345 samples" in result.stderr
    assert driver != "uhd" or "overflows occurred" in result.stderr  # GNU Radio's own log


def test_a_signal_is_heard_off_centre_at_another_rate_past_dc_and_an_overflow(bench):
    content, samples = prepare(bench, options="--sample-rate 3M")
    samples = np.r_[samples, np.zeros(-len(samples) % 6)]  # whole turns, so that the loop is smooth
    moved = samples * np.exp(2j * np.pi * np.arange(len(samples)) / 6) + 0.3
    moved.astype(np.complex64).tofile(bench.folder / "air.cf32")
    radio = device("soapy", **HACKRF, play=f"air.cf32:{FOR_EVER}", drop="40000:5000")
    result = bench.run(*command(f"rx --radio {radio} {LINK} --offset 500k -o out --json"))
    assert result.returncode == 0 and (bench.folder / "out").read_bytes() == content
    assert json.loads(result.stdout.splitlines()[0])["type"] == "frame"
    assert (bench.settings["rx_rate"], bench.settings["rx_RF"]) == (3e6, 914.5e6)


def test_a_duration_ends_it_and_the_status_tells_the_cause(bench):
    radio = device("uhd", filters="none")
    result = bench.run(*command(f"rx --radio {radio} {LINK} -o out --duration 2.2"))
    assert result.returncode == 1 and "listening: " in result.stderr and "silence" in result.stderr
    assert not (bench.folder / "out").exists()


def test_ctrl_c_keeps_what_has_arrived(bench):
    content, samples = prepare(bench)
    samples[: 3 * otfs.Transmitter(otfs.Grid.preset("narrow")).frame_len].tofile(bench.folder / "a")
    line = f"rx --radio {device('uhd', play='a')} {LINK} -o out --json"
    with bench.started(*command(line)) as rx:
        assert all(json.loads(rx.stdout.readline())["decoded"] for _ in range(3))
        rx.send_signal(signal.SIGINT)
        assert rx.wait(TIMEOUT_S) == 1 and b"gap: bytes" in rx.stderr.read()
    assert (bench.folder / "out").read_bytes()[:3000] == content[:3000]


def test_ctrl_c_ends_an_endless_transmission_with_whole_frames_and_silence(bench):
    prepare(bench)
    patient = (  # however loaded this machine is
        "import sys; from gr_otfs_dse.cli.main import main; from gr_otfs_dse.radios import chain; "
        "chain._WIND_DOWN_S = 100; sys.exit(main())"
    )
    line = f"tx in --radio {device('uhd')} {LINK} --repeat 0"
    with bench.started("-c", patient, *line.split()) as tx:
        wait_until(lambda: len(bench.sent))
        tx.send_signal(signal.SIGINT)
        assert tx.wait(TIMEOUT_S) == 130
    ((_, burst),) = bench.bursts
    assert len(burst) % otfs.Transmitter(otfs.Grid.preset("narrow")).frame_len == 3840
    assert not burst[-3840:].any()


@pytest.mark.parametrize(
    ("line", "driver", "moment", "stop"),
    [
        ("rx -o out", "uhd", "open", signal.SIGINT),
        ("tx in", "soapy", "open", signal.SIGTERM),
        ("rx -o out", "soapy", "start", signal.SIGINT),
        ("rx -o out", "uhd", "stream", signal.SIGTERM),
        ("tx in", "soapy", "stream", signal.SIGTERM),
        ("rx -o out --duration 100ms", "soapy", "close", signal.SIGINT),
    ],
)
def test_one_signal_ends_a_command_whose_driver_hangs(bench, line, driver, moment, stop):
    prepare(bench)
    with bench.started(*command(f"{line} --radio {device(driver, hang=moment)} {LINK}")) as process:
        wait_until(lambda: bench.events("hang"))
        process.send_signal(stop)
        assert process.wait(TIMEOUT_S) in (1, 130, -stop)
    assert not list(bench.folder.glob(".otfs-dse-*"))


def test_a_whole_file_is_delivered_though_the_driver_never_stops(bench):
    content, _ = prepare(bench)
    radio = device("uhd", play=f"air.cf32:{FOR_EVER}", hang="stop")
    result = bench.run(*command(f"rx --radio {radio} {LINK} -o -"))
    assert (result.returncode, result.stdout) == (0, content) and "does not stop" in result.stderr


@pytest.mark.parametrize(
    ("radio", "options", "cause"),
    [
        (device("uhd", absent=1), LINK, "No devices found"),
        (device("soapy", rates="1e6"), LINK, "--spacing 7812.5 at both ends"),
        (device("uhd"), "--preset narrow --carrier 10G", "tuned to"),
        (device("soapy"), f"{LINK} --antenna J9", "J9"),
        (device("uhd", clock=30.72e6), "--preset wide --carrier 3G --lo-offset 10M", "38 MHz"),
    ],
    ids=["absent", "rate", "carrier", "antenna", "clock"],
)
def test_nothing_is_sent_if_the_radio_cannot_do_as_asked(bench, radio, options, cause):
    prepare(bench)
    result = bench.run(*command(f"tx in --radio {radio} {options}"))
    assert result.returncode == 2 and not len(bench.sent)
    assert cause in next(line for line in result.stderr.splitlines() if "tx: error" in line)
