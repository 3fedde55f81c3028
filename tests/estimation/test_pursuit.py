"""The native pursuit against the literal equations of its atoms and of OMP."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_otfs_dse as otfs
from gr_otfs_dse.estimation.off_grid import OffGridDictionary
from gr_otfs_dse.estimation.omp import omp
from gr_otfs_dse.estimation.window import response_window
from support.frames import gaussian

pytestmark = pytest.mark.native


def literal_atom(window, weights, column, radians, drift):
    """With the pulse as the mean of the tapered subcarriers' tones."""
    grid, columns = window.grid, np.arange(len(weights))
    n = np.arange(grid.doppler_bins)[:, None] - (grid.doppler_bins - 1) / 2
    drift += radians * grid.bandwidth_hz / (2 * np.pi * grid.carrier_hz)
    tones = np.fft.fftfreq(grid.delay_bins) - window.band_centre / grid.delay_bins
    lags = columns - column + drift * n
    pulse = np.mean(window._taper * np.cos(2 * np.pi * lags[..., None] * tones), axis=-1)
    return weights * np.exp(1j * radians * (n + window.column_lag * columns)) * pulse


def scene(rng, grid, track_clock=True):
    window = response_window(grid)
    weights = rng.uniform(0.5, 1.5, len(window.offsets)).astype(np.float32)
    drift = rng.uniform(-0.5, 0.5) / grid.doppler_bins
    places = zip(rng.uniform(3, len(weights) - 3, 3), [-1.1, 0.2, 0.9], strict=True)
    clean = sum(gaussian(rng, 1) * literal_atom(window, weights, *each, drift) for each in places)
    observation = (clean + 0.01 * gaussian(rng, *clean.shape)).astype(np.complex64)
    return OffGridDictionary(window, weights, True, track_clock), observation


@pytest.mark.parametrize("shape", [(32, 96), (17, 61), (64, 300)])
def test_the_residual_is_what_the_atoms_leave(shape, instruction_set):
    dictionary, observation = scene(np.random.default_rng(0), otfs.Grid(*shape, carrier_hz=1e8))
    fit = dictionary.pursue(observation, path_count=3)
    explained = sum(
        gain * literal_atom(dictionary.window, dictionary.weights, *atom[2:])
        for gain, atom in zip(fit.gains, fit.atoms, strict=True)
    )
    np.testing.assert_allclose(fit.residual, observation - explained, atol=3e-4)
    assert fit.residual_energy == pytest.approx(np.sum(np.abs(fit.residual) ** 2), rel=1e-4)
    assert fit.residual_energy < 0.1 * np.sum(np.abs(observation) ** 2)


@given(st.integers(0, 1000), st.sampled_from([{}, {"path_count": 2}, {"explainable_energy": 1e4}]))
def test_one_native_call_is_omp_step_by_step(seed, settings):
    dictionary, observation = scene(
        np.random.default_rng(seed), otfs.Grid(24, 96), track_clock=False
    )
    at_once, in_steps = (
        dictionary.pursue(observation, **settings),
        omp(observation, dictionary, **settings),
    )
    np.testing.assert_allclose(at_once.atoms, in_steps.atoms, atol=1e-4)


@pytest.mark.parametrize("gain", [0.03, 1.0])
def test_the_search_finds_the_stronger_of_two_paths_in_any_columns(gain, instruction_set):
    """It leaves columns out by their energy, a vector of them at a time."""
    rng, window = np.random.default_rng(0), response_window(otfs.Grid(32, 300, carrier_hz=1e12))
    weights = np.ones(len(window.offsets), np.float32)
    dictionary = OffGridDictionary(window, weights, True, False)
    for column in np.arange(1, len(weights) - 2, 0.5):
        rival = (column + 11) % (len(weights) - 4) + 1
        atoms = (
            literal_atom(window, weights, column, 0.7, 0),
            literal_atom(window, weights, rival, -2, 0),
        )
        seen = gain * (atoms[0] + 0.7 * atoms[1]) + 0.003 * gaussian(rng, *atoms[0].shape)
        atom, _ = dictionary.strongest(seen.astype(np.complex64))
        assert atom[2:4] == pytest.approx((column, 0.7), abs=0.2)
