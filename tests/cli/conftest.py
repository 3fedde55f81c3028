from pathlib import Path

import numpy as np
import pytest

from support.commands import command_runner


@pytest.fixture
def otfs_dse(tmp_path, monkeypatch, capfd):
    """Runs a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return command_runner(capfd)


@pytest.fixture
def content(otfs_dse):
    """The bytes of the file "in", none of them zero: ten frames of preset narrow."""
    data = np.random.default_rng(7).integers(1, 256, 10_500, np.uint8).tobytes()
    Path("in").write_bytes(data)
    return data
