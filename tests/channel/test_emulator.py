import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gr_otfs_dse.channel.emulator import ChannelEmulator
from gr_otfs_dse.channel.path import Path
from gr_otfs_dse.channel.profiles import PROFILES, channel_profile, paper_paths
from support.tones import Tones, nmse_db

RATE_HZ, CARRIER_HZ = 11.52e6, 4e9
PPM_HZ = CARRIER_HZ * 1e-6
TONES = Tones()
CHANNELS = {
    "half a sample": [Path(1, 0.5 / RATE_HZ)],
    "500 km/h": paper_paths(np.random.default_rng(0), 500, CARRIER_HZ),
    "25 ppm both ways": [Path(0.8j, 1e-6, 25 * PPM_HZ), Path(0.6, 0.3e-6, -25 * PPM_HZ)],
    "the edges of one filter's band": [Path(1, 0, 2930), Path(1, 1e-7, -2930)],
    "far apart": [Path(1, -3.3e-6, 10), Path(1, 51.7e-6, -900)],
    "many": paper_paths(np.random.default_rng(1), 5000, CARRIER_HZ, count=40),
}


def streamed(emulator, samples, cuts=()):
    parts = [emulator.process(part) for part in np.split(samples, sorted(cuts))]
    return np.concatenate([*parts, emulator.flush()])


@pytest.mark.parametrize("squint", [True, False])
@pytest.mark.parametrize("name", CHANNELS)
def test_output_is_the_channel_equation(name, squint, instruction_set):
    emulator = ChannelEmulator(CHANNELS[name], RATE_HZ, CARRIER_HZ, squint=squint)
    output = emulator.apply(TONES.samples(70_000))
    indices = np.arange(700, 69_000, 211)
    expected = TONES.through(CHANNELS[name], indices, RATE_HZ, CARRIER_HZ, squint)
    assert nmse_db(output[indices], expected) < -65


@given(
    st.lists(
        st.tuples(st.floats(-3.2, 3.2), st.floats(-40, 200), st.floats(-25, 25)),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from([48e3, 1.92e6, 30.72e6]),
    st.sampled_from([433e6, 28e9]),
)
def test_any_paths_up_to_25_ppm_at_any_rate(rows, rate_hz, carrier_hz):
    paths = [Path(np.exp(1j * a), lag / rate_hz, ppm * 1e-6 * carrier_hz) for a, lag, ppm in rows]
    output = ChannelEmulator(paths, rate_hz, carrier_hz).apply(TONES.samples(9000))
    indices = np.arange(300, 8800, 17)
    error = output[indices] - TONES.through(paths, indices, rate_hz, carrier_hz)
    assert np.mean(np.abs(error) ** 2) < 1e-6 * len(paths)


def test_the_largest_doppler_allowed_is_still_accurate():
    paths = [Path(1, 0, -0.02 * CARRIER_HZ)]
    output = ChannelEmulator(paths, RATE_HZ, CARRIER_HZ).apply(TONES.samples(20_000))
    indices = np.arange(100, 19_000, 13)
    assert nmse_db(output[indices], TONES.through(paths, indices, RATE_HZ, CARRIER_HZ)) < -65


def test_no_phase_error_grows_over_1e8_samples():
    paths = [Path(0.8, 1e-6, 25 * PPM_HZ), Path(0.6j, 0.3e-6, -1852.9)]
    emulator = ChannelEmulator(paths, RATE_HZ, CARRIER_HZ)
    chunk = TONES.samples(200_000)  # whole periods
    for _ in range(500):
        output = emulator.process(chunk)
    indices = np.arange(emulator.output_count - 4000, emulator.output_count)
    expected = TONES.through(paths, indices, RATE_HZ, CARRIER_HZ)
    assert indices[0] > 0.999e8
    assert nmse_db(output[-4000:], expected) < -65
    assert abs(np.angle(np.vdot(expected, output[-4000:]))) < 1e-4


def test_whole_sample_delays_are_exact_over_the_whole_band():
    samples = np.random.default_rng(0).standard_normal(10_000).view(complex)
    output = streamed(ChannelEmulator([Path(2j, 7 / RATE_HZ)], RATE_HZ, CARRIER_HZ), samples)
    assert nmse_db(output[7:5007], 2j * samples) < -120


@pytest.mark.parametrize("signal_power", [1.0, None])
@given(st.lists(st.integers(0, 80_000), max_size=12), st.sampled_from(["paper", "eva", "leo"]))
def test_chunking_changes_no_bit(signal_power, cuts, profile):
    samples = TONES.samples(80_000) * np.linspace(0, 2, 80_000)
    whole, cut = (
        ChannelEmulator(profile, RATE_HZ / 6, CARRIER_HZ, snr_db=10, signal_power=signal_power)
        for _ in range(2)
    )
    assert streamed(whole, samples).tobytes() == streamed(cut, samples, cuts).tobytes()


@pytest.mark.parametrize("name", ["25 ppm both ways", "far apart"])
def test_single_samples_and_nan_change_no_bit(name, instruction_set):
    samples = TONES.samples(2200)
    samples[1000] = np.nan
    whole, cut = (ChannelEmulator(CHANNELS[name], RATE_HZ, CARRIER_HZ, snr_db=0) for _ in range(2))
    one_by_one = streamed(cut, samples, range(len(samples)))
    assert np.array_equal(streamed(whole, samples), one_by_one, equal_nan=True)


@pytest.mark.parametrize("name", CHANNELS)
def test_flush_delivers_every_echo_once(name):
    samples = TONES.samples(30_000)
    emulator = ChannelEmulator(CHANNELS[name], RATE_HZ, CARRIER_HZ)
    output = streamed(emulator, samples)
    padded = ChannelEmulator(CHANNELS[name], RATE_HZ, CARRIER_HZ).apply(np.pad(samples, (0, 2000)))
    assert np.array_equal(output, padded[: len(output)])
    assert not padded[len(output) :].any()
    assert emulator.flush().size == 0


def test_apply_keeps_the_length_and_goes_on_in_time():
    emulator = ChannelEmulator([Path(1, 0, 1000)], RATE_HZ, CARRIER_HZ, squint=False)
    output = np.concatenate([emulator.apply(np.ones(count)) for count in (0, 1, 3000)])
    assert nmse_db(output, np.exp(2j * np.pi * 1000 / RATE_HZ * np.arange(3001))) < -100


@pytest.mark.parametrize("name", PROFILES)
def test_paths_at_is_the_channel_that_the_samples_met(name):
    emulator = ChannelEmulator(name, RATE_HZ, CARRIER_HZ, seed=3)
    output = emulator.apply(TONES.samples(140_000))
    indices = 131_072 + np.arange(-150, 150, 3)
    paths = emulator.paths_at(131_072 / RATE_HZ)
    expected = TONES.through(paths, indices, RATE_HZ, CARRIER_HZ, origin=131_072)
    assert np.mean(np.abs(output[indices] - expected) ** 2) < 1e-6


def test_noise_is_white_gaussian_at_the_stated_level(instruction_set):
    emulator = ChannelEmulator(
        "awgn", RATE_HZ, CARRIER_HZ, snr_db=10, signal_power=4, bandwidth_hz=RATE_HZ / 2
    )
    assert emulator.noise_variance == pytest.approx(0.8)
    noise = emulator.apply(np.zeros(1 << 18)).astype(complex) / np.sqrt(0.8)
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(1, abs=0.01)
    assert stats.kstest(noise.view(float) * np.sqrt(2), "norm").pvalue > 1e-4
    assert stats.kstest(np.abs(np.fft.fft(noise, norm="ortho")) ** 2, "expon").pvalue > 1e-4
    assert abs(np.mean(noise**2)) < 0.01


def test_seeds_are_repeatable_and_independent():
    first, again, other = (
        ChannelEmulator("jakes", 96e3, CARRIER_HZ, snr_db=0, seed=seed).apply(np.ones(60_000))
        for seed in (5, 5, 6)
    )
    assert np.array_equal(first, again)
    assert abs(np.vdot(first, other)) < 0.05 * np.vdot(first, first).real


def test_measured_power_follows_the_input_and_holds_through_silence():
    emulator = ChannelEmulator("awgn", RATE_HZ, CARRIER_HZ, snr_db=0, signal_power=None)
    assert not emulator.process(np.zeros(10_000)).any()
    for level, count in [(0.1, 1), (0.0, 1), (0.01, 30)]:
        for _ in range(count):
            emulator.process(np.full(1 << 20, level, np.complex64))
        assert emulator.noise_variance == pytest.approx((level or 0.1) ** 2, rel=0.02)


def test_paper_paths_have_the_papers_distributions():
    rng = np.random.default_rng(0)
    paths = [p for _ in range(500) for p in paper_paths(rng, 500, CARRIER_HZ, unit_power=False)]
    angles = [np.arccos(path.doppler_hz / 1853.134) / np.pi for path in paths]
    assert stats.kstest(angles, "uniform").pvalue > 1e-3
    assert stats.kstest([path.delay_s / 2.6e-6 for path in paths], "uniform").pvalue > 1e-3
    assert stats.kstest([4 * abs(path.gain) ** 2 for path in paths], "expon").pvalue > 1e-3
    assert sum(abs(path.gain) ** 2 for path in paper_paths(rng, 500, 4e9)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"channel": []}, "at least one path"),
        ({"channel": None}, "list of Path"),
        ({"channel": [Path()] * 4097}, "limit is 4096"),
        ({"channel": [Path(), Path(1, 2.6)]}, "path 2: delay_s"),
        ({"channel": [Path(1e30)]}, "path 1: the gain"),
        ({"channel": [Path(1, 0, 9e7)]}, "path 1: doppler_hz"),
        ({"channel": [Path(1, 0.1)], "sample_rate_hz": 1e9}, "delay_s"),
        ({"channel": "evo"}, "profile must be one of"),
        ({"sample_rate_hz": 0}, "sample_rate_hz"),
        ({"carrier_hz": np.nan}, "carrier_hz"),
        ({"bandwidth_hz": 2 * RATE_HZ}, "bandwidth_hz"),
        ({"snr_db": "20"}, "snr_db"),
        ({"signal_power": -1}, "signal_power"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments_are_named(arguments, named):
    defaults = {"channel": "paper", "sample_rate_hz": RATE_HZ, "carrier_hz": CARRIER_HZ}
    with pytest.raises(ValueError, match=named):
        ChannelEmulator(**defaults | arguments)


@pytest.mark.parametrize("samples", [np.zeros((2, 3)), 1.0, ["a"], None])
def test_bad_samples_are_refused(samples):
    with pytest.raises(ValueError, match="1-D array"):
        ChannelEmulator(channel_profile("awgn"), RATE_HZ, CARRIER_HZ).process(samples)


@pytest.mark.parametrize("signal_power", [1.0, None])
@pytest.mark.parametrize("name", ["far apart", "25 ppm both ways"])
def test_long_chunks_are_read_in_place_but_neither_kept_nor_changed(name, signal_power):
    def run(chunk_len):
        emulator = ChannelEmulator(
            CHANNELS[name], RATE_HZ, CARRIER_HZ, snr_db=20, signal_power=signal_power
        )
        parts = []
        for chunk in np.split(TONES.samples(240_000), 240_000 // chunk_len):
            buffer = chunk.copy()
            parts.append(emulator.process(buffer))
            assert np.array_equal(buffer, chunk)
            buffer[:] = np.nan
        return np.concatenate([*parts, emulator.flush()])

    assert np.array_equal(run(4000), run(60_000))
