import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_otfs_dse.channel.emulator import ChannelEmulator
from gr_otfs_dse.channel.path import Path
from gr_otfs_dse.channel.profiles import SOUND_PROFILES, channel_profile
from support.tones import Tones, nmse_db

RATE_HZ, CARRIER_HZ = 12e3, 9e3
TONES = Tones()


def emulator(channel, **keywords):
    return ChannelEmulator(channel, RATE_HZ, CARRIER_HZ, **keywords)


@given(
    st.lists(st.tuples(st.floats(0, 0.01), st.floats(-1, 1)), min_size=1, max_size=4),
    st.sampled_from([2e-2, 3e-3, 3e-4, 1e-4]),
    st.booleans(),
)
@settings(max_examples=40, deadline=None, derandomize=True)
def test_doppler_up_to_two_percent_follows_the_equation(rows, scale, squint):
    paths = [Path(1j**i, row[0], row[1] * scale * CARRIER_HZ) for i, row in enumerate(rows)]
    output = emulator(paths, squint=squint).apply(TONES.samples(30_000))
    indices = np.arange(200, 29_000, 37)
    error = output[indices] - TONES.through(paths, indices, RATE_HZ, CARRIER_HZ, squint)
    assert np.mean(np.abs(error) ** 2) < 10**-6.5 * len(paths)


@pytest.mark.parametrize(
    ("name", "speed_kmh"),
    [
        ("shallow-water", 0),
        ("shallow-water", 18),
        ("shallow-water", 108),
        ("room", 3.6),
        ("room", 24),
    ],
)
def test_a_profile_is_the_passband_signal_at_each_rays_own_delay(name, speed_kmh):
    """Each ray adds a(t) x(t - delay(t)) at passband, so its phase must follow from its delay."""
    link = emulator(channel_profile(name, speed_kmh), seed=2)
    output = link.apply(TONES.samples(26_000))
    indices = np.arange(1500, 24_000, 331)
    expected, turns = [], []
    for index in indices:
        paths = link.paths_at(index / RATE_HZ)
        gain, delay_s = np.array([(path.gain, path.delay_s) for path in paths]).T
        expected.append(gain @ TONES.at(index - delay_s.real * RATE_HZ))
        turns.append(gain * np.exp(2j * np.pi * CARRIER_HZ * delay_s))
    assert nmse_db(output[indices], np.array(expected)) < -65
    assert np.abs(np.imag(turns)).max() < 1e-6
    assert np.sum(np.abs(turns) ** 2, axis=1) == pytest.approx(1)


@pytest.mark.parametrize("name", SOUND_PROFILES)
def test_doppler_is_the_slope_of_the_delay(name):
    link = emulator(name)
    for time_s in (0.1, 1.3, 400.0):
        before, now, after = (link.paths_at(time_s + step) for step in (-1e-4, 0, 1e-4))
        slopes = [(a.delay_s - b.delay_s) / 2e-4 for a, b in zip(after, before, strict=True)]
        assert [-p.doppler_hz / CARRIER_HZ for p in now] == pytest.approx(slopes, abs=1e-8)


@pytest.mark.parametrize("wave_speed_m_s", [343, 1000])
def test_the_microphone_sways_at_half_a_hertz_and_one_metre_a_second(wave_speed_m_s):
    link = emulator(channel_profile("room", wave_speed_m_s=wave_speed_m_s))
    times_s = np.linspace(0, 3, 25)
    direct = [link.paths_at(time_s)[0].doppler_hz / CARRIER_HZ for time_s in times_s]
    assert np.array(direct) * wave_speed_m_s == pytest.approx(np.cos(np.pi * times_s), abs=0.01)


def test_the_boat_and_the_surface_move_and_the_echoes_stay_short():
    link = emulator("shallow-water")
    moments = [link.paths_at(time_s) for time_s in np.arange(0, 1000, 3.7)]
    speeds_m_s = np.array([[p.doppler_hz / CARRIER_HZ * 1500 for p in now] for now in moments])
    assert speeds_m_s[0, 0] == pytest.approx(4, abs=0.01)
    assert speeds_m_s[:, 0].min() == pytest.approx(-4, abs=0.02)
    assert 0.2 < np.ptp(speeds_m_s, axis=1).max() < 1
    assert max(np.ptp([path.delay_s for path in now]) for now in moments) < 0.012
    moored = emulator(channel_profile("shallow-water", 0)).paths_at(1)
    assert [bool(path.doppler_hz) for path in moored] == [False, True, False, True, True, True]


@pytest.mark.parametrize("name", SOUND_PROFILES)
def test_the_cut_of_the_stream_changes_no_bit(name):
    def run(cuts):
        link = emulator(name, snr_db=20)
        parts = np.split(TONES.samples(6000), cuts)
        return np.concatenate([*map(link.process, parts), link.flush()])

    assert np.array_equal(run([]), run([1, 70, 71, 1000, 4097]))


def test_a_late_sample_arrives_where_the_time_scale_puts_it():
    link = emulator([Path(1, 0, 0.02 * CARRIER_HZ)])
    assert link.arrival_index(102 * 10**7) == 10**9


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: channel_profile("room", 500), "at most 24.7 km/h"),
        (lambda: emulator("shallow-water").set_speed_kmh(109), "at most 108 km/h"),
        (lambda: channel_profile("hst", wave_speed_m_s=1500), "2% of the wave"),
        (lambda: channel_profile("eva", wave_speed_m_s=1500), "belongs to hst, hst-sfn, shallow"),
        (lambda: emulator(channel_profile("room", range_m=4)), "in the room"),
        (lambda: emulator([Path(1, 0, 0.021 * CARRIER_HZ)]), "within 2% of the carrier"),
    ],
)
def test_what_is_too_fast_or_far_is_refused(make, words):
    with pytest.raises(ValueError, match=words):
        make()
