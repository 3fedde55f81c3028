import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_otfs_dse.recordings.recording import CHUNK_SAMPLES
from gr_otfs_dse.recordings.resample import resampled, shifted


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
