import csv
import json
import signal
import subprocess
import sys
import time

import pytest
from matplotlib.image import imread

import gr_otfs_dse as otfs
from gr_otfs_dse.simulation.plots import sweep_figure
from support.commands import command_runner

SMALL = "--doppler-bins 16 --delay-bins 64 --frames 3 --workers 1"


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return command_runner(capfd)


def test_the_command_gives_pythons_rows_in_every_format(run, tmp_path):
    result = run(
        "sweep --model ideal --estimator OMP --detector lmmse --modulation 16QAM --speed 360 "
        "--ebn0 -2 10 --pilot-snr 40 --frames 3 --seed 5 --workers 1 --json "
        "-o a.csv a.json -o a.png"
    )
    settings = {"estimator": "omp", "detector": "lmmse", "speed_kmh": 360, "pilot_snr_db": 40}
    rows = otfs.sweep(model="ideal", ebn0_db=[-2, 10], frames=3, seed=5, workers=1, **settings)
    assert (result.status, result.rows) == (0, rows)
    assert rows[0]["ber"] > rows[1]["ber"] > 0 and rows[0]["nmse"] > 0
    stored = json.loads((tmp_path / "a.json").read_text())
    assert (stored["version"], stored["rows"]) == (1, rows)
    table = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [(float(line["ber"]), line["format_version"]) for line in table] == [
        (r["ber"], "1") for r in rows
    ]
    assert imread(tmp_path / "a.png").std() > 0.05
    assert not list((tmp_path / "cache").rglob("*.json"))


@pytest.mark.parametrize(
    ("options", "column", "axis"),
    [
        ("--ebn0 5 10", "ebn0_db", "Eb/N0"),
        ("--snr 5 10", "snr_db", "In-band SNR"),
        ("--pilot-snr 30 40 --ebn0 8", "pilot_snr_db", "Pilot SNR"),
        ("--speed 0 500 --ebn0 8", "speed_kmh", "Speed"),
        ("--delay-bins 64 96 --ebn0 8", "delay_bins", "Subcarriers"),
        ("--doppler-bins 16 32 --ebn0 8", "doppler_bins", "Symbols"),
    ],
)
@pytest.mark.parametrize("model", ["ideal", "sampled"])
def test_each_number_can_be_swept_and_becomes_the_axis(run, model, options, column, axis):
    rows = run(f"sweep {SMALL} --model {model} --modulation qpsk 16qam {options} --json").rows
    assert len({(row[column], row["modulation"]) for row in rows}) == 4
    axes = sweep_figure(rows).axes[0]
    assert axes.get_xlabel().startswith(axis)
    assert [text.get_text().split()[0] for text in axes.get_legend().get_texts()] == [
        "QPSK",
        "16QAM",
    ]


def test_the_table_shows_what_varies(run):
    heading, *lines = run(
        f"sweep {SMALL} --detector one-tap lmmse none --ebn0 5 9"
    ).out.splitlines()
    assert heading.split()[:4] == ["detector", "ebn0_db", "frames", "ber"]
    assert len(lines) == 6


def test_a_paths_file_and_a_profiles_settings_reach_the_sweep(run, tmp_path):
    (tmp_path / "two.csv").write_text("delay_s,doppler_hz,gain_db,phase_deg\n0,1853.13,-20,0\n")
    (weak,) = run(f"sweep {SMALL} --paths two.csv --json").rows
    (scaled,) = run(f"sweep {SMALL} --paths two.csv --unit-power --json").rows
    assert weak["ber"] > 0.05 and scaled["ber"] == 0 and round(weak["speed_kmh"]) == 500
    (row,) = run(f"sweep {SMALL} --profile TDL-C --delay-spread 100ns --json").rows
    assert (row["channel"], row["delay_spread_s"]) == ("tdl-c", 1e-7)
    assert run(f"sweep {SMALL} --paths two.csv -o two.csv").is_refusal("overwrite")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-o results.txt", ".csv"),
        ("-o missing/results.csv", "no folder"),
        ("-o a.json --checkpoint a.json", "overwrite"),
        ("--ebn0 3 --snr 3", "not both"),
        ("--estimator magic", "magic"),
        ("--model ideal --estimator dense", "no estimator dense"),
        ("--frames 0", "frames"),
        ("--profile leo --model ideal", "satellite"),
        ("--model modem", "data cells"),
    ],
)
def test_bad_options_get_one_line(run, options, cause):
    assert run(f"sweep {SMALL} {options}").is_refusal(cause)


def test_ctrl_c_keeps_the_progress_and_the_same_command_resumes(run, tmp_path):
    options = "sweep --model ideal --doppler-bins 16 --delay-bins 64 --estimator perfect"
    options += " --speed 0 100 200 300 400 500 --frames 150 --json"
    command = [sys.executable, "-m", "gr_otfs_dse", *options.split(), "--workers", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not list(tmp_path.glob("cache/*/sweep-*.json")):
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        complaint = process.communicate()[1]
    assert process.returncode == 130
    assert "the progress is saved" in complaint and "Traceback" not in complaint
    resumed, fresh = (run(f"{options} --workers 1") for _ in range(2))
    assert "resuming" in resumed.err and "resuming" not in fresh.err
    assert resumed.rows == fresh.rows
