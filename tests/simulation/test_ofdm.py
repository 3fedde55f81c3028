import numpy as np
import pytest

import gr_otfs_dse as otfs
from gr_otfs_dse.channel.ideal_channel import white_noise
from gr_otfs_dse.estimation.channel import Estimator
from gr_otfs_dse.estimation.response import response_nmse
from gr_otfs_dse.simulation.links.ofdm import OfdmReceiver, ofdm_layout

GRID = otfs.Grid.preset("paper")
PATHS = [otfs.Path(0.6, 0.4e-6, 1800), otfs.Path(0.6j, 1.3e-6, -1700), otfs.Path(0.5, 2.5e-6, 300)]


def transmission(noise_variance):
    rng = np.random.default_rng(0)
    data = otfs.qam_map(rng.integers(0, 2, 4 * otfs.pilot_layout(GRID).data_count), "16qam")
    emulator = otfs.ChannelEmulator(PATHS, GRID.sample_rate_hz, GRID.carrier_hz)
    samples = emulator.apply(otfs.heisenberg(ofdm_layout(GRID).place(data), GRID))
    noise = np.float32(noise_variance**0.5) * white_noise(rng, GRID.shape)
    return data, otfs.wigner(samples, GRID) + noise


@pytest.mark.parametrize("preset", ["paper", "narrow", "n210", "wide"])
def test_ofdm_has_the_same_data_cells_and_energy_as_otfs(preset):
    grid = otfs.Grid.preset(preset)
    data = np.exp(1j * np.arange(otfs.pilot_layout(grid).data_count)).astype(np.complex64)
    ofdm, ours = ofdm_layout(grid).place(data), otfs.pilot_layout(grid).place(data)
    assert np.array_equal(ofdm_layout(grid).extract(ofdm), data)
    assert np.sum(np.abs(ofdm) ** 2) == pytest.approx(np.sum(np.abs(ours) ** 2), rel=1e-4)


@pytest.mark.parametrize("noise_variance", [0.1, 0.003])
@pytest.mark.parametrize("detector", ["one-tap", "lmmse"])
def test_each_subcarriers_predicted_error_is_its_real_one(detector, noise_variance):
    data, received = transmission(noise_variance)
    truth = otfs.ChannelEstimate(PATHS, noise_variance)
    symbols, variances = OfdmReceiver(received, truth, GRID, detector).equalize()
    for decile in np.array_split(np.argsort(variances), 10):
        ratio = np.mean(np.abs(symbols - data)[decile] ** 2 / variances[decile])
        assert 0.75 < ratio < 1.15
    assert np.quantile(variances, 0.95) > 10 * np.quantile(variances, 0.05)


def test_the_full_equalizer_removes_the_interference_that_one_tap_leaves():
    data, received = transmission(1e-3)
    truth = otfs.ChannelEstimate(PATHS, 1e-3)
    one_tap, full = (
        np.median(np.abs(OfdmReceiver(received, truth, GRID, name).equalize()[0] - data) ** 2)
        for name in ("one-tap", "lmmse")
    )
    assert full < 2e-3 < one_tap / 10


def test_the_comb_finds_the_channel_and_refining_finds_the_noise():
    _, received = transmission(2e-3)
    truth, first = (
        otfs.ChannelEstimate(PATHS, 2e-3),
        ofdm_layout(GRID).estimate(received, Estimator()),
    )
    receiver = OfdmReceiver(received, first, GRID, "lmmse")
    receiver.refine("16qam")
    assert response_nmse(receiver.estimate, truth, GRID) < response_nmse(first, truth, GRID) < 1e-3
    assert 1.8e-3 < receiver.estimate.noise_variance < 3e-3  # wrong decisions leak a little
