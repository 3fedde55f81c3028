import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

from gr_otfs_dse.simulation.tally import Totals

pytestmark = pytest.mark.filterwarnings("ignore:divide by zero encountered in _binom_pdf")  # SciPy


def totals_of(amounts, trials):
    totals = Totals()
    for amount in amounts:
        totals.add(amount, trials)
    return totals


@pytest.mark.parametrize("spread", [0, 1, 1.5])
def test_the_interval_covers_the_truth_when_errors_come_in_bursts(spread):
    rng, bits, runs = np.random.default_rng(0), 10**6, 400
    truth = 1e-4 * np.exp(spread**2 / 2)
    errors = rng.binomial(bits, 1e-4 * rng.lognormal(0, spread, (runs, 100)))
    intervals = [totals_of(run.tolist(), bits).interval(counted=True) for run in errors]
    assert np.mean([low <= truth <= high for low, high in intervals]) > 0.92


@pytest.mark.parametrize("errors", [0, 1, 5, 40])
def test_scattered_errors_give_the_binomial_interval(errors):
    ours = totals_of([1] * errors + [0] * (2000 - errors), 1000).interval(counted=True)
    assert ours == pytest.approx(tuple(binomtest(errors, 2_000_000).proportion_ci()), rel=0.01)


def test_one_burst_counts_as_one_event():
    low, high = totals_of([1000] + [0] * 499, 10**4).interval(counted=True)
    assert (low, high) == pytest.approx(tuple(binomtest(1, 5000).proportion_ci()), rel=0.05)


@given(st.lists(st.integers(0, 8), min_size=1, max_size=30), st.booleans())
def test_the_interval_holds_the_mean(errors, counted):
    totals = totals_of(errors, 8)
    low, high = totals.interval(counted)
    assert 0 <= low <= totals.mean <= (np.inf if high is None else high)
    assert not counted or high <= 1
