import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_otfs_dse as otfs
from gr_otfs_dse.channel.closed_forms import kernel_of
from gr_otfs_dse.channel.ideal_channel import path_on_grid, white_noise
from gr_otfs_dse.estimation.paper.on_grid_dictionaries import (
    DelayDopplerDictionary,
    RectangularDictionary,
    TimeFrequencyDictionary,
)

pytestmark = pytest.mark.filterwarnings("ignore::gr_otfs_dse.AssumptionWarning")
PLACES = {(16, 3): 0.5, (-12, 20): 0.5j, (0, 0): -0.4, (-16, 7): 0.3 + 0.3j}


def planted(grid):
    return [path_on_grid(*place, grid, gain) for place, gain in PLACES.items()]


def found(estimate, grid):
    return {
        (
            round(p.doppler_hz * grid.doppler_bins / 15e3),
            round(p.delay_s * grid.bandwidth_hz),
        ): p.gain
        for p in estimate.paths
    }


def algorithm_1(y, matrix, rounds):
    """As printed, with the sensing matrix stored."""
    support, residual = [], y
    for _ in range(rounds):
        support.append(int(np.argmax(np.abs(matrix.conj().T @ residual))))
        gains = np.linalg.pinv(matrix[:, support]) @ y
        residual = y - matrix[:, support] @ gains
    return support, gains


@given(
    st.integers(0, 1000), st.sampled_from([(16, 32), (15, 21)]), st.sampled_from([1e6, 3e7, 4e9])
)
def test_it_is_algorithm_1_with_the_printed_sensing_matrix(seed, shape, carrier_hz):
    grid, (symbols, bins) = otfs.Grid(*shape, carrier_hz=carrier_hz), shape
    n, m = np.ogrid[:symbols, :bins]
    places = [(k, d) for k in range(-3, 4) for d in range(6)]
    cycles = [-m * d / bins + k * n / symbols * (1 + m * 15e3 / carrier_hz) for k, d in places]
    matrix = np.exp(2j * np.pi * np.array(cycles)).reshape(len(places), -1).T
    rng = np.random.default_rng(seed)
    y = matrix[:, rng.choice(len(places), 3, replace=False)] @ [1, 0.7j, -0.5]
    y += 0.5 * white_noise(rng, y.shape)
    support, gains = algorithm_1(y, matrix, 3)

    speed_kmh = 2.5 * 15e3 / symbols / carrier_hz * 299_792_458 * 3.6
    received = 30 * kernel_of(y.reshape(shape))
    estimate = otfs.on_grid_omp(
        received, grid, 30, path_count=3, max_speed_kmh=speed_kmh, max_delay_bins=5
    )
    expected = {
        places[q]: gain * np.exp(-2j * np.pi * np.prod(places[q]) / y.size)
        for q, gain in zip(support, gains, strict=True)
    }
    assert found(estimate, grid) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("squint", [True, False])
@pytest.mark.parametrize("carrier_hz", [3e5, 1e7])
@pytest.mark.parametrize(
    "kind", [TimeFrequencyDictionary, DelayDopplerDictionary, RectangularDictionary]
)
def test_fast_correlation_equals_the_products_with_each_atom(kind, carrier_hz, squint):
    grid = otfs.Grid(9, 14, carrier_hz=carrier_hz)
    extra = [11] if kind is RectangularDictionary else []
    dictionary = kind(grid, range(-4, 5), range(7), squint, *extra)
    residual = white_noise(np.random.default_rng(0), grid.shape)
    atoms = np.array([[dictionary.column((k, d)).ravel() for d in range(7)] for k in range(-4, 5)])
    expected = np.abs(atoms.conj() @ residual.ravel()) ** 2 / np.sum(np.abs(atoms) ** 2, axis=-1)
    assert np.allclose(dictionary.energies(residual), expected, atol=2e-3)


@pytest.mark.parametrize("dictionary", ["time-frequency", "delay-doppler"])
def test_both_domains_find_the_paths_and_the_noise(dictionary):
    grid = otfs.Grid()
    received = 200 * kernel_of(otfs.ideal_response(planted(grid), grid))
    received += 2 * white_noise(np.random.default_rng(1), grid.shape)
    estimate = otfs.on_grid_omp(received, grid, 200, dictionary=dictionary)
    assert found(estimate, grid) == pytest.approx(PLACES, abs=0.03)
    assert estimate.noise_variance == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize("pilot_delay_bin", [0, 200, 506])
def test_theorem_4s_dictionary_inverts_the_emulator(pilot_delay_bin):
    grid = otfs.Grid(prefix="none")
    pilot = np.zeros(grid.shape, np.complex64)
    pilot[0, pilot_delay_bin] = 1
    emulator = otfs.ChannelEmulator(planted(grid), grid.sample_rate_hz, 4e9, squint=False)
    received = otfs.demodulate(emulator.apply(otfs.modulate(pilot, grid)), grid)
    settings = {"squint": False, "path_count": 4, "pilot_delay_bin": pilot_delay_bin}
    estimate = otfs.on_grid_omp(received, grid, 1, dictionary="rectangular", **settings)
    assert found(estimate, grid) == pytest.approx(PLACES, abs=2e-3)


def test_theorem_4s_dictionary_inverts_theorem_4_with_squint():
    grid, pilot = otfs.Grid(), np.zeros((128, 512))
    pilot[0, 506] = 1
    received = otfs.rectangular_output(pilot, planted(grid), grid)
    estimate = otfs.on_grid_omp(received, grid, 1, dictionary="rectangular", pilot_delay_bin=506)
    assert found(estimate, grid) == pytest.approx(PLACES, abs=1e-4)


@pytest.mark.parametrize("fill", [0, np.nan, np.inf])
def test_an_empty_frame_has_no_paths(fill):
    assert not otfs.on_grid_omp(np.full((16, 32), fill), otfs.Grid(16, 32), 1, path_count=4).paths


def test_the_sensing_matrix_is_never_stored():
    grid = otfs.Grid(128, 2048)
    received = kernel_of(otfs.ideal_response(planted(grid), grid))
    tracemalloc.start()
    estimate = otfs.on_grid_omp(received, grid, 1, path_count=4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found(estimate, grid) == pytest.approx(PLACES, abs=1e-3)
    assert peak < 30 * received.nbytes  # the matrix has 693 columns


@pytest.mark.parametrize(
    "bad",
    [
        {"pilot_amplitude": 0},
        {"dictionary": "x"},
        {"path_count": 0},
        {"max_speed_kmh": -1},
        {"pilot_delay_bin": 32},
        {"received": np.zeros((32, 16))},
    ],
)
def test_bad_arguments_are_named(bad):
    good = {"received": np.ones((16, 32)), "grid": otfs.Grid(16, 32), "pilot_amplitude": 1}
    with pytest.raises(ValueError, match=next(iter(bad))):
        otfs.on_grid_omp(**(good | bad))
