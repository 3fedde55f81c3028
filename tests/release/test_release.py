"""Holds today's product to each release that pin.py has stored in a folder here."""

import json
import math
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from gr_otfs_dse.simulation import runner
from release import interface, sweeps
from support.commands import command_runner
from support.programs import REPOSITORY

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/interface.json"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def stored_files(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with tarfile.open(release / "files.tar.xz") as archive:
        for entry in archive:
            Path(entry.name).write_bytes(archive.extractfile(entry).read())


def pinned(release, part):
    entries = json.loads((release / "interface.json").read_text())
    found = {key.partition("/")[2]: it for key, it in entries.items() if key.startswith(f"{part}/")}
    assert found
    return found


def test_a_release_is_pinned():
    assert "2ac0931" in [folder.name for folder in RELEASES]


@pytest.mark.parametrize("part", interface.PARTS)
def test_the_interface_has_only_grown(release, part):
    assert list(interface.breaks(pinned(release, part), interface.PARTS[part]())) == []


def test_the_grc_blocks_have_only_grown(release):
    today = interface.grc_blocks(REPOSITORY)
    released = pinned(release, "grc_blocks")
    # GRC saves every parameter, so a default reaches only new blocks. At the default size it is 54.
    released["otfs_dse_grid"]["parameters"]["prefix_len"]["default"] = "None"
    assert list(interface.breaks(released, today)) == []


def test_every_flag_still_takes_its_choices(release):
    for command, flags in pinned(release, "choices").items():
        actions = interface.actions(command)
        for flag, choices in flags.items():
            for choice in choices:
                value = (actions[flag].type or str)(choice)
                assert value == choice
                assert actions[flag].choices is None or value in actions[flag].choices


@pytest.mark.parametrize(
    ("today", "is_compatible"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a, b=1, d=0, *, e=0, c=2: 0, True),
        (lambda a=0, b=1, c=2: 0, True),
        (lambda a, b=1: 0, False),
        (lambda x, b=1, *, c=2: 0, False),
        (lambda a, d=0, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, /, b=1, *, c=2: 0, False),
        (lambda a, b=3, *, c=2: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_the_comparison_tells_additions_from_breaks(today, is_compatible):
    released = interface.signature(lambda a, b=1, *, c=2: 0)
    assert (not list(interface.breaks(released, interface.signature(today)))) == is_compatible


def test_its_examples_compile(stored_files, tmp_path):
    examples = sorted(tmp_path.glob("*.grc"))
    environment = os.environ | {"GRC_BLOCKS_PATH": str(REPOSITORY / "grc"), "HOME": str(tmp_path)}
    command = [sys.executable, shutil.which("grcc"), "-o", tmp_path, *examples]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    programs = list(tmp_path.glob("*.py"))
    assert len(programs) >= len(examples) > 0
    for program in programs:
        compile(program.read_text(), program, "exec")


@pytest.mark.parametrize(
    "recording", ["recording.sigmf-meta", "recording.wav --preset narrow --carrier 915M"]
)
def test_its_recordings_decode(stored_files, capfd, recording):
    assert command_runner(capfd)(f"rx {recording} -o received").status == 0
    assert Path("received").read_bytes() == Path("sent").read_bytes()


def test_its_checkpoint_resumes_without_running_a_frame(stored_files, monkeypatch):
    monkeypatch.setattr(runner, "run_batch", lambda *_: pytest.fail("a frame was run"))
    rows = sweeps.checkpointed("checkpoint.json")
    for stored, row in zip(json.loads(Path("rows.json").read_text()), rows, strict=True):
        for name, value in stored.items():
            assert row[name] == (pytest.approx(value) if isinstance(value, float) else value), name
    with pytest.raises(pytest.fail.Exception):
        sweeps.checkpointed("empty.json")


def test_seeded_sweeps_give_its_counts(release):
    """Another processor's rounding moves only the decisions that lie on a boundary.

    Other noise alone would move a count of n errors by about sqrt(2 n), and other channels by far
    more, so half of sqrt(n), and one for a lone decision, still tells the same draws from others.
    """
    for receiver, stored in json.loads((release / "counts.json").read_text()).items():
        today = sweeps.measured(receiver)
        for name in sweeps.COUNTS:
            slack = 1 + math.sqrt(stored[name]) / 2 if name.endswith("errors") else 0
            assert abs(today[name] - stored[name]) <= slack, (receiver, name)
        # An NMSE under 1e-9 is single precision's rounding itself.
        nmse = stored["nmse"]
        expected = None if nmse is None else pytest.approx(nmse, rel=0.02, abs=1e-9)
        assert today["nmse"] == expected, receiver
