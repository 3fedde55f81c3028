"""The manual's examples run, its links lead somewhere, and it covers the public names."""

import re
import shlex
import subprocess
import sys

import pytest

import gr_otfs_dse as otfs
from support.programs import REPOSITORY

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]


def fenced(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize("page", [p for p in PAGES if fenced(p, "python")], ids=lambda p: p.name)
def test_python_examples_run(page, tmp_path):
    script = tmp_path / "example.py"
    script.write_text("\n".join(fenced(page, "python")))
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_readmes_file_round_trip_works(tmp_path):
    (block,) = (each for each in fenced(PAGES[0], "sh") if " tx " in each)
    (tmp_path / "photo.jpg").write_bytes(bytes(range(256)) * 100)
    for line in block.splitlines():
        _, *arguments = shlex.split(line, comments=True)
        subprocess.run([sys.executable, "-m", "gr_otfs_dse", *arguments], cwd=tmp_path, check=True)
    assert (tmp_path / "copy.jpg").read_bytes() == (tmp_path / "photo.jpg").read_bytes()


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
