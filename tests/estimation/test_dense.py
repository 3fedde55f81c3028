import numpy as np
import pytest

import gr_otfs_dse as otfs
from gr_otfs_dse.estimation.response import channel_response, response_nmse
from support.frames import exact_reception, gaussian, jakes_taps, random_frame

GRID = otfs.Grid(64, 64, fft_len=80, prefix_len=16)
NOISE = 0.01


@pytest.fixture(scope="module")
def fading():
    rng = np.random.default_rng(0)
    paths = jakes_taps(rng, [0.4e-6, 2.1e-6, 4.4e-6], 1800, rays=12)
    received = exact_reception(rng, random_frame(rng, GRID)[1], paths, GRID, NOISE)
    return received, otfs.ChannelEstimate(paths, NOISE)


def test_a_doppler_spectrum_on_each_tap_is_estimated_densely(fading, instruction_set):
    received, truth = fading
    estimate = otfs.estimate_channel(received, GRID)
    assert estimate.dense is not None
    assert response_nmse(estimate, truth, GRID) < 0.5 * NOISE
    assert estimate.noise_variance == pytest.approx(NOISE, rel=0.3)
    assert estimate.power == pytest.approx(truth.power, rel=0.3)


def test_detected_data_refines_the_estimate(fading):
    received, truth = fading
    first = otfs.estimate_channel(received, GRID)
    options = {"detector": "iterative", "modulation": "16qam", "refine": True}
    refined = otfs.equalize(received, first, GRID, **options).estimate
    assert response_nmse(refined, truth, GRID) < 0.6 * response_nmse(first, truth, GRID)


@pytest.mark.parametrize("method", ["omp", "dense"])
def test_an_estimate_survives_its_flat_form(fading, method):
    estimate = otfs.estimate_channel(fading[0], GRID, method=method, track_clock=True)
    copy = otfs.ChannelEstimate.from_dict(estimate.to_dict())
    np.testing.assert_array_equal(channel_response(copy, GRID), channel_response(estimate, GRID))


def test_dense_is_refused_where_it_cannot_work():
    grid = otfs.Grid(8, 64)
    with pytest.raises(ValueError, match="doppler_bins"):
        otfs.estimate_channel(gaussian(np.random.default_rng(1), 8, 64), grid, method="dense")
