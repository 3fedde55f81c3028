"""The manual's recipe for uwa-channels, on a synthetic file: no measured channel is at hand."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from gr_otfs_dse.waveform.grid import Grid
from support.commands import command_runner
from support.programs import REPOSITORY

pytest.importorskip("uwa_channels")

GRID = Grid.preset("underwater")
DELAY_RATE_HZ, SNAPSHOT_RATE_HZ, DURATION_S = 12_000.0, 10.0, 8
SPEED_M_S = 2.0


def write_synthetic_channel(file):
    """Three taps that turn slowly, under the phase of a boat that approaches."""
    time_s = np.arange(DURATION_S * SNAPSHOT_RATE_HZ) / SNAPSHOT_RATE_HZ
    taps = np.zeros((48, 1, len(time_s)), complex)  # delay, hydrophone, time
    for lag, gain, doppler_hz in (4, 1, 0), (17, -0.5, 0.7), (40, 0.3j, -0.4):
        taps[lag, 0] = gain * np.exp(2j * np.pi * doppler_hz * time_s)
    closer_s = SPEED_M_S / 1500 * np.arange(DURATION_S * DELAY_RATE_HZ) / DELAY_RATE_HZ
    fields = {
        "version": 1.0,
        "h_hat": taps,
        "phi_hat": 2 * np.pi * GRID.carrier_hz * closer_s[None],
        "params": {"fs_delay": DELAY_RATE_HZ, "fs_time": SNAPSHOT_RATE_HZ, "fc": GRID.carrier_hz},
    }
    scipy.io.savemat(file, fields)


def test_a_file_survives_the_recipe(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    otfs_dse, page = command_runner(capfd), (REPOSITORY / "docs" / "channels.md").read_text()
    section = page.split("## Measured sea channels")[1].split("\n## ")[0]
    send, receive = re.findall(r"otfs-dse ([^`\n]*)", section)
    Path("note.txt").write_bytes(bytes(range(200)))
    write_synthetic_channel("channel.mat")
    assert otfs_dse(send).status == 0
    exec(re.search(r"```py\n(.*?)```", section, re.S)[1], {})
    result = otfs_dse(f"{receive} --json")
    assert result.status == 0, result.err
    assert Path("copy.txt").read_bytes() == Path("note.txt").read_bytes()
    assert result.rows[0]["speed_m_s"] == pytest.approx(SPEED_M_S, abs=0.1)
