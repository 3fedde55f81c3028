import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_otfs_dse.channel.power_meter import PowerMeter

NOISE = np.random.default_rng(0).standard_normal(400_000).view(complex) / np.sqrt(2)


def power_of(*chunks):
    meter = PowerMeter()
    for chunk in chunks:
        meter.feed(chunk)
    return meter.power


@given(
    st.integers(5000, 20_000),
    st.integers(3000, 50_000),
    st.sampled_from([0, 0.03]),
    st.sampled_from([1e-8, 1, 1e8]),
)
def test_silence_between_bursts_is_not_counted(burst_len, gap_len, floor, level):
    is_burst = np.arange(len(NOISE)) % (burst_len + gap_len) >= gap_len
    samples = level * NOISE * np.where(is_burst, 1, floor)
    assert power_of(*np.array_split(samples, 7)) == pytest.approx(level**2, rel=0.04)


def test_a_signal_that_varies_is_simply_averaged():
    samples = NOISE * np.linspace(0.5, 2, len(NOISE))
    assert power_of(samples) == pytest.approx(np.mean(np.abs(samples) ** 2), rel=0.01)


def test_values_that_are_not_finite_are_left_out():
    samples = NOISE.copy()
    samples[[5, 50_000, 90_000]] = np.nan, np.inf, 1e30
    assert power_of(samples) == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize(("count", "expected"), [(0, 0), (1, 4), (1024, 4), (2500, 4)])
def test_short_streams(count, expected):
    assert power_of(np.full(count, 2j)) == expected
    assert power_of(np.zeros(count)) == 0
