import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_otfs_dse.channel.emulator import ChannelEmulator
from gr_otfs_dse.channel.path import Path, max_doppler_hz
from gr_otfs_dse.channel.profiles import channel_profile
from support.tones import Tones, nmse_db

RATE_HZ, CARRIER_HZ = 192e3, 100e6
CHANGES = st.one_of(
    st.tuples(st.just("set_speed_kmh"), st.floats(0, 1000)),
    st.tuples(
        st.just("set_channel"), st.sampled_from(["paper", "jakes", "hst", "hst-sfn", "awgn"])
    ),
    st.tuples(st.just("set_channel"), st.just([Path(-1, 1e-3, 50)])),
)


@given(st.lists(st.tuples(CHANGES, st.integers(0, 25_000)), min_size=1, max_size=6))
def test_no_sequence_of_changes_makes_a_click(steps):
    emulator = ChannelEmulator("paper", RATE_HZ, CARRIER_HZ)
    parts = [emulator.process(np.ones(3000))]
    for (setter, value), count in steps:
        getattr(emulator, setter)(value)
        parts.append(emulator.process(np.ones(count)))
    gain = np.concatenate([*parts, emulator.process(np.ones(45_000))])[30:]
    assert np.abs(np.diff(gain, 2)).max() < 2e-3


def test_a_new_speed_is_reached_within_the_stated_time():
    emulator = ChannelEmulator(channel_profile("hst", 100), RATE_HZ, CARRIER_HZ)
    emulator.process(np.ones(5000))
    emulator.set_speed_kmh(400)
    gain = emulator.process(np.ones(int(0.135 * RATE_HZ)))
    doppler_hz = np.angle(gain[-1] / gain[-1001]) * RATE_HZ / (2 * np.pi * 1000)
    assert doppler_hz == pytest.approx(max_doppler_hz(400, CARRIER_HZ), rel=0.01)


def test_new_paths_take_over_and_the_truth_follows():
    tones = Tones()
    emulator = ChannelEmulator("leo", RATE_HZ, CARRIER_HZ)
    samples = tones.samples(100_000)
    parts = [emulator.process(samples[:40_000])]
    emulator.set_channel("eva")
    emulator.set_channel([Path(0.5j, 2e-4, 30), Path(0.5, 0, -20)])
    output = np.concatenate([*parts, emulator.process(samples[40_000:])])
    for origin, count in [(20_000, 1), (50_000, 3), (90_000, 2)]:
        paths, indices = emulator.paths_at(origin / RATE_HZ), origin + np.arange(-10, 10)
        assert len(paths) == count
        expected = tones.through(paths, indices, RATE_HZ, CARRIER_HZ, origin=origin)
        assert nmse_db(output[indices], expected) < -55
    assert [path.doppler_hz for path in paths] == pytest.approx([30, -20])


def test_noise_glides_to_a_new_level():
    emulator, steady = (ChannelEmulator("awgn", RATE_HZ, CARRIER_HZ, snr_db=0) for _ in range(2))
    parts = [emulator.apply(np.zeros(9600))]
    emulator.set_snr_db(20)
    parts.append(emulator.apply(np.zeros(9600)))
    emulator.set_snr_db(None)
    level = np.abs(np.concatenate([*parts, emulator.apply(np.zeros(9600))]))
    level /= np.abs(steady.apply(np.zeros(3 * 9600)))
    assert level[[0, 2 * 9600 - 1, -1]] == pytest.approx([1, 0.1, 0])
    assert np.abs(np.diff(level)).max() < 2e-3


def test_changes_before_the_first_sample_apply_at_once():
    changed = ChannelEmulator("eva", RATE_HZ, CARRIER_HZ)
    changed.set_channel("paper")
    changed.set_speed_kmh(120)
    changed.set_snr_db(5)
    fresh = ChannelEmulator(channel_profile("paper", 120), RATE_HZ, CARRIER_HZ, snr_db=5)
    assert np.array_equal(changed.apply(np.ones(5000)), fresh.apply(np.ones(5000)))


def test_a_refused_change_leaves_the_channel_as_it_was():
    emulator, untouched = (
        ChannelEmulator("paper", RATE_HZ, CARRIER_HZ, snr_db=9) for _ in range(2)
    )
    for setter, value in [("set_channel", []), ("set_speed_kmh", -1), ("set_snr_db", np.nan)]:
        with pytest.raises(ValueError, match=r"must"):
            getattr(emulator, setter)(value)
    assert np.array_equal(emulator.apply(np.ones(5000)), untouched.apply(np.ones(5000)))
