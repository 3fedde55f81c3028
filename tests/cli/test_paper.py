import math

import pytest

from gr_otfs_dse.simulation.paper import experiments as paper_experiments
from gr_otfs_dse.simulation.paper.claims import ebn0_reaching
from support.commands import command_runner


def test_paper_draws_eight_figures_and_judges_the_claims(capfd, tmp_path, monkeypatch):
    """At the paper's sizes, but with two draws of the channel; the full run is a benchmark."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    for name, experiment in paper_experiments.EXPERIMENTS.items():
        monkeypatch.setitem(paper_experiments.EXPERIMENTS, name, experiment._replace(frames=20))
    result = command_runner(capfd)(f"paper --quick --json --workers 1 -o {tmp_path / 'out'}")
    assert result.status == 0
    assert len(list(tmp_path.glob("out/*.png"))) == 8
    claims = {row["quantity"]: row for row in result.rows}
    assert (tmp_path / "out/claims.md").read_text().count("\n") == len(claims) + 2
    for whatever_the_draw in (
        "Largest Doppler shift",
        "Largest squint phase, M = 2048",
        "Theorem 3's NMSE over that, at worst",
        "NMSE of the approximate H[n, m]",
    ):
        assert claims[whatever_the_draw]["holds"] is True
    assert claims["The same in a channel without squint"]["ours"] > 10
    assert claims["The same in a channel without squint"]["holds"] is None
    bounded = claims["OMP NMSE, M = 1024"]
    assert bounded["holds"] == (bounded["ours"] < 2e-4)


def test_a_crossing_is_interpolated_on_a_log_scale():
    rows = [
        {"ebn0_db": db, "ber": ber, "bits": 5e7} for db, ber in [(5, 1e-2), (10, 1e-4), (15, 0)]
    ]
    assert ebn0_reaching(rows, "ber", 1e-3) == pytest.approx(7.5)
    assert ebn0_reaching(rows, "ber", 1e-6) == pytest.approx(12.5)
    assert ebn0_reaching(rows[:2], "ber", 1e-6) == math.inf
    assert math.isnan(ebn0_reaching(rows, "ber", 0.1))
