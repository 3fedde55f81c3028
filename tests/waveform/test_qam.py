import numpy as np
import pytest
from py3gpp import nrSymbolModulate

import gr_otfs_dse as otfs
from gr_otfs_dse.waveform.qam import MODULATIONS, constellation
from support.frames import gaussian


@pytest.mark.parametrize(("modulation", "width"), MODULATIONS.items())
def test_mapping_is_that_of_nr(modulation, width):
    bits = np.random.default_rng(0).integers(0, 2, 2000 * width)
    expected = nrSymbolModulate(bits, modulation.upper())
    np.testing.assert_allclose(otfs.qam_map(bits, modulation), expected, atol=1e-6)


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_neighbours_differ_in_one_bit_and_energy_is_one(modulation):
    points = constellation(modulation)
    distances = np.abs(points[:, None] - points)
    neighbours = np.argwhere(np.isclose(distances, distances[distances > 0].min(), rtol=1e-3))
    assert {bin(a ^ b).count("1") for a, b in neighbours} == {1}
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_demapping_finds_the_nearest_point(modulation):
    noisy, points = gaussian(np.random.default_rng(1), 3, 500), constellation(modulation)
    nearest = points[np.abs(noisy[..., None] - points).argmin(axis=-1)]
    np.testing.assert_array_equal(
        otfs.qam_map(otfs.qam_demap(noisy, modulation), modulation), nearest
    )


@pytest.mark.parametrize(("bits", "cause"), [([0, 1, 1], "groups of 2"), ([0, 2], "0 or 1")])
def test_bad_bits_are_refused(bits, cause):
    with pytest.raises(ValueError, match=cause):
        otfs.qam_map(bits, "qpsk")
