"""The dense estimator's kernel against its equations in NumPy, and against bad arguments."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_otfs_dse._native import dense as native
from support.kernels import check_bad_arguments, reals, samples

pytestmark = pytest.mark.native
PROFILE = np.array([0] * 7 + [1, 2, 0, 0.5] + [0] * 7, np.float32)
BASIS = [reals(5, 12), reals(5, 5), np.abs(reals(5)), 0.01 * reals(18)]
WINDOW = [reals(18, 35), np.eye(18, dtype="f4"), 0.1 * reals(3, 18), np.abs(reals(3, 35))]
CALL = [samples(12, 18), *BASIS, *WINDOW, PROFILE, np.abs(reals(18)), 0.3, 2.0]


def test_the_fit_is_its_equations(instruction_set):
    window, analysis, derivative, snr, lags, pulses, noise, data, arrivals, _, measured = CALL[:11]
    powers = np.interp(np.arange(35) / 2, np.arange(18), PROFILE)
    taps, used = np.flatnonzero(powers), slice(2, 15)
    noise = 0.3 * noise + data.T * (arrivals @ powers / 2) @ data
    noise += np.diag(np.maximum(measured - 1.3 * noise.diagonal(), 0.01 * measured))
    seen = analysis @ window
    seen, atoms = (seen - derivative @ seen * lags)[:, used], pulses[used][:, taps]
    powers = powers[taps] * 2.0 / 4
    for _ in range(3):
        solved = np.linalg.solve(atoms * powers @ atoms.T + noise[used, used], atoms)
        gains = seen @ solved * powers * (snr / (snr + 1))[:, None]
        powers = powers * np.mean(np.abs(seen @ solved) ** 2, 0) / np.sum(atoms * solved, 0)
    our_taps, our_gains, peaks = native.fit_taps(*CALL)
    np.testing.assert_array_equal(our_taps, taps)
    np.testing.assert_allclose(our_gains, gains, atol=1e-3)
    fitted = gains @ pulses[:, taps].T
    power = np.sum(np.abs(fitted) ** 2, axis=0)
    energies, columns, rates = map(list, zip(*peaks, strict=True))
    assert power.argmax() in columns
    assert sum(energies) == pytest.approx(power.sum(), rel=1e-3)
    centroids = np.sum(fitted.conj() * (derivative @ fitted), axis=0).imag / power
    np.testing.assert_allclose(rates, centroids[columns], atol=1e-2)


@settings(max_examples=120)
@given(st.data())
def test_bad_arguments_raise_or_work_but_never_touch_other_memory(data):
    check_bad_arguments(native.fit_taps, CALL, data)
