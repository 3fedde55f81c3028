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
