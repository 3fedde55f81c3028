"""The C++ kernels against their equations in NumPy, and against bad arguments."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_otfs_dse._native import detection as native
from gr_otfs_dse.waveform.transforms import isfft
from support.frames import gaussian
from support.kernels import check_bad_arguments, entry_points, reals, samples

pytestmark = pytest.mark.native
CHANNEL = [reals(2, 9), samples(2, 3, 8)]
GOOD_CALLS = {
    "apply_response": [reals(2, 9), samples(2, 3, 8), samples(3, 8)],
    "solve_lmmse": [
        reals(2, 9),
        samples(2, 3, 8),
        samples(3, 8),
        samples(3, 8),
        0.1,
        3,
        0.0,
        reals(3, 8),
    ],
    "equalize": [*CHANNEL, *samples(3, 3, 8), 0.1, 3, 0.0, reals(3, 8), True, True],
    "measure_response": [*CHANNEL, *samples(2, 3, 8), reals(3, 8)],
    "measure_delays": [*CHANNEL, *samples(2, 3, 8), reals(3, 8), np.array([7, 0, 1])],
    "diagonal_at": [(reals(2, 3, 4), samples(4, 8)), np.array([0, 23])],
    "lmmse_gain": [samples(3, 8), 0.1],
}


def test_every_entry_point_is_fuzzed():
    assert set(GOOD_CALLS) == entry_points(native)


@pytest.mark.parametrize("name", GOOD_CALLS)
@settings(max_examples=120)
@given(st.data())
def test_bad_arguments_raise_or_work_but_never_touch_other_memory(name, data):
    check_bad_arguments(getattr(native, name), GOOD_CALLS[name], data)


@pytest.mark.parametrize("shape", [(1, 3, 7, 1), (2, 17, 30, 5), (3, 40, 64, 21), (2, 16, 77, 9)])
def test_factors_act_as_their_product_and_transforms_as_numpys(shape):
    terms, symbols, width, rank = shape
    rng = np.random.default_rng(0)

    def draw(*size):
        return rng.standard_normal((*size, 2), np.float32).view(np.complex64)[..., 0]

    polynomials = rng.standard_normal((terms, width + 3), np.float32)
    factors = rng.standard_normal((terms, symbols, rank), np.float32), draw(rank, width)
    factors[0][1:] *= 0.1
    whole = factors[0] @ factors[1]
    received, sent = draw(2, symbols, width)
    weights = rng.random((symbols, width), np.float32)

    def check(found, expected):
        np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())

    check(*(native.apply_response(polynomials, form, sent) for form in (factors, whole)))
    cells = rng.integers(symbols * width, size=20)
    check(native.diagonal_at(factors, cells), whole[0].take(cells))
    delays = np.array([width - 1, 0, 2])
    measured = native.measure_response(polynomials, whole, received, sent, weights)
    check(
        native.measure_delays(polynomials, factors, received, sent, weights, delays),
        np.fft.ifft(measured, norm="ortho")[:, delays],
    )
    prior, problem = draw(symbols, width), (0.5, 2, 0.0, weights)
    change = native.solve_lmmse(polynomials, whole, received, sent, *problem)
    found, gain = native.equalize(
        polynomials, factors, received, prior, sent, *problem, False, False
    )
    powers = np.abs(weights * whole[0]) ** 2
    assert gain == pytest.approx(np.mean(powers / (powers + 0.5)), rel=1e-4)
    check(found, prior + np.fft.fft(np.fft.ifft(change, norm="ortho"), axis=0, norm="ortho") / gain)


@pytest.mark.parametrize("count", [0, 1, 2, 3, 4, 7])
@pytest.mark.parametrize(("symbols", "width"), [(1, 1), (3, 7), (17, 30), (33, 601)])
def test_paths_act_as_their_equation(symbols, width, count, instruction_set):
    paths = np.random.default_rng(count).normal(size=(count, 5)) * [1, 1, 0.05, 0.2, 1e-6]
    points, duty = width + 3, 0.9
    n, m = np.arange(symbols)[:, None], np.fft.fftfreq(width, 1 / width)
    times, expected = (np.arange(points) + 0.5) / points - 0.5, np.zeros((symbols, width), complex)
    for real, imaginary, delay, doppler, drift in paths:
        shifts = doppler + m * drift
        mean = np.exp(2j * np.pi * duty * np.outer(shifts, times)).mean(axis=1)
        expected += complex(real, imaginary) * np.exp(2j * np.pi * (n * shifts - m * delay)) * mean
    flat, ones = np.ones((1, points), np.float32), np.ones((symbols, width), np.complex64)
    np.testing.assert_allclose(
        native.apply_response(flat, (paths, duty), ones), expected, atol=1e-4
    )


def test_paths_cannot_stand_for_several_terms():
    with pytest.raises(ValueError, match="one term"):
        native.apply_response(reals(2, 9), (np.zeros((1, 5)), 0.9), samples(3, 8))


@pytest.mark.parametrize("steps", [0, 3])
def test_a_steady_prior_may_be_given_by_its_first_row(steps, instruction_set):
    rng = np.random.default_rng(0)
    response, received = (gaussian(rng, *shape).astype("c8") for shape in [(2, 11, 8), (11, 8)])
    prior = np.zeros_like(received)
    prior[0] = received[5]
    sent, polynomials = isfft(prior), reals(2, 9)
    whole, short = (
        native.equalize(
            polynomials,
            response,
            received,
            prior[rows],
            sent[rows],
            0.1,
            steps,
            0,
            None,
            False,
            False,
        )[0]
        for rows in (np.s_[:], np.s_[:1])
    )
    np.testing.assert_allclose(short, whole, atol=1e-4)


@pytest.mark.parametrize(
    "shapes", [((1, 3, 4), (4, 8)), ((2, 2, 4), (4, 8)), ((2, 3, 5), (4, 8)), ((2, 3, 4), (4, 7))]
)
def test_factors_of_the_wrong_shape_are_refused(shapes):
    with pytest.raises(ValueError, match="wrong shape"):
        native.apply_response(reals(2, 9), (reals(*shapes[0]), samples(*shapes[1])), samples(3, 8))
