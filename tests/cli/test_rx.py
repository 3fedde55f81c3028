import json
import os
from pathlib import Path

import numpy as np
import pytest
import sigmf
from scipy.io import wavfile
from scipy.signal import resample_poly

from gr_otfs_dse.modem.transmitter import Transmitter
from gr_otfs_dse.waveform.grid import PRESETS

NARROW = Transmitter(PRESETS["narrow"])


@pytest.fixture
def samples(otfs_dse, content):
    otfs_dse("tx in -o sent.cf32 --preset narrow")
    return np.fromfile("sent.cf32", np.complex64)


@pytest.fixture
def receive(otfs_dse):
    def run(samples, options=""):
        np.asarray(samples, np.complex64).tofile("r.cf32")
        return otfs_dse(f"rx r.cf32 -o out --preset narrow {options}")

    return run


def noise(count):
    return np.random.default_rng(3).standard_normal(2 * count).view(complex)


def test_through_the_channel_command_with_json(otfs_dse, content):
    otfs_dse("tx in -o a.sigmf-meta")
    otfs_dse("channel a.sigmf-meta -o b.sigmf-meta --profile paper --speed 500 --snr 18")
    result = otfs_dse("rx b.sigmf-meta -o out --detector LMMSE --json")
    frame, summary = result.rows
    assert frame["snr_db"] == pytest.approx(18, abs=1) and len(frame["paths"]) == 4
    assert (result.status, summary["packets_ok"], summary["packets_failed"]) == (0, 3, 0)
    assert Path("out").read_bytes() == content


@pytest.mark.parametrize("preset", ["narrow", "paper"])
@pytest.mark.parametrize("lost", [0, 1, 2])
def test_a_lost_frame_costs_its_own_bytes_and_the_rest_stay_in_place(otfs_dse, preset, lost):
    modem = Transmitter(PRESETS[preset])
    content = np.random.default_rng(1).integers(1, 256, int(2.7 * modem.frame_capacity), np.uint8)
    content.tofile("in")
    otfs_dse(f"tx in -o r.cf32 --preset {preset}")
    sent = otfs_dse(f"rx r.cf32 --preset {preset} --json").rows[-1]["packets_ok"]
    frames = np.fromfile("r.cf32", np.complex64).reshape(3, modem.frame_len)
    np.delete(frames, lost, axis=0).tofile("r.cf32")

    result = otfs_dse(f"rx r.cf32 -o out --preset {preset} --json")
    summary = result.rows[-1]
    ((start, end),) = summary["gaps"]
    assert result.status == 1 and f"gap: bytes {start} to {end - 1}" in result.err
    assert 0 < end - start < modem.frame_capacity
    assert summary["packets_ok"] + summary["packets_failed"] == sent
    content[start:end] = 0
    assert Path("out").read_bytes() == content.tobytes()


def test_a_damaged_file_does_not_replace_an_existing_one(receive, samples, content):
    Path("out").write_bytes(b"a good copy")
    result = receive(samples[: 4 * NARROW.frame_len])
    assert result.status == 1 and "out.partial" in result.err
    assert Path("out").read_bytes() == b"a good copy"
    assert Path("out.partial").read_bytes()[:4000] == content[:4000]
    assert receive(samples).status == 0 and Path("out").read_bytes() == content


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda x: x[:0], "empty"),
        (np.zeros_like, "silence"),
        (lambda x: x * np.nan, "silence"),
        (lambda x: noise(len(x)), "no frame was found"),
        (lambda x: x + 0.2 * noise(len(x)), "SNR is too low"),
        (lambda x: np.clip(50 * x.view(np.float32), -1, 1).view(np.complex64), "clipping"),
        (lambda x: x.imag + 1j * x.real, "with --swap-iq"),
        (lambda x: resample_poly(x, 5, 4), "wrong sample rate"),
    ],
)
def test_when_nothing_decodes_the_cause_is_named(receive, samples, spoil, cause):
    Path("out").write_bytes(b"earlier")
    result = receive(spoil(samples))
    assert result.status == 1 and cause in result.err
    assert Path("out").read_bytes() == b"earlier"


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("r.sigmf-meta", "--preset n210", "made with preset narrow"),
        ("r.sigmf-meta", "--doppler-bins 32", "made with preset narrow"),
        ("r.sigmf-meta", "--sample-rate 2.4M", "states 1.92 MS/s"),
        ("r.wav", "", "--preset narrow"),
        ("r.cf32", "", "preset narrow"),
    ],
)
def test_what_the_recording_tells_is_in_the_cause(otfs_dse, content, name, options, cause):
    otfs_dse(f"tx in -o {name} --preset narrow")
    result = otfs_dse(f"rx {name} -o out {options} --json")
    assert result.status == 1 and cause in result.rows[-1]["problems"][0]
    assert not Path("out").exists()


def test_the_true_rate_is_named_even_after_resampling_by_a_wrong_one(otfs_dse, content):
    otfs_dse("tx in -o r.cf32 --sample-rate 14.4M")
    named = otfs_dse("rx r.cf32 --sample-rate 12M").err.split("as if sampled at ")[1].split()[0]
    assert float(named) == pytest.approx(14.4, abs=12 / 768)  # symbols are timed to one sample


def test_a_wav_at_another_rate_off_centre_and_swapped(otfs_dse, samples, content):
    fast = resample_poly(samples, 125, 48)
    fast = fast * np.exp(2j * np.pi * -1.25e6 / 5e6 * np.arange(len(fast)))
    wavfile.write("r.wav", 5_000_000, np.int16(20000 * np.c_[fast.imag, fast.real]))
    assert otfs_dse("rx r.wav -o out --preset narrow --swap-iq --offset -1.25M").status == 0
    assert Path("out").read_bytes() == content


def test_two_files_in_one_recording(otfs_dse, receive, samples, content):
    Path("second").write_bytes(b"another file")
    file_id = otfs_dse("tx second -o s.cf32 --preset narrow --json").rows[-1]["file_id"]
    both = np.r_[samples, np.fromfile("s.cf32", np.complex64)]
    result = receive(both)
    assert result.status == 1 and file_id in result.err and Path("out").read_bytes() == content
    assert receive(both, f"--file-id {file_id[:6]}").status == 0
    assert Path("out").read_bytes() == b"another file"
    assert "there is no file zz" in receive(both, "--file-id zz").err


def test_packets_from_a_flowgraph_are_explained_and_can_be_saved(receive):
    samples = np.concatenate(list(Transmitter(PRESETS["narrow"]).frames([b"one ", b"two"])))
    result = receive(samples)
    assert result.status == 1 and "not a piece of a file; --raw-packets" in result.err
    assert not Path("out").exists()
    assert receive(samples, "--raw-packets").status == 0
    assert Path("out").read_bytes() == b"one two"


@pytest.mark.filterwarnings("error")
def test_annotations_mark_the_frames_in_the_recordings_own_samples(otfs_dse, samples):
    stored = np.r_[np.zeros(1000), resample_poly(samples[: 3 * NARROW.frame_len], 2, 1)]
    np.int16(20000 * stored.view(float)).tofile("r.sigmf-data")
    theirs = {"core:sample_start": 5000, "core:label": "theirs"}
    header = {"core:datatype": "ci16_le", "core:sample_rate": 3.84e6, "core:author": "someone"}
    document = {"global": header, "captures": [{"core:frequency": 9e8}], "annotations": [theirs]}
    Path("r.sigmf-meta").write_text(json.dumps(document))
    otfs_dse("rx r.sigmf-meta --preset narrow --annotate copy.sigmf-meta")

    copy = sigmf.fromfile("copy.sigmf-meta")
    copy.validate()
    assert copy.get_global_field("core:author") == "someone"
    assert Path("copy.sigmf-data").read_bytes() == Path("r.sigmf-data").read_bytes()
    first, kept, *rest = copy.get_annotations()
    starts = [annotation["core:sample_start"] for annotation in [first, *rest]]
    assert starts == pytest.approx(1000 + 2 * NARROW.frame_len * np.arange(3), abs=2)
    assert first["core:freq_upper_edge"] == pytest.approx(9e8 + 720e3, abs=50)
    assert kept == theirs and first["core:sample_count"] == 2 * NARROW.frame_len


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("-o out", "a recording or --radio"),
        ("absent.cf32 -o out", "No such file"),
        ("r.sigmf-meta -o r.sigmf-data", "would overwrite"),
        ("r.sigmf-data -o r.sigmf-meta", "would overwrite"),
        ("r.sigmf-meta -o link", "would overwrite"),
        ("r.sigmf-meta --annotate r.sigmf-meta", "would overwrite"),
        ("r.sigmf-meta -o c.sigmf-data --annotate c.sigmf-meta", "would overwrite"),
        ("r.sigmf-meta --annotate copy.wav", "need SigMF"),
        ("r.sigmf-meta --format rf32_le", "real-valued"),
        ("r.sigmf-meta --offset 1G", "--offset"),
        ("r.sigmf-meta --sample-rate 0", "--sample-rate"),
        ("r.sigmf-meta --duration 1", "needs --radio"),
        ("'two\nlines.cf32'", "two\\nlines"),
    ],
)
def test_bad_arguments_get_one_line_and_change_nothing(otfs_dse, content, arguments, cause):
    otfs_dse("tx in -o r.sigmf-meta --preset narrow")
    os.link("r.sigmf-data", "link")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert otfs_dse(f"rx {arguments}").is_refusal(cause)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
