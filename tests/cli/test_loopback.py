import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from gr_otfs_dse.framing.format import PACKET_OVERHEAD_BYTES
from gr_otfs_dse.framing.transfer import PIECE_HEADER_BYTES, packet_sizes
from gr_otfs_dse.modem.transmitter import Transmitter
from gr_otfs_dse.waveform.grid import Grid

pytest.importorskip("gnuradio")

CAPACITY = Transmitter(Grid.preset()).frame_capacity
ONE_FRAME = sum(size - PIECE_HEADER_BYTES for size in packet_sizes(CAPACITY, PACKET_OVERHEAD_BYTES))


@pytest.mark.parametrize(
    ("size", "frames"), [(0, 1), (1, 1), (ONE_FRAME, 1), (ONE_FRAME + 1, 2), (5_000_000, None)]
)
def test_any_file_returns_byte_for_byte_at_the_defaults(otfs_dse, size, frames):
    content = np.random.default_rng(size).bytes(size)
    Path("in").write_bytes(content)
    result = otfs_dse("loopback in -o out --json")
    assert result.status == 0
    assert Path("out").read_bytes() == content
    assert result.rows[-1]["frames_ok"] == (frames or -(-size // ONE_FRAME))
    assert sorted(path.name for path in Path().iterdir()) == ["in", "out"]


def test_the_demonstration_shows_matching_paths_and_a_picture(otfs_dse):
    result = otfs_dse("loopback")
    table = np.loadtxt(
        [line.replace("|", "") for line in result.out.splitlines() if "|" in line][1:]
    )
    assert table.shape == (4, 6) and (abs(table[:, :3] - table[:, 3:]) < [0.02, 5, 0.3]).all()
    assert result.status == 0
    assert all(words in result.out for words in ("500 km/h", " 0 lost", "MS/s", "intact"))
    assert imread("otfs-loopback.png").std() > 0.1


def test_the_true_paths_are_those_of_the_paths_file(otfs_dse, content):
    Path("p.csv").write_text("delay_s,doppler_hz,gain_db,phase_deg\n1e-6,9e3,0,0\n3e-6,8e3,0,90\n")
    rows = otfs_dse("loopback in --paths p.csv --json").rows
    for side, tolerance in ("true", 1e-3), ("estimated", 0.02):
        paths = [row[side] for row in rows if row["type"] == "path"]
        assert [path["delay_s"] * 1e6 for path in paths] == pytest.approx([0, 2], abs=tolerance)
        assert [path["doppler_hz"] for path in paths] == pytest.approx([9e3, 8e3], abs=5)


def test_a_fading_profile_is_compared_tap_by_tap(otfs_dse, content):
    rows = otfs_dse("loopback in --profile EVA --json").rows
    pairs = [(row["true"], row["estimated"]) for row in rows if row["type"] == "path"]
    strong = [(true, estimate) for true, estimate in pairs if true and true["power_db"] > -15]
    assert sum(10 ** (true["power_db"] / 10) for true, _ in strong) > 0.9
    assert all(abs(true["power_db"] - estimate["power_db"]) < 3 for true, estimate in strong)


@pytest.mark.parametrize(("snr_db", "words"), [(8, "damaged"), (0, "too low"), (-30, "no frame")])
def test_damage_is_reported_and_exits_1(otfs_dse, snr_db, words):
    Path("in").write_bytes(bytes(range(256)) * 100)
    channel = "--profile jakes --speed 20" if words == "damaged" else ""
    result = otfs_dse(f"loopback in -o out --preset narrow --snr {snr_db} {channel}")
    assert result.status == 1 and words in result.err and "intact" not in result.out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("in -o in", "would overwrite"),
        ("in -o p.csv --paths good.csv --picture x.png --fft-len 100", "fft_len"),
        ("in -o good.csv --paths good.csv", "would overwrite"),
        ("in -o x.png --picture x.png", "would overwrite"),
        ("in --paths p.csv", "line 3"),
        ("in --guard-bins 512", "guard_bins"),
        ("in --profile moon", "profile"),
        ("in --snr loud", "--snr"),
        ("in --picture x.txt", ".png"),
    ],
)
def test_bad_arguments_are_named(otfs_dse, content, arguments, cause):
    Path("good.csv").write_text(table := "delay_s,doppler_hz,gain_db,phase_deg\n0,0,0,0\n")
    Path("p.csv").write_text(f"{table}0,fast,0,0\n")
    assert otfs_dse(f"loopback {arguments}").is_refusal(cause)
    assert Path("in").read_bytes() == content


def test_a_failure_inside_the_flowgraph_is_one_line(otfs_dse, content, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("gr_otfs_dse.framing.transfer.FileAssembler.add", full_disk)
    assert otfs_dse("loopback in -o out --preset narrow").is_refusal("No space left")
    assert not Path("out").exists()


def test_echoes_beyond_the_prefix_are_named_and_the_advice_decodes(otfs_dse, content):
    line = "loopback in --carrier 28G --spacing 120k --doppler-bins 32 --speed 100"
    result = otfs_dse(line)
    assert result.status == 1
    assert "gain" not in result.err
    advice = dict(re.findall(r"set \w+ \((--[\w-]+)\) to (\d+)", result.err))
    assert set(advice) == {"--prefix-len", "--guard-bins"}
    followed = otfs_dse(" ".join([line, *(f"{flag} {value}" for flag, value in advice.items())]))
    assert (followed.status, followed.err) == (0, "")


@pytest.mark.parametrize(
    ("preset", "profile"),
    [("underwater", "shallow-water"), ("audio", "room"), ("mmwave", "tdla30")],
)
def test_each_preset_defaults_to_a_channel_that_it_survives(otfs_dse, preset, profile):
    Path("in").write_bytes(bytes(range(256)))
    result = otfs_dse(f"loopback in --preset {preset}")
    assert (result.status, result.err) == (0, "")
    assert f"profile {profile}" in result.out


def test_an_interferer_reaches_the_receiver(otfs_dse, content):
    line = (
        "loopback in --preset narrow --interferer burst --interferer-duty 100% --interferer-level"
    )
    assert [otfs_dse(f"{line} {level_db}").status for level_db in (-30, 10)] == [0, 1]
    assert otfs_dse("loopback in --interferer-level 3").is_refusal("needs --interferer KIND")
    assert otfs_dse("loopback in --interferer tone --interferer-duty 16").is_refusal("-duty must")
