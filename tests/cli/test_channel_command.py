import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from gr_otfs_dse.channel.path import Path
from gr_otfs_dse.cli.main import main
from gr_otfs_dse.recordings.reader import open_recording
from gr_otfs_dse.recordings.writer import write_recording
from support.tones import Tones, nmse_db

TONES = Tones()
COUNT = 300_000


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TONES.samples(COUNT).tofile("in.cf32")
    (tmp_path / "paths.csv").write_text("delay_s,doppler_hz,gain_db,phase_deg\n1e-7,4e5,-20,90\n")
    return tmp_path


def channel(*options, source="in.cf32"):
    assert main(["channel", source, "-o", "out.cf32", *options]) == 0
    return np.fromfile("out.cf32", np.complex64)


@pytest.mark.parametrize(
    ("options", "rate_hz", "carrier_hz"),
    [
        ([], 11.52e6, 4e9),
        (["--no-squint"], 11.52e6, 4e9),
        (["--sample-rate=2M", "--carrier=28G"], 2e6, 28e9),
    ],
)
def test_paths_follow_the_channel_equation(options, rate_hz, carrier_hz):
    output = channel("--paths", "paths.csv", *options)
    indices = np.arange(50, COUNT - 50, 101)
    squint = "--no-squint" not in options
    expected = TONES.through([Path(0.1j, 1e-7, 4e5)], indices, rate_hz, carrier_hz, squint)
    assert nmse_db(output[indices], expected) < -60
    assert COUNT <= len(output) < COUNT + 50


def test_sigmf_gives_the_rate_and_the_carrier():
    with write_recording("in.sigmf-meta", 5e6, 2e9) as write:
        write(TONES.samples(COUNT))
    assert main(["channel", "in.sigmf-data", "-o", "out.sigmf", "--paths", "paths.csv"]) == 0
    recording = open_recording("out.sigmf")
    assert (recording.sample_rate_hz, recording.carrier_hz) == (5e6, 2e9)
    indices = np.arange(50, COUNT - 100, 101)
    expected = TONES.through([Path(0.1j, 1e-7, 4e5)], indices, 5e6, 2e9)
    assert nmse_db(np.concatenate(list(recording.chunks()))[indices], expected) < -60


@pytest.mark.parametrize(("options", "share"), [([], 2 / 3), (["--bandwidth", "1.152M"], 0.1)])
def test_snr_is_in_band_and_ignores_silence(options, share, capsys):
    samples = np.pad(0.05 * TONES.samples(100_000), 200_000)
    samples.tofile("in.cf32")
    noise = channel("--profile=AWGN", "--snr=12dB", "--json", *options)[: len(samples)] - samples
    for part in np.split(noise, 5):
        assert 10 * np.log10(0.05**2 / (np.var(part) * share)) == pytest.approx(12, abs=0.1)
    row = json.loads(capsys.readouterr().out)
    assert row["noise_variance"] == pytest.approx(np.var(noise), rel=0.01)


@pytest.mark.parametrize(("rate", "band"), [("30.72M", "7.68"), ("2M", "2")])
def test_it_names_the_band_that_the_snr_refers_to(rate, band, capsys):
    channel("--profile=awgn", "--snr=12", "--sample-rate", rate)
    assert f"12 dB in a band of {band} MHz" in capsys.readouterr().out


def test_a_pipe_gets_its_snr_from_the_running_power():
    samples = 0.05 * TONES.samples(COUNT)
    options = ["-", "--format=cf32", "-o", "-", "--profile=awgn", "--snr=10"]
    command = [sys.executable, "-m", "gr_otfs_dse", "channel", *options]
    piped = subprocess.run(command, input=samples.tobytes(), capture_output=True, check=True)
    noise = np.frombuffer(piped.stdout, np.complex64)[:COUNT] - samples
    assert 10 * np.log10(0.05**2 / (np.var(noise) * 2 / 3)) == pytest.approx(10, abs=0.1)


def test_the_seed_decides_the_output():
    first, again, other = (
        channel("--profile", "TDL-C", "--delay-spread", "30ns", "--seed", seed) for seed in "112"
    )
    assert np.array_equal(first, again)
    assert nmse_db(other[:COUNT], first[:COUNT]) > -3


def test_speed_and_carrier_give_physical_doppler():
    np.ones(COUNT, np.complex64).tofile("in.cf32")
    gain = channel("--profile", "hst", "--speed", "350", "--carrier", "2.1G")
    doppler_hz = np.angle(gain[1100] / gain[100]) * 11.52e6 / (2 * np.pi * 1000)
    assert doppler_hz == pytest.approx(681.0 * 500 / np.hypot(500, 50), abs=1)


@pytest.mark.parametrize("count", [1, 5000])
def test_silence_gets_no_noise_and_a_warning(count, capsys):
    np.zeros(count, np.complex64).tofile("in.cf32")
    assert not channel("--profile", "eva", "--snr", "10").any()
    assert "no signal" in capsys.readouterr().err


def test_paths_that_drift_past_the_prefix_are_reported(folder, capsys):
    with (folder / "paths.csv").open("a") as file:
        file.write("0,-4e5,0,0\n")
    channel("--paths", "paths.csv")
    assert "beyond the prefix" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "--paths --profile is required"),
        (["--profile", "evo"], "profile must be one of"),
        (["--profile", "eva", "--paths", "paths.csv"], "not allowed"),
        (["--profile", "eva", "--k-factor", "3"], "eva has no setting --k-factor"),
        (["--profile", "eva", "--speed", "-3"], "--speed must be"),
        (["--profile", "eva", "--bandwidth", "1G"], "bandwidth"),
        (["--paths", "paths.csv", "--speed", "3"], "--speed belongs to --profile"),
        (["--paths", "missing.csv"], "missing.csv"),
        (["--paths", "in.cf32"], "in.cf32: this is not a text file"),
        (["--paths", "paths.csv", "-o", "in.cf32"], "would overwrite"),
        (["--paths", "paths.csv", "-o", "paths.csv"], "would overwrite"),
    ],
)
def test_bad_input_exits_2_and_touches_nothing(options, cause, folder, capsys):
    (folder / "out.cf32").write_bytes(b"precious")
    before = {file: file.read_bytes() for file in folder.iterdir()}
    assert main(["channel", "in.cf32", "-o", "out.cf32", *options]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


@pytest.mark.parametrize(
    ("preset", "profile"), [("underwater", "shallow-water"), ("audio", "room")]
)
def test_sound_files_pass_through_their_channels(otfs_dse, tmp_path, preset, profile):
    (tmp_path / "in").write_bytes(bytes(range(200)))
    assert otfs_dse(f"tx in -o sent.wav --preset {preset}").status == 0
    result = otfs_dse(
        f"channel sent.wav -o heard.wav --preset {preset} --profile {profile} --snr 20"
    )
    assert (result.status, result.err) == (0, "")
    sent, heard = soundfile.info("sent.wav"), soundfile.info("heard.wav")
    assert (heard.channels, heard.samplerate) == (1, sent.samplerate)
    result = otfs_dse(f"rx heard.wav -o out --preset {preset} --json")
    assert (tmp_path / "out").read_bytes() == (tmp_path / "in").read_bytes()
    assert abs(result.rows[0]["speed_m_s"]) > 0.1
