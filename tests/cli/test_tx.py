from pathlib import Path

import numpy as np
import pytest

from gr_otfs_dse.modem.receiver import Receiver
from gr_otfs_dse.waveform.grid import Grid


@pytest.mark.parametrize(
    ("name", "reading"),
    [
        *((name, "") for name in ["r.sigmf-meta", "r.sigmf", "r.sigmf.zip"]),
        *((name, "--preset narrow") for name in ["r.wav", "r.cf32", "r.ci16", "r.ci8", "r.cu8"]),
    ],
)
def test_a_file_returns_through_every_container(otfs_dse, content, name, reading):
    assert otfs_dse(f"tx in -o {name} --preset narrow --modulation 64QAM").status == 0
    assert otfs_dse(f"rx {name} -o out {reading}").status == 0
    assert Path("out").read_bytes() == content


def test_a_custom_grid_and_another_rate_are_noted_for_the_receiver(otfs_dse, content):
    grid = "--doppler-bins 33 --delay-bins 101 --spacing 30k --carrier 2.4G"
    assert otfs_dse(f"tx in -o r.sigmf-meta {grid} --sample-rate 5M --format ci16").status == 0
    assert otfs_dse("rx r.sigmf-data -o out").status == 0
    assert Path("out").read_bytes() == content


def test_the_options_reach_the_air(otfs_dse, content):
    options = "--preset narrow --modulation qpsk --code-rate 3/4 --backoff 20dB"
    summary = otfs_dse(f"tx in -o r.cf32 {options} --json").rows[-1]
    samples = np.fromfile("r.cf32", np.complex64)
    report = Receiver(Grid.preset("narrow"), workers=0).feed(samples)[0].report
    assert (report.modulation, report.code_rate) == ("qpsk", "3/4")
    assert np.mean(abs(samples) ** 2) == pytest.approx(0.01, rel=0.1)
    assert summary["signal_s"] == len(samples) / 1.92e6


def test_repeats_fill_each_others_gaps(otfs_dse, content):
    otfs_dse("tx in -o r.cf32 --preset narrow --repeat 2")
    samples = np.fromfile("r.cf32", np.complex64)
    samples[len(samples) // 5 : -len(samples) // 5].tofile("r.cf32")
    assert otfs_dse("rx r.cf32 -o out --preset narrow").status == 0
    assert Path("out").read_bytes() == content


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("in", "-o REC or --radio"),
        ("absent -o r.cf32", "absent: No such file"),
        ("in -o in --format cf32", "would overwrite in"),
        ("in -o r.dat", "--format"),
        ("in -o no/r.cf32", "no folder"),
        ("in -o r.cf32 --modulation 8psk", "--modulation"),
        ("in -o r.cf32 --delay-bins 0", "delay_bins"),
        ("in -o r.cf32 --guard-bins 600", "guard_bins"),
        ("in -o r.cf32 --carrier -4G", "carrier_hz"),
        ("in -o r.cf32 --sample-rate 2M", "--sample-rate must be at least"),
        ("in -o r.cf32 --repeat 0", "never ends"),
        ("in -o r.cf32 --gain 10", "--gain needs --radio"),
        ("in -o r.wav --format ci8", "a WAV file holds"),
        ("in -o - --format cf32 --json", "share standard output"),
    ],
)
def test_bad_arguments_get_one_line_and_leave_nothing(otfs_dse, content, arguments, cause):
    assert otfs_dse(f"tx {arguments}").is_refusal(cause)
    assert [path.read_bytes() for path in Path().iterdir()] == [content]
