import pytest
from scipy import stats

import gr_otfs_dse as otfs
from gr_otfs_dse.channel.interferer import Interferer
from gr_otfs_dse.channel.profiles import ChannelWarning

pytestmark = pytest.mark.filterwarnings("error::gr_otfs_dse.channel.profiles.ChannelWarning")
NARROW = otfs.Grid.preset("narrow")


def sweep(**settings):
    return otfs.sweep(**{"grid": NARROW, "frames": 2, "workers": 1} | settings)


@pytest.mark.parametrize("waveform", ["otfs", "ofdm"])
def test_steady_white_interference_adds_to_the_noise(waveform):
    """Blind removal finds nothing in it, so QPSK's closed form holds for the sum."""
    steady = Interferer("burst", -6, duty=1)
    settings = {"channel": "awgn", "estimator": "perfect", "modulation": "qpsk", "frames": 8}
    quiet, crowded = sweep(waveform=waveform, interferer=[None, steady], snr_db=9, **settings)
    over_noise = 10**0.3 * NARROW.bandwidth_hz / NARROW.sample_rate_hz
    for row, disturbance in (quiet, 1), (crowded, 1 + over_noise):
        ebn0 = 10 ** (row["ebn0_db"] / 10) / disturbance
        assert row["ber"] == pytest.approx(stats.norm.sf((2 * ebn0) ** 0.5), rel=0.2)
    assert (quiet["interferer"], crowded["interferer_level_db"]) == ("none", -6)


def test_the_modem_meets_the_interferer_and_ideal_pulses_refuse_it():
    levels = [Interferer("burst", level_db, duty=1) for level_db in (-30, 10)]
    rows = sweep(model="modem", channel="awgn", interferer=levels, snr_db=25)
    assert [row["per"] for row in rows] == [0, 1]
    with pytest.raises(ValueError, match="needs model sampled or modem"):
        sweep(model="ideal", interferer="tone")


@pytest.mark.parametrize("model", ["ideal", "sampled"])
def test_random_taps_run_on_the_textbook_grid(model):
    grid = otfs.Grid(30, 64, prefix="frame", prefix_len=8)
    (row,) = sweep(
        model=model,
        grid=grid,
        channel="random-taps",
        channel_settings={"max_delay_bins": 3, "max_doppler_bins": 2},
        estimator="perfect",
        modulation="qpsk",
        snr_db=40,
    )
    assert row["ber"] < 1e-3


def test_in_shallow_water_the_sampled_model_needs_squint():
    aware, unaware = sweep(
        grid=otfs.Grid.preset("underwater"),
        channel="shallow-water",
        estimator=["perfect", "perfect-no-squint"],
        modulation="qpsk",
        snr_db=25,
        frames=4,
    )
    assert aware["speed_kmh"] == 14.4
    assert aware["ber"] < 1e-3 < unaware["ber"]


def test_a_channel_beyond_the_grid_and_an_idle_speed_are_warned_of():
    with pytest.warns(ChannelWarning, match="--prefix-len"):
        sweep(grid=otfs.Grid(16, 64, 120e3, 28e9), estimator="perfect")
    with pytest.warns(ChannelWarning, match="no effect on profile leo") as caught:
        sweep(channel="leo", speed_kmh=[100, 500])
    assert len(caught) == 1
    sweep(channel=["awgn", "eva"], speed_kmh=100)
    sweep(channel="leo")
