import json

import pytest

from gr_otfs_dse.bench import flowgraphs, thresholds
from gr_otfs_dse.bench.stages import STAGES
from gr_otfs_dse.cli.commands import bench
from gr_otfs_dse.cli.main import main
from gr_otfs_dse.waveform.grid import PRESETS


@pytest.fixture
def briefly(monkeypatch):
    monkeypatch.setattr(bench, "in_own_process", lambda measure, *arguments: measure(*arguments))
    monkeypatch.setattr(flowgraphs, "_RUN_SAMPLES", 100_000)
    monkeypatch.setattr(flowgraphs, "_DRAWS", 2)
    monkeypatch.setattr(flowgraphs, "_LEAST_LIVE_S", 0.02)


def test_every_measurement_runs_and_the_receivers_really_decode(briefly, capfd, monkeypatch):
    presets = {name: PRESETS[name] for name in ("narrow", "n210")}
    monkeypatch.setattr(bench, "RADIO_PRESETS", presets)
    assert main(["bench", "--preset", "n210", "--seconds", "1m", "--json"]) == 0
    rows = [json.loads(line) for line in capfd.readouterr().out.splitlines()]
    assert [row["name"] for row in rows] == [*STAGES, *flowgraphs.FLOWGRAPHS, *presets, *presets]
    assert all(row["ms_per_s"] > 0 and row["fftw_passes"] > 0 for row in rows)
    assert all(row["lost_share"] == 0 for row in rows if "receive" in row["name"])
    assert rows[0]["real_time_factor"] == pytest.approx(rows[0]["ms_per_s"] / 5)
    assert all(6 < row["snr_db"] < 14 and row["lost_share"] == 0 for row in rows[-2:])


def test_a_measurement_in_its_own_process_reports_its_memory():
    assert 10 < bench.in_own_process(STAGES["modulator"], PRESETS["narrow"], 1e-3).peak_mb < 1000


@pytest.mark.parametrize(("edge", "found"), [(-3, 4), (4, 4), (8.3, 8.5), (20, 20), (20.1, None)])
def test_the_search_finds_the_first_step_that_holds(edge, found):
    assert thresholds.lowest_snr_db(lambda snr_db: snr_db >= edge, 4, 20) == found
