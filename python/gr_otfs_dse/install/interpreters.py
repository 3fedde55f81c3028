"""Finds the Python that GNU Radio is installed for.

The build runs this file as a script, which prints the interpreter or exits with 1.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator

_SEES_GNURADIO = "import importlib.util as u; raise SystemExit(not u.find_spec('gnuradio'))"


def gnuradio_python() -> str | None:
    """Return an interpreter that finds `gnuradio`, which need not be the first on PATH."""
    return next(filter(_sees_gnuradio, dict.fromkeys(_candidates())), None)


def _candidates() -> Iterator[str]:
    if compiler := shutil.which("grcc"):
        with open(compiler, errors="replace") as script:
            first_line = script.readline()
        if first_line.startswith("#!"):
            yield from filter(None, map(shutil.which, first_line[2:].split()[-1:]))
    for folder in [*os.get_exec_path(), "/usr/bin"]:
        if python := shutil.which("python3", path=folder):
            yield python


def _sees_gnuradio(python: str) -> bool:
    try:
        probe = subprocess.run([python, "-c", _SEES_GNURADIO], capture_output=True, cwd="/")
    except OSError:
        return False
    return probe.returncode == 0


if __name__ == "__main__":
    found = gnuradio_python()
    print(found or "")
    sys.exit(found is None)
