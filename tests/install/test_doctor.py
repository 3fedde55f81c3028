"""Each fault is provoked in a copy of the package, laid out as an install is."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import numpy
import pytest

from gr_otfs_dse.install import checks as install_checks
from gr_otfs_dse.install import shipped
from support.programs import REPOSITORY, fake_program


@pytest.fixture
def site(tmp_path):
    package = tmp_path / "my site" / "gr_otfs_dse"
    shutil.copytree(shipped.PACKAGE, package, ignore=shutil.ignore_patterns("share"))
    shutil.copytree(shipped.BLOCKS, package / "share" / "grc")
    return package.parent


def doctor(site, python=sys.executable, **variables):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("GRC_")}
    environment = inherited | {
        "PYTHONPATH": str(site),
        "HOME": str(site.parent),
        "XDG_STATE_HOME": str(site.parent),
        "GR_CONF_GRC_GLOBAL_BLOCKS_PATH": str(site.parent / "system blocks"),
        **variables,
    }
    command = [python, "-m", "gr_otfs_dse", "doctor", "--json"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, cwd="/")
    assert "Traceback" not in done.stderr
    rows = {row["check"]: row for row in map(json.loads, done.stdout.splitlines())}
    assert done.returncode == any(row["status"] == "failed" for row in rows.values())
    return rows


def only_fault(rows, check):
    assert [name for name, row in rows.items() if row["status"] == "failed"] == [check]
    return rows[check]


def fake_package(site, name, source, version=None):
    (site / name).mkdir()
    (site / name / "__init__.py").write_text(source)
    if version:
        (site / f"{name}-{version}.dist-info").mkdir()
        (site / f"{name}-{version}.dist-info/METADATA").write_text(f"Version: {version}\n")


def test_unseen_blocks_are_mended_by_the_printed_fix_and_no_radio_is_probed(site, tmp_path):
    for tool in ("uhd_find_devices", "SoapySDRUtil"):
        fake_program(tmp_path / "bin", tool, f"touch '{tmp_path}/probed'")
    finding = doctor(site, PATH=f"{tmp_path / 'bin'}:{os.environ['PATH']}")["GRC blocks"]
    assert finding["status"] == "warning"
    assert "cannot see the OTFS blocks" in finding["detail"]
    assert not (tmp_path / "probed").exists()

    script = finding["fix"].splitlines()[1] + '; printf %s "$GRC_BLOCKS_PATH"'
    blocks_path = subprocess.check_output(["/bin/sh", "-c", script], env={}, text=True)
    rows = doctor(site, GRC_BLOCKS_PATH=blocks_path)
    assert [row["status"] for row in rows.values()] == ["ok"] * 6


def test_blocks_of_another_version(site, tmp_path):
    stale = shutil.copytree(shipped.BLOCKS, tmp_path / "system blocks")
    (stale / "otfs_dse_grid.block.yml").write_text("id: otfs_dse_grid\n")
    assert "system blocks" in only_fault(doctor(site), "GRC blocks")["fix"]


def test_blocks_missing_from_the_install(site):
    shutil.rmtree(site / "gr_otfs_dse/share/grc")
    assert "--force-reinstall" in only_fault(doctor(site), "GRC blocks")["fix"]


def test_an_interpreter_with_neither_gnuradio_nor_numpy(site, tmp_path):
    venv.create(tmp_path / "bare", symlinks=True)
    rows = doctor(site, python=tmp_path / "bare/bin/python")
    assert rows["interpreter"]["status"] == rows["NumPy"]["status"] == "failed"
    advised, arguments = rows["interpreter"]["fix"].split(maxsplit=1)
    assert arguments.startswith("-m venv --system-site-packages")
    subprocess.run([advised, "-c", "from gnuradio import gr"], check=True)


def test_numpy_2_over_a_gnuradio_built_for_numpy_1(site, tmp_path):
    system = tmp_path / "system"
    system.mkdir()
    fake_package(system, "gnuradio", "")
    fake_package(system, "numpy", "", version="1.24.2")
    fake_package(site, "numpy", "__version__ = '2.3.0'")
    finding = only_fault(doctor(site, PYTHONPATH=f"{site}:{system}"), "NumPy")
    assert "2.3.0" in finding["detail"]
    assert "numpy==1.24.2" in finding["fix"]


@pytest.mark.parametrize("source", ["raise ImportError('no BLAS')", "import os; os._exit(9)"])
def test_a_numpy_that_does_not_load(site, source):
    fake_package(site, "numpy", source)
    assert "pip install" in only_fault(doctor(site), "NumPy")["fix"]


def test_a_gnuradio_that_does_not_load(site):
    fake_package(site, "gnuradio", "raise ImportError('libgnuradio-runtime.so is gone')")
    assert "libgnuradio-runtime" in only_fault(doctor(site), "GNU Radio")["detail"]


@pytest.mark.parametrize("damage", [Path.unlink, lambda file: file.write_bytes(b"junk")])
def test_a_missing_or_damaged_native_module(site, damage):
    for file in site.glob("gr_otfs_dse/_native/coding.*.so"):
        damage(file)
    finding = only_fault(doctor(site), "native modules")
    assert "coding" in finding["detail"]
    assert "--force-reinstall" in finding["fix"]


def test_the_fix_for_a_missing_package_holds_numpy_still(site):
    fake_package(site, "sigmf", "raise ImportError")
    fix = only_fault(doctor(site), "Python packages")["fix"]
    assert fix.endswith(f" sigmf numpy=={numpy.__version__}")


def test_every_dependency_is_checked():
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]
    names = {re.match(r"\w+", line)[0] for line in project["dependencies"]}
    assert names == {"numpy", *install_checks._PACKAGES}
