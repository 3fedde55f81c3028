"""What the scripts and CMake say on a machine that lacks things. Nothing is installed here."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from support.programs import REPOSITORY, fake_program

NOBODY = 65534


@pytest.fixture
def machine():
    """A folder that any user may read, with a copy of the scripts and a nearly empty bin/."""
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        folder = Path(name)
        folder.chmod(0o755)
        shutil.copytree(REPOSITORY / "scripts", folder / "scripts")
        (folder / "bin").mkdir()
        for tool in ("bash", "cmp", "dirname", "env", "readlink"):
            (folder / "bin" / tool).symlink_to(shutil.which(tool))
        yield folder


def advice_to_a_plain_user(machine):
    done = subprocess.run(
        [machine / "scripts/run"],
        cwd=machine,
        env={"PATH": str(machine / "bin")},
        user=NOBODY if os.geteuid() == 0 else None,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (2, "")
    advice = done.stderr.splitlines()[-1]
    assert {"gnuradio", "g++", "libfftw3-dev", "libhwy-dev"} <= set(advice.split())
    return advice


def test_without_apt_it_names_the_packages(machine):
    assert "has no apt" in advice_to_a_plain_user(machine)


def test_without_root_it_gives_the_command_for_what_is_missing(machine):
    fake_program(machine / "bin", "apt-get", "exit 0")
    fake_program(machine / "bin", "ninja", "exit 0")
    advice = advice_to_a_plain_user(machine)
    assert "as root" in advice
    assert "apt-get install" in advice
    assert "ninja" not in advice


def test_when_apt_fails_it_gives_the_command(machine):
    fake_program(machine / "bin", "apt-get", "exit 100")
    fake_program(machine / "bin", "sudo", '[ "$1" = -n ] || exec "$@"')
    assert "apt-get install" in advice_to_a_plain_user(machine)


def test_cmake_names_every_missing_library_at_once(tmp_path):
    generator = "Ninja" if shutil.which("ninja") else "Unix Makefiles"
    done = subprocess.run(
        ["cmake", REPOSITORY, "-G", generator, f"-DPython_EXECUTABLE={sys.executable}"],
        cwd=tmp_path,
        env=os.environ | {"PKG_CONFIG_LIBDIR": str(tmp_path), "PKG_CONFIG_PATH": ""},
        capture_output=True,
        text=True,
    )
    assert done.returncode != 0
    assert "apt-get install libfftw3-dev libhwy-dev\n" in done.stderr


JAMMY = {"python3": "3.10.6-1~22.04", "pybind11-dev": "2.9.1-2", "libhwy-dev": "0.16.0-2"}
NOBLE = {"python3": "3.12.3-0ubuntu2", "pybind11-dev": "2.11.1-2", "libhwy-dev": "1.0.7-8.1"}


def run_with_apt(machine, candidates, codename):
    """Returns what the script said last, and whether it called apt-get."""
    cases = "".join(f"{name}) echo '  Candidate: {it}';; " for name, it in candidates.items())
    fake_program(machine / "bin", "apt-cache", f"case $2 in {cases}esac")
    fake_program(machine / "bin", "apt-get", f"echo >{machine}/changed; exit 100")
    fake_program(machine / "bin", "sudo", '[ "$1" = -n ] || exec "$@"')
    (machine / "os-release").write_text(f"VERSION_CODENAME={codename}\n")
    environment = {"PATH": str(machine / "bin"), "OTFS_OS_RELEASE": str(machine / "os-release")}
    done = subprocess.run(
        [machine / "scripts/run"], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 2
    return done.stderr.splitlines()[-1], (machine / "changed").exists()


@pytest.mark.parametrize("candidates", [JAMMY, {}], ids=["with package lists", "without"])
def test_ubuntu_22_04_is_refused_before_anything_changes(machine, candidates):
    advice, changed = run_with_apt(machine, candidates, "jammy")
    assert not changed and "has python3 3.10" in advice and "Python 3.11, pybind11 2.10" in advice


@pytest.mark.parametrize("old", [None, *JAMMY])
def test_only_what_is_too_old_is_named(machine, old):
    advice, changed = run_with_apt(machine, NOBLE | ({old: JAMMY[old]} if old else {}), "noble")
    assert changed == (old is None)
    assert [name for name in JAMMY if f" {name} {JAMMY[name][:3]}" in advice] == [old] * bool(old)


def test_cmake_names_a_library_that_is_too_old(tmp_path):
    (tmp_path / "libhwy.pc").write_text("Name: libhwy\nDescription: old\nVersion: 0.16.0\n")
    done = subprocess.run(
        ["cmake", REPOSITORY, "-G", "Ninja", f"-DPython_EXECUTABLE={sys.executable}"],
        cwd=tmp_path,
        env=os.environ | {"PKG_CONFIG_PATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert "needs Highway 1.0.3 or later, and this system has 0.16.0" in done.stderr
