"""The C++ kernels against their equations in NumPy, and against bad arguments."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_otfs_dse._native import estimation as native
from support.frames import gaussian
from support.kernels import RNG, check_bad_arguments, entry_points, reals, samples

pytestmark = pytest.mark.native
DICTIONARY = [samples(4, 5), reals(5), reals(native.PULSE_PHASES + 1, 14), 0.01]
GOOD_CALLS = {
    "path_response": [reals(2, 9), RNG.normal(size=(2, 5)), 3, 8, 0.9],
    "multiply": [reals(5, 3), reals(3, 40)],
    "learn_wiener_filter": [reals(4, 6), reals(4, 4), reals(3, 4), np.ones(6), 2],
    "strongest_path": DICTIONARY,
    "pursue_paths": [*DICTIONARY, 0.001, 0.1, 3, 2.0, 0.0, -np.inf, 1e-8],
    "fit_paths": [*DICTIONARY, 0.001, RNG.normal(size=(2, 4)), 0.0, 0.1],
    "survey_window": [samples(12, 6), reals(12), 4, 1e-6],
}


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 5, 70), (9, 4, 33), (6, 7, 3), (19, 3, 70)])
def test_matrix_product(shape, instruction_set):
    left, right = reals(*shape[:2]), reals(*shape[1:])
    np.testing.assert_allclose(native.multiply(left, right), left @ right, atol=1e-5)


def test_wiener_filter(instruction_set):
    atoms, snapshots, powers = reals(18, 21), reals(9, 18), RNG.uniform(0.1, 1, 21)
    noise = np.diag(RNG.uniform(0.5, 1, 18)).astype(np.float32)
    ours = native.learn_wiener_filter(atoms, noise, snapshots, powers, 1)
    solved = np.linalg.solve(atoms * powers @ atoms.T + noise, atoms)
    powers = powers * np.mean((snapshots @ solved) ** 2, axis=0) / np.sum(atoms * solved, axis=0)
    expected = np.linalg.solve(atoms * powers @ atoms.T + noise, atoms) * powers
    np.testing.assert_allclose(ours, expected, atol=1e-5)


def test_the_survey_measures_each_columns_noise_beside_a_strong_channel():
    rng, variances = np.random.default_rng(4), np.repeat([0.01, 1.0], [20, 10])
    window = gaussian(rng, 512, 30) * np.sqrt(variances)
    tones = np.exp(2j * np.pi * np.outer(np.arange(512), np.arange(-40, 41)) / 512)
    window[:, 8] += tones @ np.exp(2j * np.pi * rng.random(81)) / 9
    taper = (np.hanning(512) / np.sqrt(0.375)).astype(np.float32)
    by_column, _, profile, _, noise, width = native.survey_window(
        window.astype("c8"), taper, 18, 1e-7
    )
    away_from_the_step = np.r_[:19, 21:30]
    np.testing.assert_allclose(by_column[away_from_the_step], variances[away_from_the_step], 0.2)
    assert noise == pytest.approx(0.01, rel=0.1)
    assert np.flatnonzero(profile).tolist() == [7, 8, 9]
    assert 40 <= width <= 42


def test_every_entry_point_is_fuzzed():
    assert set(GOOD_CALLS) == entry_points(native)


@pytest.mark.parametrize("name", GOOD_CALLS)
@settings(max_examples=120)
@given(st.data())
def test_bad_arguments_raise_or_work_but_never_touch_other_memory(name, data):
    check_bad_arguments(getattr(native, name), GOOD_CALLS[name], data)
