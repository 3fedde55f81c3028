import numpy as np
import pytest
from scipy.special import erfc

import gr_otfs_dse as otfs

SMALL = otfs.Grid(32, 128, fft_len=192)
BITS = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


def sweep(**settings):
    return otfs.sweep(**{"grid": SMALL, "workers": 1, "frames": 4} | settings)


def gray_qam_ber(bits, ebn0_db):
    """Exact, by Cho and Yoon's sum."""
    side = 2 ** (bits // 2)
    distance = np.sqrt(1.5 * bits * 10 ** (ebn0_db / 10) / (2**bits - 1))
    total = 0
    for k in range(1, bits // 2 + 1):
        i = np.arange(side - side // 2**k)
        place = i * 2 ** (k - 1) / side
        weight = (-1) ** np.floor(place) * (2 ** (k - 1) - np.floor(place + 0.5))
        total += np.sum(weight * erfc((2 * i + 1) * distance)) / side
    return total / (bits // 2)


@pytest.mark.parametrize(
    ("model", "waveform", "detector"),
    [("ideal", "otfs", "one-tap"), ("sampled", "otfs", "lmmse"), ("sampled", "ofdm", "lmmse")],
)
@pytest.mark.parametrize(
    ("modulation", "ebn0_db"), [("qpsk", 4), ("16qam", 8), ("64qam", 12), ("256qam", 16)]
)
def test_white_noise_alone_matches_theory(model, waveform, detector, modulation, ebn0_db):
    rows = sweep(
        model=model,
        waveform=waveform,
        detector=detector,
        estimator="perfect",
        channel="awgn",
        modulation=modulation,
        ebn0_db=[ebn0_db - 6, ebn0_db],
        frames=40,
    )
    for row in rows:
        expected = gray_qam_ber(BITS[modulation], row["ebn0_db"])
        assert row["ber"] == pytest.approx(expected, rel=4 / np.sqrt(expected * row["bits"]))


def test_ofdm_at_rest_matches_the_theory_of_rayleigh_fading():
    (row,) = sweep(
        waveform="ofdm",
        detector="one-tap",
        estimator="perfect",
        modulation="qpsk",
        grid=otfs.Grid(2, 128, fft_len=192),
        speed_kmh=0,
        ebn0_db=8,
        frames=400,
    )
    snr = 10**0.8
    assert (
        row["ber_low"] < (1 - np.sqrt(snr / (1 + snr))) / 2 < row["ber_high"] < 1.4 * row["ber_low"]
    )


@pytest.mark.parametrize("model", ["ideal", "sampled"])
def test_omp_error_follows_the_pilot_snr(model):
    """Cramer-Rao: a gain costs one unit of noise, and a delay with a Doppler shift another."""
    rows = sweep(
        model=model,
        grid=otfs.Grid.preset(),
        estimator="omp",
        detector="none",
        channel=[otfs.Path(1, 0, 0)],
        pilot_snr_db=[30, 40],
        ebn0_db=10,
        frames=60,
    )
    bound = 1 if model == "ideal" else 2
    for row in rows:
        assert 0.7 * bound < row["nmse"] * 10 ** (row["pilot_snr_db"] / 10) < 1.6 * bound
        assert row["ber"] is None


def test_a_row_does_not_depend_on_its_neighbours():
    settings = {
        "estimator": ["perfect", "omp"],
        "detector": ["one-tap", "lmmse"],
        "ebn0_db": [8, 12],
    }
    together = sweep(**settings, speed_kmh=[0, 500])
    assert len(together) == 16
    assert sweep(estimator="omp", detector="lmmse", ebn0_db=12) == together[-1:]
    assert (
        sweep(estimator="omp", detector="lmmse", ebn0_db=12, seed=1)[0]["ber"]
        != together[-1]["ber"]
    )


def test_receivers_meet_the_same_draws():
    exact, approximate = sweep(
        model="ideal", estimator=["perfect", "perfect-approximate"], ebn0_db=8
    )
    assert exact["bit_errors"] > 1000
    assert abs(exact["bit_errors"] - approximate["bit_errors"]) <= 3


def test_snr_and_ebn0_describe_the_same_noise():
    (by_snr,) = sweep(snr_db=10, code_rate="3/4", modulation="64qam")
    (by_ebn0,) = sweep(ebn0_db=by_snr["ebn0_db"], code_rate="3/4", modulation="64qam")
    assert by_ebn0 == pytest.approx(by_snr)
    cell_energy = otfs.pilot_layout(SMALL).mean_power
    assert by_snr["ebn0_db"] == pytest.approx(10 - 10 * np.log10(cell_energy * 4.5))


def test_a_row_stops_at_the_first_frame_with_enough_errors():
    settings = {"model": "ideal", "estimator": "perfect", "channel": "awgn"}
    noisy, middling, clean = sweep(**settings, ebn0_db=[0, 11, 30], errors=300, frames=60)
    assert (noisy["frames"], clean["frames"]) == (20, 60)
    (before,) = sweep(**settings, ebn0_db=11, frames=middling["frames"] - 1)
    assert before["bit_errors"] < 300 <= middling["bit_errors"]
    assert 20 < middling["frames"] < 60


@pytest.mark.parametrize(
    "link",
    [
        {"model": "ideal", "detector": ["one-tap", "iterative"]},
        {"detector": ["one-tap", "lmmse", "iterative"], "estimator": ["perfect", "auto"]},
        {"waveform": "ofdm", "detector": ["one-tap", "lmmse"], "estimator": ["perfect", "auto"]},
        {"grid": otfs.Grid(32, 128, fft_len=192, pilot="frame"), "waveform": ["otfs", "ofdm"]},
        {"grid": otfs.Grid(32, 128, fft_len=192, prefix="none"), "estimator": "perfect"},
        {"model": "modem", "detector": ["lmmse", "iterative"]},
    ],
)
def test_coded_packets_arrive_above_capacity_and_not_below(link):
    settings = {"code_rate": "1/2", "unit_power": True, "speed_kmh": 200, "packet_bytes": 200}
    for row in sweep(**link, **settings, snr_db=[3, 20], frames=2):
        assert row["per"] == (row["snr_db"] == 3)
        ceiling_bps = 2 * SMALL.bandwidth_hz / (2 if row["pilot"] == "frame" else 1)
        share = row["goodput_bps"] / ceiling_bps
        assert share == 0 if row["per"] else 0.5 < share <= 1


@pytest.mark.parametrize("channel", ["paper", "eva", "hst", "hst-sfn", "tdl-d", "leo"])
def test_the_known_channel_is_the_emulated_one(channel):
    (row,) = sweep(
        channel=channel, estimator="perfect", unit_power=True, ebn0_db=35, modulation="qpsk"
    )
    (estimated,) = sweep(channel=channel, detector="none", unit_power=True, ebn0_db=35)
    assert row["ber"] == 0
    assert estimated["nmse"] < 0.01


def test_the_modem_meets_a_satellite_all_along_its_pass():
    (row,) = sweep(model="modem", channel="leo", grid=otfs.Grid(32, 128, 15e3, 2e9, 192), snr_db=15)
    assert (row["per"], row["ber"], row["nmse"]) == (0, None, None)


def test_ignoring_squint_costs_only_where_there_is_some():
    for model in "ideal", "sampled":
        settings = {"model": model, "estimator": "perfect-no-squint", "detector": "none"}
        assert sweep(**settings, squint=False)[0]["nmse"] == 0
        assert sweep(**settings)[0]["nmse"] > 1e-7


def test_receivers_that_do_not_exist_are_left_out_of_a_combination():
    rows = sweep(waveform=["otfs", "ofdm"], detector=["lmmse", "iterative"], frames=1)
    pairs = [(row["waveform"], row["detector"]) for row in rows]
    assert pairs == [("otfs", "lmmse"), ("otfs", "iterative"), ("ofdm", "lmmse")]


def test_leaving_the_papers_assumptions_warns():
    with pytest.warns(otfs.AssumptionWarning):
        sweep(model="ideal", speed_kmh=2000, frames=1)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"waveform": "ofdm", "detector": ["lmmse", "iterative"]}, "no detector iterative"),
        ({"model": "modem", "estimator": "perfect"}, "no estimator perfect"),
        ({"model": "ideal", "waveform": "ofdm"}, "needs model sampled"),
        ({"channel": "leo", "model": "ideal"}, "satellite"),
        ({"channel": [otfs.Path(0)]}, "no power"),
        ({"channel": [otfs.Path()], "speed_kmh": [100, 200]}, "speed_kmh"),
        ({"channel": 5}, "paths"),
        ({"channel_settings": {"colour": 1}}, "colour"),
        ({"ebn0_db": []}, "ebn0_db"),
        ({"ebn0_db": np.nan}, "ebn0_db"),
        ({"ebn0_db": 3, "snr_db": 3}, "either"),
        ({"snr_db": 3, "pilot_snr_db": 30}, "pilot_snr_db"),
        ({"ebn0_db": 60, "pilot_snr_db": 0}, "pilot_snr_db"),
        ({"ebn0_db": range(1000), "speed_kmh": range(1000)}, "limit"),
        ({"frames": 0}, "frames"),
        ({"grid": "paper"}, "grid"),
        ({"scheduler": "somewhere"}, "not both"),
    ],
)
def test_bad_settings_are_named(bad, cause):
    with pytest.raises(ValueError, match=cause):
        sweep(**bad)


@pytest.mark.parametrize("channel", ["eva", [otfs.Path(1, 0.3e-6, 0)]])
def test_algorithm_1_warns_of_paths_between_the_bins(channel):
    with pytest.warns(otfs.AssumptionWarning, match="whole bins only"):
        otfs.sweep(model="ideal", channel=channel, grid=otfs.Grid(16, 64), frames=1, workers=1)
