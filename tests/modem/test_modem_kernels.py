"""The modem's sample loops against NumPy, and all its native entry points against bad arrays."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_otfs_dse._native import modem
from gr_otfs_dse.waveform.fourier import dft_rows
from support.frames import gaussian

pytestmark = pytest.mark.native
RNG = np.random.default_rng(0)


def samples(*shape):
    return gaussian(RNG, *shape).astype(np.complex64)


def reals(*shape):
    return RNG.normal(size=shape).astype(np.float32)


@pytest.mark.parametrize("count", [1, 7, 600, 1031])
def test_sample_loops(count, instruction_set):
    x = gaussian(np.random.default_rng(count), count + 8).astype(np.complex64)
    assert modem.measure_level(x) == pytest.approx((x.mean(), x.var()), abs=1e-5)
    expected = (x - 0.3j) * 2 * np.exp(-2j * np.pi * 0.123 * np.arange(len(x)))
    np.testing.assert_allclose(modem.derotate(x, 0.3j, 2, 0.123), expected, atol=1e-5)
    dirty, clean = x.copy(), np.empty_like(x)
    dirty[[0, -1]], x[[0, -1]] = [complex(np.nan, np.inf), 1e20], 0
    modem.copy_finite(dirty, clean)
    np.testing.assert_array_equal(clean, x)


@pytest.mark.parametrize("seams", [[8], [8, 13, 300, 592]])
def test_seams_are_filtered_and_all_magnitudes_limited(seams, instruction_set):
    x = gaussian(np.random.default_rng(0), 600).astype(np.complex64)
    taps = np.linspace(-0.2, 0.5, 9, dtype=np.float32)
    near = np.abs(np.arange(600)[:, None] + 0.5 - seams).min(axis=1) < 4
    expected = np.where(near, np.convolve(x, taps, "same"), x)
    modem.shape_frame(x, np.array(seams), taps, 1.5)
    np.testing.assert_allclose(x, expected / np.maximum(np.abs(expected) / 1.5, 1), atol=1e-5)


def test_preamble_scores(instruction_set):
    hop, hops, signs = 20, 3, np.array([1, -1], np.float32)
    x = gaussian(np.random.default_rng(1), 15 * hop + 7).astype(np.complex64) + 5
    blocks = x[: 15 * hop].reshape(15, hop)
    blocks = blocks - blocks.mean(axis=1, keepdims=True)
    energies = np.sum(np.abs(blocks) ** 2, axis=1)
    for position, score in enumerate(modem.preamble_scores(x, hop, hops, signs)):
        early = position + np.arange(2 * hops)
        total = np.sum(blocks[early].conj() * blocks[early + hops], axis=1) @ signs.repeat(hops)
        variance = energies[early] @ energies[early + hops] / (hop - 1)
        assert score == pytest.approx(total / np.sqrt(variance), abs=1e-4)
    assert position == 15 - 3 * hops


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 5, 70), (9, 4, 33), (6, 7, 3)])
def test_matrix_product(shape, instruction_set):
    left, right = reals(*shape[:2]), reals(*shape[1:])
    np.testing.assert_allclose(modem.multiply(left, right), left @ right, atol=1e-5)


def test_wiener_filter(instruction_set):
    atoms, snapshots, powers = reals(18, 21), reals(9, 18), RNG.uniform(0.1, 1, 21)
    noise = np.diag(RNG.uniform(0.5, 1, 18)).astype(np.float32)
    ours = modem.learn_wiener_filter(atoms, noise, snapshots, powers, 1)
    solved = np.linalg.solve(atoms * powers @ atoms.T + noise, atoms)
    powers = powers * np.mean((snapshots @ solved) ** 2, axis=0) / np.sum(atoms * solved, axis=0)
    expected = np.linalg.solve(atoms * powers @ atoms.T + noise, atoms) * powers
    np.testing.assert_allclose(ours, expected, atol=1e-5)


def test_prefix_correlation_and_column_powers():
    x = gaussian(np.random.default_rng(2), 5, 30).astype(np.complex64)
    expected = np.sum((x[:, 26:] - 0.2j) * (x[:, 3:7] - 0.2j).conj())
    assert modem.prefix_correlation(x, 7, 0.2j) == pytest.approx(expected, abs=1e-4)
    np.testing.assert_allclose(modem.column_powers(x, 2), np.sum(np.abs(x[::2]) ** 2, 0), rtol=1e-5)


def test_a_preamble_is_matched_and_other_signals_only_by_chance():
    rng = np.random.default_rng(3)
    sent = np.exp(2j * np.pi * rng.random(128)).astype(np.complex64)
    segment, taper = np.fft.ifft(sent), np.ones(128, np.float32)
    echoes = 0.3 * np.roll(segment, -9) + np.roll(segment, 5)
    shifted = (echoes * np.exp(2j * np.pi * 11 * np.arange(128) / 128)).astype(np.complex64)
    shift, likeness, timing = modem.match_preamble(np.tile(shifted, (3, 1)), sent, taper, 20)
    assert (shift, timing) == (11, -9 - 3)
    assert likeness > 60
    others = gaussian(rng, 300, 3, 128).astype(np.complex64)
    best_of_128 = [modem.match_preamble(each, sent, taper, 20)[1] for each in others]
    assert np.mean(best_of_128) == pytest.approx(np.sum(1 / np.arange(1, 129)), rel=0.1)


def test_the_survey_measures_each_columns_noise_beside_a_strong_channel():
    rng, variances = np.random.default_rng(4), np.repeat([0.01, 1.0], [20, 10])
    window = gaussian(rng, 512, 30) * np.sqrt(variances)
    tones = np.exp(2j * np.pi * np.outer(np.arange(512), np.arange(-40, 41)) / 512)
    window[:, 8] += tones @ np.exp(2j * np.pi * rng.random(81)) / 9
    taper = (np.hanning(512) / np.sqrt(0.375)).astype(np.float32)
    by_column, _, profile, _, noise, width = modem.survey_window(
        window.astype("c8"), taper, 18, 1e-7
    )
    away_from_the_step = np.r_[:19, 21:30]
    np.testing.assert_allclose(by_column[away_from_the_step], variances[away_from_the_step], 0.2)
    assert noise == pytest.approx(0.01, rel=0.1)
    assert np.flatnonzero(profile).tolist() == [7, 8, 9]
    assert 40 <= width <= 42


CELLS = np.arange(12, dtype=np.int32).reshape(2, 6)
DICTIONARY = [samples(4, 5), reals(5), reals(modem.PULSE_PHASES + 1, 14), 0.01]
GOOD_CALLS = {
    "dft_rows": [samples(3, 8), True, 9, reals(16), np.array([[1, 4], [0, 9]])],
    "dft_columns": [samples(2, 3, 8), False],
    "path_response": [reals(2, 9), RNG.normal(size=(2, 5)), 3, 8, 0.9],
    "apply_response": [reals(2, 9), samples(2, 3, 8), samples(3, 8)],
    "solve_lmmse": [reals(2, 9), samples(2, 3, 8), samples(3, 8), samples(3, 8), 0.1, 3, 0.0],
    "lmmse_gain": [samples(3, 8), 0.1],
    "multiply": [reals(5, 3), reals(3, 40)],
    "learn_wiener_filter": [reals(4, 6), reals(4, 4), reals(3, 4), np.ones(6), 2],
    "strongest_path": DICTIONARY,
    "fit_paths": [*DICTIONARY, 0.001, RNG.normal(size=(2, 4)), 0.0, 0.1],
    "map_codewords": [CELLS, 2, np.ones((2, 12), np.uint8), samples(4), samples(12)],
    "demap_codewords": [CELLS, 4, samples(12), 1j, reals(12), 48],
    "survey_window": [samples(12, 6), reals(12), 4, 1e-6],
    "match_preamble": [samples(3, 16), samples(16), reals(16), 4],
    "prefix_correlation": [samples(3, 16), 4, 0j],
    "column_powers": [samples(5, 7), 2],
    "copy_finite": [samples(9), samples(9)],
    "preamble_scores": [samples(99), 4, 2, reals(3)],
    "measure_level": [samples(9)],
    "derotate": [samples(9), 0j, 1.0, 0.1],
    "shape_frame": [samples(99), np.array([4, 50]), reals(5), 1.0],
}


def misaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


ARRAY_FAULTS = [
    lambda a: a[::-1],
    lambda a: a[..., ::2],
    lambda a: a[1:],
    lambda a: a[:0],
    lambda a: a.T,
    lambda a: a.ravel(),
    lambda a: a[None],
    lambda a: a.astype(np.complex128),
    lambda a: np.broadcast_to(a[:1], a.shape),
    lambda a: np.full_like(
        a, -7 if a.dtype.kind == "i" else 200 if a.dtype.kind == "u" else np.nan
    ),
    lambda a: np.full_like(a, 99 if a.dtype.kind in "iu" else 1e37),
    np.zeros_like,
    misaligned,
    lambda a: None,
    lambda a: "text",
]
SCALARS = [-1, 0, 1, 7, 300, np.nan, np.inf, 1e300, None]


def test_every_entry_point_is_fuzzed():
    assert set(GOOD_CALLS) == {name for name in dir(modem) if name[0].islower()}


@pytest.mark.parametrize("name", GOOD_CALLS)
@settings(max_examples=120)
@given(st.data())
def test_bad_arguments_raise_or_work_but_never_touch_other_memory(name, data):
    function = getattr(modem, name)
    arguments = [np.copy(a) if isinstance(a, np.ndarray) else a for a in GOOD_CALLS[name]]
    expected = repr(function(*arguments))
    faulty = list(arguments)
    for index in data.draw(st.sets(st.integers(0, len(faulty) - 1), min_size=1, max_size=2)):
        if isinstance(faulty[index], np.ndarray):
            faulty[index] = data.draw(st.sampled_from(ARRAY_FAULTS))(faulty[index])
        else:
            faulty[index] = data.draw(st.sampled_from(SCALARS))
    with contextlib.suppress(ValueError, TypeError):
        function(*faulty)
    assert repr(function(*arguments)) == expected


@pytest.mark.parametrize("view", [*ARRAY_FAULTS[:2], ARRAY_FAULTS[4], ARRAY_FAULTS[8], misaligned])
def test_strided_input_is_read_correctly(view):
    rows = view(samples(5, 12))
    np.testing.assert_allclose(dft_rows(rows), np.fft.fft(rows, norm="ortho"), atol=1e-5)
