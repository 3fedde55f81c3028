"""Each profile's statistics and curves, measured from what the emulator puts out."""

import numpy as np
import pytest
from scipy.special import j0

from gr_otfs_dse.channel.emulator import ChannelEmulator
from gr_otfs_dse.channel.profiles import PROFILES, channel_profile, profile_name
from gr_otfs_dse.channel.scenes.tap_tables import FIXED_TAPS, SCALABLE_TAPS

C_M_S = 299_792_458.0
RATE_HZ, CARRIER_HZ, SPEED_M_S = 180e3, 4e9, 500 / 3.6
MAX_DOPPLER_HZ = SPEED_M_S / C_M_S * CARRIER_HZ
TAPS = FIXED_TAPS | SCALABLE_TAPS
PUBLISHED_SPREAD_NS = {
    "epa": 43,
    "eva": 357,
    "etu": 991,
    "tdla30": 30,
    "tdlb100": 100,
    "tdlc300": 300,
} | dict.fromkeys(SCALABLE_TAPS, 200)
PUBLISHED_K_DB = {"tdl-d": 13.3, "tdl-e": 22, "ntn-tdl-c": 10.224, "ntn-tdl-d": 11.707}


def response(profile, count, tone_hz=0.0, rate_hz=RATE_HZ, carrier_hz=CARRIER_HZ, **options):
    """H(t, f) at one frequency, from a tone."""
    emulator = ChannelEmulator(profile, rate_hz, carrier_hz, **options)
    tone = np.exp(2j * np.pi * tone_hz / rate_hz * np.arange(count + 4000))
    return (emulator.apply(tone) / tone)[:count]


def doppler_hz(gain, rate_hz):
    return np.angle(gain[1:] * gain[:-1].conj()) * rate_hz / (2 * np.pi)


@pytest.mark.parametrize("name", TAPS)
def test_power_and_delay_spread(name):
    profile = channel_profile(name, delay_spread_s=200e-9 if name in SCALABLE_TAPS else None)
    step_hz = 10e3
    low, high = (response(profile, 400_000, f)[100:] for f in (-step_hz / 2, step_hz / 2))
    if name in PUBLISHED_K_DB:  # take out the drift that all taps share
        drift_s = -0.7 * SPEED_M_S / C_M_S * np.arange(100, 400_000) / RATE_HZ
        high *= np.exp(2j * np.pi * step_hz * drift_s)
    power = np.mean(np.abs(low) ** 2)
    likeness = abs(np.vdot(low, high)) / np.linalg.norm(low) / np.linalg.norm(high)
    spread_s = np.sqrt(1 - likeness**2) / (2 * np.pi * step_hz)
    assert power == pytest.approx(1, abs=0.05)
    assert spread_s * 1e9 == pytest.approx(PUBLISHED_SPREAD_NS[name], rel=0.05)


@pytest.mark.parametrize("name", ["jakes", "rician", *TAPS])
def test_k_factor_and_bessel_autocorrelation(name):
    gain = response(channel_profile(name), 400_000)
    direct_turn = np.exp(2j * np.pi * 0.7 * MAX_DOPPLER_HZ / RATE_HZ * np.arange(len(gain)))
    direct = np.mean(gain / direct_turn)
    scattered = gain - direct * direct_turn
    scattered_power = np.mean(np.abs(scattered) ** 2)
    k_db = 10 * np.log10(abs(direct) ** 2 / scattered_power)
    if name in PUBLISHED_K_DB:  # the published factor is that of the first tap alone
        powers = 10 ** (np.array(TAPS[name].powers_db) / 10)
        k_db += 10 * np.log10(powers.sum() / powers[0])
    if name in PUBLISHED_K_DB or name == "rician":
        assert k_db == pytest.approx(PUBLISHED_K_DB.get(name, 10), abs=0.3)
    else:
        assert k_db < -20

    lags = np.arange(3, 3 * RATE_HZ / MAX_DOPPLER_HZ, 10, dtype=int)
    measured = [np.mean(scattered[lag::16] * scattered[:-lag:16].conj()) for lag in lags]
    expected = j0(2 * np.pi * MAX_DOPPLER_HZ * lags / RATE_HZ)
    assert np.abs(np.array(measured) / scattered_power - expected).max() < 0.06


def test_jakes_fades_as_rayleigh_and_stays_within_its_doppler():
    gain = response(channel_profile("jakes"), 1 << 19)
    for level in (0.01, 0.1, 1, 3):
        assert np.mean(np.abs(gain) ** 2 < level) == pytest.approx(1 - np.exp(-level), rel=0.1)
    spectrum = np.abs(np.fft.fft(gain * np.hanning(len(gain)))) ** 2
    outside = np.abs(np.fft.fftfreq(len(gain), 1 / RATE_HZ)) > 1.1 * MAX_DOPPLER_HZ
    assert spectrum[outside].sum() < 1e-4 * spectrum.sum()


@pytest.mark.parametrize("name", sorted(set(PROFILES) - {"awgn"}))
@pytest.mark.parametrize("squint", [True, False])
def test_each_ray_moves_at_its_doppler_and_squints_with_it(name, squint):
    emulator = ChannelEmulator(name, RATE_HZ, CARRIER_HZ, squint=squint)
    step_s = 1e-6
    before, after = emulator.paths_at(1.3), emulator.paths_at(1.3 + step_s)
    for old, new in zip(before, after, strict=True):
        turned_hz = np.angle(new.gain / old.gain) / (2 * np.pi * step_s)
        assert turned_hz == pytest.approx(old.doppler_hz, abs=0.1)
        shrink = (old.delay_s - new.delay_s) / step_s
        assert shrink * CARRIER_HZ == pytest.approx(squint * old.doppler_hz, abs=0.1)


@pytest.mark.parametrize(("spacing_m", "offset_m", "rate_hz"), [(1000, 50, 96e3), (300, 2, 480e3)])
def test_train_single_tap_follows_ts_36_101(spacing_m, offset_m, rate_hz):
    profile = channel_profile("hst", site_spacing_m=spacing_m, track_offset_m=offset_m)
    count = int(2.2 * spacing_m / SPEED_M_S * rate_hz)
    gain = response(profile, count, rate_hz=rate_hz)[20:]
    travel_m = SPEED_M_S * (np.arange(20, count - 1) + 0.5) / rate_hz % (2 * spacing_m)
    ahead_m = np.where(travel_m <= spacing_m, spacing_m / 2 - travel_m, travel_m - 1.5 * spacing_m)
    expected_hz = MAX_DOPPLER_HZ * ahead_m / np.hypot(ahead_m, offset_m)
    error_hz = doppler_hz(gain, rate_hz) - expected_hz
    assert np.sqrt(np.mean(error_hz**2)) < 1
    assert np.abs(np.abs(gain) - 1).max() < 0.01


def test_train_sfn_is_the_four_nearest_heads():
    rate_hz, tone_hz = 480e3, 150e3
    count = int(1500 / SPEED_M_S * rate_hz)
    gain = response(channel_profile("hst-sfn"), count, tone_hz, rate_hz)
    # Each head has a carrier phase of its own, so fit those in a stretch between two handovers.
    for first_head in (0, 1):
        travel_m = np.linspace(40, 660, 3000) + 700 * first_head
        indices = np.round(travel_m / SPEED_M_S * rate_hz).astype(int)
        ahead_m = (first_head + np.arange(-1, 3)) * 700 - (indices * SPEED_M_S / rate_hz)[:, None]
        range_m = np.hypot(ahead_m, 150)
        amplitude = 1 / range_m / np.sqrt(np.sum(range_m**-2.0, axis=1, keepdims=True))
        taps = amplitude * np.exp(-2j * np.pi * (CARRIER_HZ + tone_hz) * range_m / C_M_S)
        phasors, residual, *_ = np.linalg.lstsq(taps, gain[indices], rcond=None)
        assert np.abs(phasors) == pytest.approx(np.ones(4), abs=1e-3)
        assert residual / len(indices) < 1e-6


def orbit_doppler_hz(elevation_deg, time_s, carrier_hz, altitude_m=600e3):
    """From positions in the orbit's plane, with the terminal at (0, Earth's radius)."""
    earth_m = 6371e3
    orbit_m = earth_m + altitude_m
    sight = np.exp(1j * np.radians(elevation_deg))
    along_m = earth_m * sight.imag
    start = 1j * earth_m + sight * (np.sqrt(along_m**2 + orbit_m**2 - earth_m**2) - along_m)
    turn = 1j * np.sqrt(3.986004418e14 / orbit_m**3)
    position = start * np.exp(turn * time_s)
    line = position - 1j * earth_m
    return -np.real(turn * position * line.conj()) / np.abs(line) * carrier_hz / C_M_S


@pytest.mark.parametrize("elevation_deg", [0, 30, 88, 150])
def test_satellite_doppler_follows_the_orbit(elevation_deg):
    profile = channel_profile("leo", elevation_deg=elevation_deg)
    rate_hz = 192e3
    gain = response(profile, 600_000, rate_hz=rate_hz, carrier_hz=2e9)[20:]
    time_s = (np.arange(20, 599_999) + 0.5) / rate_hz
    error_hz = doppler_hz(gain, rate_hz) - orbit_doppler_hz(elevation_deg, time_s, 2e9)
    assert np.abs(error_hz[:590_000].reshape(-1, 1000).mean(axis=1)).max() < 0.1


def test_a_whole_pass_has_the_known_extremes_and_no_jump_after_it():
    emulator = ChannelEmulator(channel_profile("leo", elevation_deg=0), RATE_HZ, 2e9)
    ppm = np.array([emulator.paths_at(time_s)[0].doppler_hz / 2e3 for time_s in range(1700)])
    assert ppm[:760] * 2e3 == pytest.approx(orbit_doppler_hz(0, np.arange(760), 2e9), abs=1e-3)
    assert np.abs(ppm).max() == pytest.approx(23.05, abs=0.01)
    assert np.abs(np.diff(ppm)).max() == pytest.approx(0.291, abs=0.001)


def test_ntn_taps_can_ride_on_a_pass():
    profile = channel_profile("ntn-tdl-a", 3, elevation_deg=10)
    dopplers_hz = [path.doppler_hz for path in ChannelEmulator(profile, RATE_HZ, 2e9).paths_at(1)]
    assert dopplers_hz == pytest.approx([orbit_doppler_hz(10, 1, 2e9)] * len(dopplers_hz), abs=5.6)


@pytest.mark.parametrize(
    ("spelling", "name"),
    [("EVA", "eva"), ("TDL_C", "tdl-c"), ("tdlc", "tdl-c"), ("TDL-C300", "tdlc300")],
)
def test_spellings(spelling, name):
    assert profile_name(spelling) == name


@pytest.mark.parametrize(
    ("name", "settings", "named"),
    [
        ("eva", {"delay_spread_s": 1e-7}, "eva has no setting delay_spread_s"),
        ("tdl-a", {"delay_spread_s": 300}, "delay_spread_s must be"),
        ("tdl-a", {"spread": 1e-7}, "setting must be one of"),
        ("leo", {"elevation_deg": 181}, "elevation_deg"),
        ("hst", {"track_offset_m": 0}, "track_offset_m"),
        ("paper", {"speed_kmh": -5}, "speed_kmh"),
    ],
)
def test_bad_settings_are_named(name, settings, named):
    with pytest.raises(ValueError, match=named):
        channel_profile(name, **settings)
