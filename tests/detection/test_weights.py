"""Cells that interference has spoilt count for less, or for nothing."""

import numpy as np
import pytest

import gr_otfs_dse as otfs
from gr_otfs_dse.detection.iterative import detect_uncoded
from gr_otfs_dse.detection.linear import LinearDetector, channel_operator
from gr_otfs_dse.detection.symbolwise import Solve
from support.frames import bit_error_rate, gaussian, random_frame, receive, symbol_matrix

PATHS = [otfs.Path(0.8j, 1.3e-6, 1834.5), otfs.Path(-0.6, 2.9e-6, -1710.0)]


@pytest.mark.parametrize("bins", [21, 32])
def test_the_weighted_solve_matches_the_full_matrices(bins, instruction_set):
    grid = otfs.Grid(3, bins, carrier_hz=2e6, fft_len=40, prefix_len=6)
    rng = np.random.default_rng(0)
    received, prior = gaussian(rng, 2, *grid.shape).astype(np.complex64)
    weights = rng.uniform(-0.3, 1.3, grid.shape).clip(0, 1).astype(np.float32)
    channel = channel_operator(otfs.ChannelEstimate(PATHS, 0), grid)
    solved = channel.solve(received, prior, Solve(0.02, 200, 0, weights))
    for n, weight in enumerate(weights):
        matrix = weight[:, None] * symbol_matrix(PATHS, grid, n)
        normal = matrix.conj().T @ matrix + 0.02 * np.eye(bins)
        unexplained = weight * received[n] - matrix @ prior[n]
        expected = np.linalg.solve(normal, matrix.conj().T @ unexplained)
        assert np.linalg.norm(solved[n] - expected) < 0.02 * np.linalg.norm(expected)


@pytest.mark.parametrize("fft_len", [40, 32])
@pytest.mark.parametrize("shape", [(1, 32), (11, 1), (1, 1)])
def test_weights_may_broadcast(shape, fft_len, instruction_set):
    grid, rng = otfs.Grid(11, 32, fft_len=fft_len, prefix_len=6), np.random.default_rng(0)
    received, weights = gaussian(rng, *grid.shape).astype(np.complex64), rng.random(shape)
    short, whole = (
        LinearDetector(received, otfs.ChannelEstimate(PATHS, 0.02), grid, each)
        for each in (weights, weights + np.zeros(grid.shape))
    )
    assert short.capacity_snr() == pytest.approx(whole.capacity_snr())
    np.testing.assert_allclose(short.equalize().symbols, whole.equalize().symbols, atol=1e-4)


def test_the_iterative_detector_fills_erased_cells_in():
    grid, rng = otfs.Grid.preset("narrow"), np.random.default_rng(1)
    bits, frame = random_frame(rng, grid, "16qam")
    received = otfs.isfft(receive(rng, frame, PATHS, grid, 0.003)).astype(np.complex64)
    weights = np.ones(grid.shape, np.float32)
    weights[3:6] = weights[:, 10:16] = 0
    received[weights == 0] = 1000
    linear = LinearDetector(received, otfs.ChannelEstimate(PATHS, 0.003), grid, weights)
    assert bit_error_rate(linear.equalize().symbols, bits, grid, "16qam") > 0.01
    assert bit_error_rate(detect_uncoded(linear, "16qam", True).symbols, bits, grid, "16qam") < 1e-3
