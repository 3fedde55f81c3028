"""The small-grid experiments that OTFS papers and textbooks run."""

import itertools
import math

import numpy as np
import pytest

import gr_otfs_dse as otfs
from gr_otfs_dse.channel.fit import misfits
from gr_otfs_dse.channel.profiles import SOUND_PROFILES
from gr_otfs_dse.waveform.grid import PREFIXES

TEXTBOOK = otfs.Grid(30, 64, prefix="frame")
RADIO_PROFILES = [name for name in otfs.PROFILES if name not in SOUND_PROFILES]


def fitting_case(seed):
    """Seeds run through the profiles and the prefixes; the grid is drawn until the two fit."""
    rng = np.random.default_rng(seed)
    profile, prefix = RADIO_PROFILES[seed % len(RADIO_PROFILES)], PREFIXES[seed % len(PREFIXES)]
    while True:
        symbols, bins = int(rng.integers(2, 17)), int(rng.integers(8, 49))
        fft_len = bins + int(rng.choice([0, 0, 0, 1, bins // 2]))
        pilot = str(rng.choice(["embedded", "frame"]))
        spacing_hz = float(rng.choice([15e3, 15e3, 7.5e3]))
        prefix_len = int(rng.integers(1, bins // 4 + 1))
        grid = otfs.Grid(symbols, bins, spacing_hz, 4e9, fft_len, prefix, prefix_len, pilot)
        if not misfits(otfs.channel_profile(profile), grid, estimated=False, synchronised=False):
            return {"grid": grid, "channel": profile, "seed": seed}


def rises(case, detector, modulation, frames):
    """The steps in SNR at which errors grow by more than three deviations of their count."""
    snrs_db = [10, 20, 30, 40, 50]
    settings = {"detector": detector, "modulation": modulation, "frames": frames, "workers": 1}
    rows = otfs.sweep(**case, **settings, estimator="perfect", snr_db=snrs_db)
    steps = itertools.combinations([row["bit_errors"] for row in rows], 2)
    return [(a, b) for a, b in steps if b - a > 3 * math.sqrt(a + b + 1)]


@pytest.mark.parametrize("seed", range(2 * len(RADIO_PROFILES)))
def test_with_the_channel_known_errors_never_rise_with_snr(seed):
    detector = ["lmmse", "iterative"][seed // len(RADIO_PROFILES)]
    assert rises(fitting_case(seed), detector, ["qpsk", "16qam", "64qam"][seed % 3], 3) == []


@pytest.mark.parametrize(("estimator", "guard_bins"), [("perfect", None), ("auto", 11)])
def test_eva_on_a_critically_sampled_grid_has_no_floor(estimator, guard_bins):
    grid = otfs.Grid(30, 64, prefix="frame", guard_bins=guard_bins)
    settings = {"channel": "eva", "modulation": "qpsk", "frames": 10, "workers": 1}
    low, high = otfs.sweep(grid=grid, estimator=estimator, snr_db=[15, 40], **settings)
    assert low["ber"] > 1e-3 > 1e-4 > high["ber"]


def test_a_default_guard_that_is_too_short_is_warned_of():
    with pytest.warns(otfs.ChannelWarning, match="guard_bins"):
        otfs.sweep(grid=TEXTBOOK, frames=1, workers=1)


@pytest.mark.parametrize("waveform", ["otfs", "ofdm"])
def test_bpsk_in_white_noise_meets_theory_and_gains_from_a_code(waveform):
    settings = {"channel": "awgn", "estimator": "perfect", "frames": 20, "workers": 1}
    uncoded, coded = otfs.sweep(
        grid=otfs.Grid(31, 63, fft_len=80),
        waveform=waveform,
        modulation="bpsk",
        code_rate=[1, 0.5],
        ebn0_db=3,
        **settings,
    )
    assert uncoded["ber"] == pytest.approx(math.erfc(10**0.15) / 2, rel=0.1)
    assert coded["ber"] == 0
    assert coded["bits"] == pytest.approx(uncoded["bits"] / 2, rel=0.01)


def test_a_profile_object_is_its_name_with_its_speed_and_settings(tmp_path):
    settings = {"grid": TEXTBOOK, "estimator": "perfect", "ebn0_db": 6, "frames": 2, "workers": 1}
    profiles = [otfs.channel_profile("tdl-c", 120, delay_spread_s=s) for s in (1e-7, 2e-7)]
    rows = otfs.sweep(channel=profiles, **settings)
    spread = {"delay_spread_s": 2e-7}
    assert rows[1:] == otfs.sweep(
        channel="tdl-c", speed_kmh=120, channel_settings=spread, **settings
    )
    assert rows[0]["bit_errors"] != rows[1]["bit_errors"]
    otfs.save_results(rows, tmp_path / "ber.svg")
    assert "delay_spread_s 1e-07" in (tmp_path / "ber.svg").read_text()
