"""A checkpoint resumes with an unchanged function, and never with a changed one."""

import json
import os
import subprocess
import sys

import pytest

import gr_otfs_dse as otfs
from gr_otfs_dse.plugins.fingerprint import Fingerprint

HELPER = "OFFSET = 1\ndef helper(x):\n    return x + OFFSET\n"
SOURCE = """
import dataclasses, functools
import numpy as np
import helping
TAPS, NAMES, UNUSED = np.array([2.0, 3.0]), {"a", "b", "c"}, 77

@dataclasses.dataclass
class Model:
    weight: float
    def __call__(self, x):
        return x * self.weight * 4

@functools.lru_cache
def cached(n):
    return n and cached(n - 1) + 5

def make(scale):
    def f(x, damping=6, *, rounds=7):
        inner = lambda v: v - 8
        return np.sin(helping.helper(inner(x))) * TAPS * scale + MODEL(x) + cached(9) + len(NAMES)
    return f

MODEL = Model(10)
f = functools.partial(make(11), damping=12)
"""


def digest_of(folder, source=SOURCE, helper=HELPER):
    (folder / "helping.py").write_text(helper)
    sys.modules.pop("helping", None)
    members = {"__name__": "__main__"}
    exec(source, members)
    return Fingerprint(members["f"]).digest


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield tmp_path
    sys.modules.pop("helping", None)


@pytest.mark.parametrize(
    "old",
    ["3.0", "* 4", "+ 5", "=6", "=7", "- 8", "(9", "(10", "(11", "=12", '"c', "np.sin", "T = 1"],
)
def test_any_change_that_can_matter_is_seen(folder, old):
    new = "np.cos" if old == "np.sin" else old + "1"
    changed = digest_of(folder, SOURCE.replace(old, new), HELPER.replace(old, new))
    assert changed != digest_of(folder)


def test_comments_and_unused_values_do_not_count(folder):
    assert digest_of(folder, "# a remark\n\n" + SOURCE.replace("77", "78")) == digest_of(folder)


def test_every_process_gets_the_same_digest(folder):
    expected = digest_of(folder)
    script = SOURCE + f"from {Fingerprint.__module__} import *\nprint(Fingerprint(f).digest)"
    for seed in "12":
        environment = os.environ | {"PYTHONHASHSEED": seed}
        printed = subprocess.check_output(
            [sys.executable, "-c", script], cwd=folder, env=environment
        )
        assert printed.decode().strip() == expected


def test_a_checkpoint_resumes_only_the_same_function(tmp_path):
    def run(sign):
        def mine(received, estimate, grid, modulation):
            return sign * otfs.equalize(received, estimate, grid).symbols

        file = tmp_path / "progress.json"
        grid = otfs.Grid.preset("narrow")
        (row,) = otfs.sweep(grid=grid, detector=mine, frames=2, workers=1, checkpoint=file)
        return row["ber"] < 0.1, len(json.loads(file.read_text())["tallies"])

    assert [run(1), run(1), run(-1)] == [(True, 1), (True, 1), (False, 2)]
