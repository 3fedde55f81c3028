"""The files that packagers and installers read."""

import os
import runpy
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import numpy as np
import pytest
import yaml

import gr_otfs_dse as otfs
from support.programs import REPOSITORY

requirement = runpy.run_path(str(REPOSITORY / "cmake/numpy_requirement.py"))["numpy_requirement"]


@pytest.mark.parametrize(
    ("version", "expected"), [("1.24.2", ["numpy==1.*"]), ("2.2.3", ["numpy==2.*"]), (None, [])]
)
def test_the_package_asks_for_gnu_radios_numpy(tmp_path, version, expected):
    venv.create(tmp_path, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": tmp_path}))
    if version:
        for name, text in {
            "gnuradio/__init__.py": "",
            f"numpy-{version}.dist-info/METADATA": f"Name: numpy\nVersion: {version}\n",
        }.items():
            (site / name).parent.mkdir()
            (site / name).write_text(text)
    assert requirement([tmp_path / "bin/python"]) == expected


def test_on_this_machine_that_is_the_numpy_in_use():
    assert requirement([sys.executable]) == [f"numpy=={np.__version__[0]}.*"]


def test_the_module_imports_from_gnuradio(tmp_path):
    (tmp_path / "gnuradio/otfs_dse").mkdir(parents=True)
    shutil.copy(REPOSITORY / "cmake/gnuradio_alias.py", tmp_path / "gnuradio/otfs_dse/__init__.py")
    script = (
        "from gnuradio import gr, otfs_dse\n"
        "assert isinstance(otfs_dse.Receiver(otfs_dse.Grid.preset('narrow')), gr.hier_block2)"
    )
    path = os.pathsep.join([str(tmp_path), *sys.path])
    subprocess.run(
        [sys.executable, "-c", script], env=os.environ | {"PYTHONPATH": path}, check=True
    )


@pytest.mark.parametrize("is_missing", [True, False])
def test_a_cmake_install_ends_by_saying_what_is_missing(tmp_path, is_missing):
    if is_missing:
        (tmp_path / "soxr.py").write_text("raise ImportError")
    said = subprocess.check_output(
        [sys.executable, REPOSITORY / "cmake/notice/install_notice.py", REPOSITORY / "python"],
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        text=True,
    )
    assert (
        ("Recordings" in said and "pip install" in said and "soxr" in said)
        if is_missing
        else not said
    )


def test_the_manifest_and_the_recipe_have_the_packages_version():
    assert yaml.safe_load((REPOSITORY / "MANIFEST.yml").read_text())["version"] == otfs.__version__
    assert f'version: "{otfs.__version__}"' in (REPOSITORY / ".conda/recipe/meta.yaml").read_text()
