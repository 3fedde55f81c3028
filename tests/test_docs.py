"""The manual's examples run, its links lead somewhere, and it covers the public names."""

import importlib
import os
import re
import shlex
import subprocess
import sys

import pytest
import yaml
from matplotlib.image import imread

import gr_otfs_dse as otfs
from gr_otfs_dse.cli.main import main
from support.programs import REPOSITORY, fake_program

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]
TUTORIAL = REPOSITORY / "docs" / "tutorial.md"


def fenced(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if fenced(p, "python") and p != TUTORIAL], ids=lambda p: p.name
)
def test_python_examples_run(page, tmp_path):
    script = tmp_path / "example.py"
    script.write_text("\n".join(fenced(page, "python")))
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_tutorial_runs_and_the_pictures_shown_are_those_drawn(tmp_path):
    command = [sys.executable, TUTORIAL.with_name("draw_pictures.py"), tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(re.search(r"BER: (.*)", done.stdout)[1]) < 0.01
    assert "\nmy_detector " in done.stdout
    text = TUTORIAL.read_text() + TUTORIAL.with_name("architecture.md").read_text()
    shown = set(re.findall(r"\]\(images/(.*?)\)", text)) - {"own-detector.png"}  # a screenshot
    assert {file.name for file in tmp_path.iterdir()} == shown
    for name in shown:  # the pixels depend on Matplotlib's release
        assert imread(tmp_path / name).shape == imread(TUTORIAL.parent / "images" / name).shape


def test_the_example_flowgraph_holds_the_tutorials_code():
    flowgraph = yaml.safe_load((REPOSITORY / "examples" / "own_detector.grc").read_text())
    (block,) = (block for block in flowgraph["blocks"] if block["id"] == "epy_block")
    _, detector, equalizer = block["parameters"]["_source_code"].split("\n\n\n")
    assert detector in TUTORIAL.read_text()
    assert equalizer in TUTORIAL.read_text()


def test_the_readmes_file_round_trip_works(tmp_path):
    (block,) = (each for each in fenced(PAGES[0], "sh") if " tx " in each)
    (tmp_path / "photo.jpg").write_bytes(bytes(range(256)) * 100)
    for line in block.splitlines():
        _, *arguments = shlex.split(line, comments=True)
        subprocess.run([sys.executable, "-m", "gr_otfs_dse", *arguments], cwd=tmp_path, check=True)
    assert (tmp_path / "copy.jpg").read_bytes() == (tmp_path / "photo.jpg").read_bytes()


@pytest.mark.parametrize("name", ["command-line.md", "channels.md"])
def test_shell_examples_run(name, tmp_path):
    script = "".join(fenced(REPOSITORY / "docs" / name, "sh"))
    assert "otfs-dse" in script
    assert "--radio" not in script
    fake_program(tmp_path, "otfs-dse", f'exec {shlex.quote(sys.executable)} -m gr_otfs_dse "$@"')
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=environment, check=True)


@pytest.mark.parametrize(
    "name", ["comparison.md", "hardware.md", "matlab.md", "paper.md", "sweeps.md", "tunnel.md"]
)
def test_commands_that_are_long_or_need_a_radio_parse(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (REPOSITORY / "docs" / name).read_text().replace("\\\n", "")
    lines = re.findall(r"^[$ ]*otfs-dse (.*)", text, re.M)
    assert lines
    for arguments in (shlex.split(line, comments=True) for line in lines):
        command = importlib.import_module(f"gr_otfs_dse.cli.commands.{arguments[0]}")
        monkeypatch.setattr(command, "run", lambda _: 0)
        assert main(arguments) == 0, arguments


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("name", otfs.__all__)
def test_each_public_name_exists_and_is_documented(name):
    assert getattr(otfs, name) is not None
    assert f"`{name}" in (REPOSITORY / "docs" / "python-api.md").read_text()
