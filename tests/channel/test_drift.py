"""Long runs: delays and memory stay bounded, and replacing a path makes no click."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

from gr_otfs_dse._native.channel import MAX_SEGMENT_LEN
from gr_otfs_dse.channel.emulator import ChannelEmulator
from gr_otfs_dse.channel.path import Path
from gr_otfs_dse.channel.profiles import PROFILES, channel_profile

RATE_HZ, CARRIER_HZ = 11.52e6, 4e9


@pytest.mark.parametrize("name", PROFILES)
def test_delays_stay_inside_the_prefix_for_a_day(name):
    emulator = ChannelEmulator(name, RATE_HZ, CARRIER_HZ)
    longest_s = 5.2e-6 if name == "etu" else 4.7e-6  # its last tap is at 5 us
    for sent in np.random.default_rng(0).integers(0, int(86_400 * RATE_HZ), 25).tolist():
        arrival = emulator.arrival_index(sent)
        paths = emulator.paths_at(arrival / RATE_HZ)
        delays_s = np.array([path.delay_s for path in paths]) - (arrival - sent) / RATE_HZ
        assert -0.25e-6 < delays_s.min() <= delays_s.max() < longest_s
        assert sum(abs(path.gain) ** 2 for path in paths) == pytest.approx(1, abs=0.01)


def test_the_paper_profile_keeps_the_papers_distributions():
    emulators = [ChannelEmulator("paper", RATE_HZ, CARRIER_HZ, seed=seed) for seed in range(400)]
    paths = [path for emulator in emulators for path in emulator.paths_at(0)]
    assert len(paths) == 4 * len(emulators)
    assert stats.kstest([path.delay_s / 2.6e-6 for path in paths], "uniform").pvalue > 1e-3
    angles = [np.arccos(path.doppler_hz / 1853.134) / np.pi for path in paths]
    assert stats.kstest(angles, "uniform").pvalue > 1e-3
    later = [p.delay_s for time_s in np.arange(0, 200, 0.1) for p in emulators[0].paths_at(time_s)]
    assert 0 <= min(later) <= max(later) <= 2.6e-6


@pytest.mark.parametrize(
    ("name", "seconds"), [("paper", 4), ("jakes", 1), ("tdl-d", 1), ("hst", 8), ("hst-sfn", 6)]
)
def test_replacing_paths_makes_no_click(name, seconds):
    rate_hz = 192e3
    gain = ChannelEmulator(name, rate_hz, 400e6).process(np.ones(int(seconds * rate_hz)))[30:]
    # Doppler alone bends the output by 4e-5 a sample, and a linear piece ends every 64.
    assert np.abs(np.diff(gain, 2)).max() < 3e-3


@pytest.mark.parametrize("channel", ["paper", "rician", "leo", [Path(1, 0, -4e6)]])
def test_memory_stays_flat(channel):
    emulator = ChannelEmulator(channel, RATE_HZ, CARRIER_HZ, snr_db=10, signal_power=None)
    chunk = np.ones(50_000, np.complex64)
    tracemalloc.start()
    try:
        for _ in range(200):
            emulator.process(chunk)
            emulator.set_speed_kmh(500)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < 12e6  # the samples that passed take 80 MB


@pytest.mark.parametrize("ppm", [-25, 25])
def test_common_drift_is_a_change_of_rate(ppm):
    emulator = ChannelEmulator([Path(1, 0, ppm * 1e-6 * CARRIER_HZ)], RATE_HZ, CARRIER_HZ)
    count = len(emulator.process(np.ones(4_000_000, np.complex64)))
    held_back = 4e6 / (1 + ppm * 1e-6) - count
    assert 11 <= held_back <= 12 + 25e-6 * MAX_SEGMENT_LEN  # look-ahead, and one segment's drift
    assert emulator.arrival_index(4_000_000) == 4_000_000 - 4 * ppm


def test_paths_too_far_apart_to_hold_are_refused():
    profile = channel_profile("tdl-e", delay_spread_s=1e-4)
    with pytest.raises(ValueError, match="samples apart"):
        ChannelEmulator(profile, 1e10, 1e12).process(np.ones(10))
