import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_otfs_dse.recordings.recording import CHUNK_SAMPLES
from gr_otfs_dse.recordings.resample import Tuner, resampled, shifted


def joined(chunks):
    return np.concatenate(list(chunks))


@pytest.mark.parametrize("from_hz", [8.6e6, 10e6, 12.5e6, 11.52e6 * (1 + 3e-5), 1e7 * np.pi, 100e6])
def test_tones_come_out_as_if_sampled_at_the_new_rate(from_hz):
    to_hz, duration_s = 11.52e6, 4e-3

    def tones(rate_hz):
        times = np.arange(round(duration_s * rate_hz)) / rate_hz
        return np.exp(2j * np.pi * np.outer(times, [-3.84e6, -1e5, 1.7e6, 3.84e6])).sum(axis=1) / 2

    result, expected = joined(resampled([tones(from_hz)], from_hz, to_hz)), tones(to_hz)
    assert len(result) == len(expected)
    assert np.mean(abs(result - expected)[500:-500] ** 2) < 1e-6


def test_what_lies_outside_the_new_band_does_not_alias():
    tone = np.exp(2j * np.pi * 0.3 * np.arange(20000))
    assert abs(joined(resampled([tone], 25e6, 11.52e6))[500:-500]).max() < 1e-4


@given(st.floats(0.2, 5), st.lists(st.integers(0, 9000), max_size=8).map(sorted))
def test_the_result_does_not_depend_on_the_chunks(ratio, cuts):
    noise = np.random.default_rng(1).standard_normal(18000, np.float32).view(np.complex64)
    for change in lambda chunks: resampled(chunks, 1.0, ratio), lambda c: shifted(c, ratio / 11):
        assert np.array_equal(joined(change(np.split(noise, cuts))), joined(change([noise])))


def test_a_nan_does_not_spread():
    samples = np.ones(20000, np.complex64)
    samples[10000] = np.nan
    assert np.count_nonzero(~(abs(joined(resampled([samples], 4, 5))[300:-300] - 1) < 0.01)) < 100


def test_raising_the_rate_keeps_chunks_short_and_has_a_limit():
    assert max(map(len, resampled([np.ones(20000, np.complex64)], 1, 200))) < 4 * CHUNK_SAMPLES
    with pytest.raises(ValueError, match="limit"):
        joined(resampled([], 11.52, 11.52e6))


def test_shifting_moves_a_tone():
    steps = np.arange(300_000)
    moved = joined(shifted(np.array_split(np.exp(2j * np.pi * 0.1 * steps), 7), -0.3123))
    assert abs(moved - np.exp(2j * np.pi * -0.2123 * steps)).max() < 1e-5


NOISE = np.random.default_rng(1).standard_normal(400_000, np.float32).view(np.complex64) / 2**0.5


@given(
    st.sampled_from([1.0, 0.48, 1.3]),
    st.floats(-0.5, 0.5),
    st.lists(st.integers(0, 40_000), max_size=8).map(sorted),
)
def test_a_tuner_does_not_depend_on_the_chunks(ratio, offset, cuts):
    samples = NOISE[:40_000] + 3
    whole, cut = (
        joined(Tuner(1, ratio, offset).stream(chunks))
        for chunks in ([samples], np.split(samples, cuts))
    )
    assert len(whole) == round(40_000 * ratio) and abs(whole - cut).max() < 1e-5


@pytest.mark.parametrize("offset", [0.003, -0.075, 0.2, 0.4])
@pytest.mark.parametrize(("count", "expected"), [(5000, 3e-4), (200_000, 3e-5)])
def test_dc_does_not_become_a_tone(offset, count, expected):
    """What is left is the signal's own mean: 1.5 / n in power for a window of n, on average."""
    moved = NOISE[:count] * np.exp(2j * np.pi * offset * np.arange(count))
    result = joined(Tuner(1, 0.48, offset).stream([moved + 30j]))
    error = result - joined(resampled([NOISE[:count]], 1, 0.48))
    assert np.mean(abs(error[100:-100]) ** 2) < 10 * expected


def test_a_step_of_the_dc_is_followed_within_two_blocks():
    result = joined(Tuner(1, 1, 0.1).stream([NOISE + 10 * (np.arange(len(NOISE)) > 100_000)]))
    error = result - joined(shifted([NOISE], -0.1))
    assert np.mean(abs(error[117_000:]) ** 2) < 1e-3


@pytest.mark.parametrize("distance", [0.2401, 0.3, 0.48, -0.25, -0.47])
def test_a_neighbour_80_db_stronger_stays_below_the_signal(distance):
    neighbour = 1e4 * np.exp(2j * np.pi * (0.1 + distance) * np.arange(60_000))
    tuned = joined(Tuner(1, 0.48, 0.1).stream([neighbour]))[500:-500]
    spectrum = np.fft.fft(tuned * np.hanning(len(tuned))) / len(tuned)
    assert np.sum(abs(spectrum) ** 2) < 0.01


def test_a_tuner_keeps_its_phase_across_lost_samples():
    tone, tuner = np.exp(2j * np.pi * 0.3123 * np.arange(30_000)), Tuner(1, 0.5, 0.3123)
    before = np.r_[tuner.feed(tone[:10_000]), tuner.flush(lost=777)]
    after = np.r_[tuner.feed(tone[10_777:]), tuner.flush()]
    assert abs(np.r_[before[200:-200], after[200:-200]] - 1).max() < 1e-3
