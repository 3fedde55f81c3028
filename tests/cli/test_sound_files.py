"""Sound files through the commands. Recorders are played by SciPy and libsndfile's encoders."""

import math
import wave
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.io import wavfile
from scipy.signal import butter, resample_poly, sosfilt, welch

from gr_otfs_dse.waveform.grid import PRESETS

TEXT = b"A short note, sent as sound. " * 8


@pytest.fixture
def sound(otfs_dse):
    Path("in").write_bytes(TEXT)
    assert otfs_dse("tx in -o s.wav --preset audio").status == 0
    return wavfile.read("s.wav")[1] / 32768


def at_rate(samples, rate_hz):
    common = math.gcd(rate_hz, 48000)
    return resample_poly(samples, rate_hz // common, 48000 // common)


def decodes(otfs_dse, arguments):
    return otfs_dse(f"rx {arguments} -o out").status == 0 and Path("out").read_bytes() == TEXT


@pytest.mark.parametrize("preset", ["audio", "underwater"])
@pytest.mark.parametrize("backoff_db", [13, 3])
def test_tx_writes_plain_mono_that_neither_clips_nor_clicks(otfs_dse, preset, backoff_db):
    Path("in").write_bytes(TEXT * 6)
    result = otfs_dse(f"tx in -o s.wav --preset {preset} --backoff {backoff_db}")
    with wave.open("s.wav") as file:
        assert file.getparams()[:3] == (1, 2, 48000) and "clipped" not in result.err
    samples, grid = wavfile.read("s.wav")[1] / 32768, PRESETS[preset]
    assert 0.3 < abs(samples).max() < 0.9 and not samples[:4800].any() and not samples[-4800:].any()
    frequencies, density = welch(samples, 48000, nperseg=4096)
    outside = abs(frequencies - grid.carrier_hz) > 0.56 * grid.bandwidth_hz
    assert density[outside].sum() < 1e-2 * density.sum()
    # A click is wideband, so it would show far above the band.
    above = butter(
        10, grid.carrier_hz + grid.sample_rate_hz / 2 + 2e3, "high", fs=48e3, output="sos"
    )
    assert abs(sosfilt(above, samples)).max() < 0.02


@pytest.mark.parametrize(
    ("name", "rate_hz", "channels", "subtype"),
    [
        ("r.wav", 44100, 1, "PCM_16"),
        ("r.wav", 96000, 2, "PCM_24"),
        ("r.wav", 32000, 2, "FLOAT"),
        ("r.wav", 16000, 1, "PCM_16"),
        ("r.wav", 48000, 1, "ULAW"),
        ("r.flac", 88200, 2, "PCM_24"),
        ("r.ogg", 44100, 2, "VORBIS"),
        ("r.ogg", 48000, 1, "OPUS"),
        ("r.mp3", 44100, 1, None),
        ("r.mp3", 48000, 2, None),
    ],
)
def test_rx_reads_what_recorders_save(otfs_dse, sound, name, rate_hz, channels, subtype):
    with soundfile.SoundFile(name, "w", rate_hz, channels, subtype) as file:
        for part in np.array_split(np.outer(at_rate(sound, rate_hz), [0.5, -0.5][:channels]), 50):
            file.write(part)
    assert decodes(otfs_dse, f"{name} --preset audio")


def test_the_microphone_that_hears_the_band_is_taken_unless_one_is_named(otfs_dse, sound):
    hum = 0.9 * np.sin(2 * np.pi * 50 / 48000 * np.arange(len(sound)))
    soundfile.write("r.wav", np.c_[hum, 0.1 * sound], 48000)
    assert decodes(otfs_dse, "r.wav --preset audio")
    assert otfs_dse("rx r.wav --preset audio --channel 0").status == 1
    assert otfs_dse("rx r.wav --preset audio --channel 2").is_refusal("no channel 2")


@pytest.mark.parametrize(
    "command", ["rx r.wav", "inspect r.wav", "tx in -o t.wav --sample-rate 8k"]
)
def test_a_rate_too_low_for_the_band_is_refused_by_name(otfs_dse, sound, command):
    soundfile.write("r.wav", at_rate(sound, 8000), 8000)
    assert otfs_dse(f"{command} --preset audio").is_refusal("8 kHz is too low for preset audio")


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("options", ["", "--preset underwater", "--preset narrow"])
def test_sound_without_its_preset_gets_advice_that_works(otfs_dse, sound, channels, options):
    soundfile.write("r.wav", np.outer(sound, [1] * channels), 48000)
    (line,) = otfs_dse(f"rx r.wav {options}").err.splitlines()
    assert line.endswith("It decodes with --preset audio")
    assert decodes(otfs_dse, "r.wav --preset audio")


@pytest.mark.parametrize("channels", [1, 2])
def test_other_sound_gets_no_advice(otfs_dse, channels):
    soundfile.write("r.wav", np.random.default_rng(0).normal(0, 0.1, (99_000, channels)), 44100)
    result = otfs_dse("rx r.wav")
    assert result.status and "as sound, no frame" in result.err and "--" not in result.err


@pytest.mark.parametrize(
    "name", ["r.mp3", "r.ogg", "r.s16", "r.sigmf-meta --format ri16", "r.cf32"]
)
def test_other_outputs_of_a_sound_preset_come_back(otfs_dse, name):
    Path("in").write_bytes(TEXT)
    assert otfs_dse(f"tx in -o {name} --preset audio").status == 0
    assert decodes(otfs_dse, f"{name} --preset audio")


def test_inspect_reads_sound(otfs_dse, sound):
    summary = otfs_dse("inspect s.wav --preset audio --json -o p.png").rows[-1]
    assert summary["frames_ok"] and summary["sample_rate_hz"] == 48000 and Path("p.png").exists()


def test_a_radio_grid_is_not_written_as_sound(otfs_dse, content):
    assert otfs_dse("tx in -o r.mp3").is_refusal("is for sound")
    assert otfs_dse("tx in -o r.s16").is_refusal("real-valued")


@pytest.mark.parametrize("name", ["r.flac", "r.mp3"])
def test_a_file_that_is_cut_short_gives_what_it_holds(otfs_dse, sound, name):
    soundfile.write(name, np.tile(sound, 2), 48000)
    whole = Path(name).read_bytes()
    Path(name).write_bytes(whole[: 3 * len(whole) // 4])
    assert decodes(otfs_dse, f"{name} --preset audio")
