"""Adds to the package's dependencies the NumPy that the installed GNU Radio was built for.

A GNU Radio built for NumPy 1 cannot be imported beside NumPy 2, and pip does not know that it is
there. The build backend calls this, through [[tool.dynamic-metadata]] in pyproject.toml.
"""

import subprocess
import sys
from collections.abc import Iterable, Mapping
from typing import Any

# The NumPy installed beside GNU Radio counts, even if another one hides it.
_PROBE = """
import importlib.metadata as metadata, importlib.util as util, pathlib
spec = util.find_spec("gnuradio")
if spec and spec.origin:
    beside = metadata.distributions(name="numpy", path=[str(pathlib.Path(spec.origin).parents[1])])
    print(next((each.version for each in beside), None) or metadata.version("numpy"))
"""


def numpy_requirement(interpreters: Iterable[str]) -> list[str]:
    """Empty if none of them has GNU Radio. -I leaves pip's isolated build environment behind."""
    for python in interpreters:
        probe = subprocess.run([python, "-I", "-c", _PROBE], capture_output=True, text=True)
        major = probe.stdout.partition(".")[0]
        if major.isdecimal():
            return [f"numpy=={major}.*"]
    return []


def dynamic_metadata(settings: Mapping[str, Any], project: Mapping[str, Any]) -> dict[str, Any]:
    # `python -m build` runs this in a virtual environment of its own, which cannot see GNU Radio.
    base = getattr(sys, "_base_executable", sys.executable)
    return {"dependencies": numpy_requirement([sys.executable, base])}


def dynamic_wheel(settings: Mapping[str, Any]) -> dict[str, bool]:
    return {"dependencies": True}
