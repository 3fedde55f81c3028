"""The doctor's checks. Whatever may be broken is imported in a child process, never here."""

import filecmp
import importlib.metadata
import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Literal, NamedTuple

from . import shipped
from .interpreters import gnuradio_python

_PACKAGES = (
    "scipy",
    "matplotlib",
    "cloudpickle",
    "loky",
    "rich",
    "sigmf",
    "soundfile",
    "soxr",
    "threadpoolctl",
)
_TIME_LIMIT_S = 120
_PRINT_BLOCK_FOLDERS = """
from gnuradio import gr
from gnuradio.grc.core.Config import Config
print(os.pathsep.join(Config(gr.version(), prefs=gr.prefs()).block_paths))
"""


class Finding(NamedTuple):
    check: str
    status: Literal["ok", "warning", "failed"]
    detail: str
    fix: str = ""


class _Outcome(NamedTuple):
    ok: bool
    text: str
    """The last line printed, or the last line of the error."""


def check_install() -> list[Finding]:
    """Run each check whose prerequisites hold, so that a fault is reported once."""
    interpreter, numpy = _check_interpreter(), _check_numpy()
    findings = [interpreter, numpy, _check_native_modules()]
    if numpy.status == "ok":
        findings.append(check_packages())
    if numpy.status == interpreter.status == "ok":
        findings.append(_check_gnuradio())
        if findings[-1].status == "ok":
            findings.append(_check_grc())
    return findings


def find_radios() -> list[Finding]:
    """Ask UHD's and SoapySDR's own tools for devices."""
    findings = []
    for package, command in (
        ("uhd-host", ["uhd_find_devices"]),
        ("soapysdr-tools", ["SoapySDRUtil", "--find"]),
    ):
        if not shutil.which(command[0]):
            findings.append(Finding(command[0], "warning", "not installed", _apt(package)))
        elif _run(command).ok:
            findings.append(Finding(command[0], "ok", "found a radio"))
        else:
            fix = f"check the cable and power, then read what `{shlex.join(command)}` prints"
            findings.append(Finding(command[0], "warning", "found no radio", fix))
    return findings


def _check_interpreter() -> Finding:
    if importlib.util.find_spec("gnuradio"):
        return Finding("interpreter", "ok", f"{sys.executable} sees GNU Radio")
    other = gnuradio_python()
    if other is None:
        return Finding("interpreter", "failed", "no Python here has GNU Radio", _apt("gnuradio"))
    return Finding(
        "interpreter",
        "failed",
        f"GNU Radio is installed for {other}, and {sys.executable} cannot see it",
        f"{shlex.quote(other)} -m venv --system-site-packages otfs-venv\n"
        f"otfs-venv/bin/pip install {_source()}",
    )


def _check_numpy() -> Finding:
    numpy = _python("import numpy; print(numpy.__version__)")
    wanted = _numpy_beside_gnuradio()
    fix = _pip(f"numpy=={wanted}" if wanted else "numpy")
    spec = importlib.util.find_spec("numpy")
    folder = Path(spec.origin).parent if spec and spec.origin else None
    if folder and not folder.is_relative_to(sys.prefix) and wanted not in (None, numpy.text):
        fix += f"\nor, if it is still found first, remove {folder}"
    if not numpy.ok:
        return Finding("NumPy", "failed", numpy.text, fix)
    # Code built against NumPy 2 also loads NumPy 1, but not the other way round.
    if wanted and wanted.startswith("1.") and not numpy.text.startswith("1."):
        detail = f"GNU Radio was built for NumPy {wanted}, and cannot load {numpy.text} in {folder}"
        return Finding("NumPy", "failed", detail, fix)
    return Finding("NumPy", "ok", numpy.text)


def _numpy_beside_gnuradio() -> str | None:
    spec = importlib.util.find_spec("gnuradio")
    folders = [str(Path(path).parent) for path in (spec and spec.submodule_search_locations) or ()]
    found = importlib.metadata.distributions(name="numpy", path=folders)
    return next((distribution.version for distribution in found), None)


def _check_native_modules() -> Finding:
    names = sorted(stub.stem for stub in (shipped.PACKAGE / "_native").glob("*.pyi"))
    loaded = _python(
        f"from gr_otfs_dse._native import cpu, {', '.join(names)}; print(cpu.instruction_sets()[0])"
    )
    if loaded.ok:
        return Finding("native modules", "ok", f"{', '.join(names)}, using {loaded.text}")
    lacks_library = "libhwy" in loaded.text or "libfftw" in loaded.text
    libraries = _apt("libfftw3-dev libhwy-dev") + "\n" if lacks_library else ""
    return Finding("native modules", "failed", loaded.text, libraries + _reinstall())


def check_packages() -> Finding:
    if _python(f"import {', '.join(_PACKAGES)}").ok:
        return Finding("Python packages", "ok", ", ".join(_PACKAGES))
    broken = [name for name in _PACKAGES if not _python(f"import {name}").ok]
    numpy = _python("import numpy; print(numpy.__version__)").text
    detail = f"cannot import {', '.join(broken)}"
    return Finding("Python packages", "failed", detail, _pip(*broken, f"numpy=={numpy}"))


def _check_gnuradio() -> Finding:
    loaded = _python("from gnuradio import blocks, gr; print(gr.version())")
    if loaded.ok and loaded.text.startswith("3.10"):
        return Finding("GNU Radio", "ok", loaded.text)
    if loaded.ok:
        return Finding("GNU Radio", "warning", f"{loaded.text} is untried", "use GNU Radio 3.10")
    fix = _pip("numpy<2") if "numpy" in loaded.text.lower() else _apt("--reinstall gnuradio")
    return Finding("GNU Radio", "failed", loaded.text, fix)


def _check_grc() -> Finding:
    check = "GRC blocks"
    ours = sorted(shipped.BLOCKS.glob("*.block.yml"))
    if not ours:
        return Finding(check, "failed", f"none are in {shipped.BLOCKS}", _reinstall())
    searched = _python("import os" + _PRINT_BLOCK_FOLDERS)
    if not searched.ok:
        return Finding(check, "failed", searched.text, _apt("--reinstall gnuradio"))
    # Of two definitions of a block, GRC keeps the one that it finds last.
    folders = map(Path, filter(None, searched.text.split(os.pathsep)))
    seen = {file.name: file for folder in folders for file in folder.rglob("otfs_dse_*.yml")}
    for file in ours:
        other = seen.get(file.name)
        if other and not (other.is_file() and filecmp.cmp(file, other)):
            fix = f"rm {shlex.quote(str(other.parent))}/otfs_dse_*.yml"
            return Finding(check, "failed", f"{other} belongs to another version", fix)

    own_way = "scripts/run grc" if shipped.IS_CHECKOUT else "otfs-dse grc"
    fix = f"start GRC with `{own_way}`, or add to your shell's profile:"
    faults = []
    if any(file.name not in seen for file in ours):
        faults.append("see the OTFS blocks")
        fix += "\n" + _export("GRC_BLOCKS_PATH", shipped.BLOCKS)
    if not _python("import gr_otfs_dse", gnuradio_python() or sys.executable).ok:
        faults.append("import gr_otfs_dse")
        fix += "\n" + _export("PYTHONPATH", shipped.PACKAGE.parent)
    if faults:
        detail = f"gnuradio-companion, started by itself, cannot {' or '.join(faults)}"
        return Finding(check, "warning", detail, fix)
    return Finding(check, "ok", f"GRC finds all {len(ours)}")


def _python(code: str, python: str = sys.executable) -> _Outcome:
    return _run([python, "-P", "-c", code])


def _run(command: list[str]) -> _Outcome:
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_TIME_LIMIT_S
        )
    except subprocess.TimeoutExpired:
        return _Outcome(False, f"no answer in {_TIME_LIMIT_S} s")
    ok = done.returncode == 0
    lines = (done.stdout if ok else done.stderr).strip().splitlines()
    return _Outcome(ok, lines[-1] if lines else f"exit status {done.returncode}")


def _apt(packages: str) -> str:
    return f"sudo apt-get install {packages}"


def _pip(*requirements: str) -> str:
    # A system's Python refuses to install anything without being told twice.
    place = ["--user", "--break-system-packages"] if sys.prefix == sys.base_prefix else []
    return shlex.join([sys.executable, "-m", "pip", "install", *place, *requirements])


def _export(variable: str, folder: Path) -> str:
    return f"export {variable}={shlex.quote(str(folder))}${{{variable}:+:${variable}}}"


def _source() -> str:
    checkout = shipped.PACKAGE.parent.parent
    return shlex.quote(str(checkout)) if shipped.IS_CHECKOUT else "PATH_TO_THE_CHECKOUT"


def _reinstall() -> str:
    if shipped.IS_CHECKOUT:
        return f"{_source()}/scripts/run doctor   (builds what is missing)"
    pip = _pip("--force-reinstall", "--no-deps", "--no-cache-dir")
    return f"{pip} {_source()}\nor, for a CMake install, `make install` from a new build folder"
