"""The choice of scheme, against the best fixed one."""

import statistics

import pytest

import gr_otfs_dse as otfs
from gr_otfs_dse.network.rates import ladder
from support.simulated_link import NARROW, ModelAir, ModemAir, Pair


def best_fixed_bps(pair, air):
    """No link with a fixed scheme beats this: every frame full, and nothing sent twice."""
    arriving = (
        rung.room * statistics.mean(air.carry(rung.scheme)[0] for _ in range(500))
        for rung in ladder(NARROW)
    )
    return 8 * max(arriving) / pair.ends[0].frame_s


@pytest.mark.parametrize("flaws", [{"penalty_db": 0}, {"penalty_db": 1, "ceiling_db": 19}])
def test_goodput_follows_a_sweep_of_the_snr(flaws):
    pair = Pair(air := ModelAir(2, **flaws))
    pair.run(0.5)
    for air.snr_db in [*range(2, 31, 2), *range(28, 1, -2)]:
        assert pair.saturate(2) >= 0.85 * best_fixed_bps(pair, air), air.snr_db


def test_losses_that_no_scheme_avoids_do_not_drag_the_rate_down():
    pair = Pair(air := ModelAir(20, loss=0.2))
    pair.saturate(2)
    assert pair.saturate(8) > 0.85 * best_fixed_bps(pair, air)


def test_losses_lower_the_rate_when_the_snr_says_nothing_and_it_comes_back():
    pair = Pair(clean := ModelAir(25))
    pair.saturate(2)
    for pair.air in (ModelAir(25, penalty_db=14), clean):
        pair.saturate(3)
        assert pair.saturate(3) > 0.85 * best_fixed_bps(pair, pair.air)


def test_a_slow_peer_gets_only_the_frames_that_it_can_decode():
    pair = Pair(air := ModelAir(25))
    air.decode_s = lambda scheme, margin_db: 0.016
    pair.saturate(4)
    share, before = pair.ends[0].frame_s / 0.016, pair.status(0).frames_sent
    assert pair.saturate(3) > 0.7 * share * best_fixed_bps(pair, air)
    assert pair.status(0).frames_sent - before < 3 / 0.016
    assert pair.status(0).air_share < 0.5 and pair.status(0).round_trip_s < 0.08


def test_a_slow_peer_gets_a_scheme_that_needs_no_iterations():
    def goodput_and_rung(easy_s):
        pair = Pair(air := ModelAir(18))
        air.decode_s = lambda scheme, margin_db: easy_s * (1 if margin_db > 3 else 3)
        pair.saturate(3)
        return pair.saturate(5), pair.ends[0]._out.rates.best

    (_, fast_rung), (slow_bps, slow_rung) = goodput_and_rung(0.001), goodput_and_rung(0.011)
    assert slow_rung < fast_rung and slow_bps > 0.7e6


def test_the_real_modem_climbs_to_a_rate_that_suits_its_channel():
    pair = Pair(ModemAir(NARROW, otfs.channel_profile("eva", speed_kmh=300), 18))
    pair.saturate(0.4)
    assert pair.saturate(0.6) > 1.7e6
    assert pair.status(0).peer_snr_db == pytest.approx(18, abs=2)
