"""Pilots as other OTFS code lays them out, and grids too small to survey."""

import numpy as np
import pytest

import gr_otfs_dse as otfs
from support.frames import gaussian

TAPS = [(0.7j, 0, 0), (-0.5, 1, 2), (0.3 + 0.3j, 3, -1)]  # gain, delay, Doppler
PLACES = [
    {},
    {"pilot_doppler_bin": 8, "pilot_delay_bin": 5},
    {"pilot_doppler_bin": 15, "pilot_delay_bin": 0},
    {"pilot_doppler_bin": 3, "pilot_delay_bin": 31},
    {"pilot_doppler_bin": 8, "guard_doppler_bins": 9},
    {"pilot_doppler_bin": 1, "pilot_delay_bin": 30, "guard_doppler_bins": 9},
    {"pilot_doppler_bin": 8, "pilot": "frame"},
]


def reception(grid, rng, taps=TAPS, noise=1e-3):
    layout = otfs.pilot_layout(grid)
    units = grid.delay_resolution_s, grid.doppler_resolution_hz
    paths = [otfs.Path(gain, late * units[0], shift * units[1]) for gain, late, shift in taps]
    sent = layout.place(otfs.qam_map(rng.integers(0, 2, 2 * layout.data_count), "qpsk"))
    sent = layout.pilot_frame() if grid.pilot == "frame" else sent
    emulator = otfs.ChannelEmulator(paths, grid.sample_rate_hz, grid.carrier_hz)
    received = otfs.demodulate(emulator.apply(otfs.modulate(sent, grid)), grid)
    return received + noise**0.5 * gaussian(rng, *grid.shape), otfs.ChannelEstimate(paths, noise)


def nmse_db(estimate, truth, grid):
    cells = gaussian(np.random.default_rng(9), grid.doppler_bins * grid.delay_bins)
    ours, true = (otfs.channel_matrix(each, grid) @ cells for each in (estimate, truth))
    return 10 * np.log10(np.sum(abs(ours - true) ** 2) / np.sum(abs(true) ** 2))


@pytest.mark.parametrize("method", ["auto", "threshold"])
@pytest.mark.parametrize("prefix", ["symbol", "frame", "zero-frame"])
@pytest.mark.parametrize("place", PLACES, ids=str)
def test_a_pilot_at_any_cell_gives_the_channel(place, prefix, method):
    grid = otfs.Grid(16, 32, prefix=prefix, prefix_len=4, guard_bins=13, **place)
    received, truth = reception(grid, np.random.default_rng(0))
    assert nmse_db(otfs.estimate_channel(received, grid, method=method), truth, grid) < -25


@pytest.mark.parametrize("place", PLACES, ids=str)
def test_threshold_kernel_counts_from_the_pilots_cell(place):
    grid = otfs.Grid(16, 32, prefix_len=4, guard_bins=9, **place)
    received, _ = reception(grid, np.random.default_rng(1))
    kernel, noise = otfs.threshold_kernel(received, grid, otfs.pilot_layout(grid).amplitude)
    expected = np.zeros(grid.shape)
    for gain, late, shift in TAPS:
        expected[shift, late] = abs(gain)
    np.testing.assert_allclose(abs(kernel), expected, atol=0.02)
    assert 0.4e-3 < noise < 2.5e-3


def test_threshold_kernel_still_takes_the_papers_frame_with_a_default_grid():
    paper, default = otfs.Grid(16, 32, pilot="frame"), otfs.Grid(16, 32)
    received, _ = reception(paper, np.random.default_rng(2))
    kernels = [otfs.threshold_kernel(received, grid, 512**0.5)[0] for grid in (paper, default)]
    np.testing.assert_array_equal(*kernels)


@pytest.mark.parametrize("symbols", [1, 2, 4, 8, 11])
@pytest.mark.parametrize(
    "options", [{}, {"guard_bins": 25, "pilot_boost_db": 13}, {"fft_len": 256}]
)
def test_few_symbols_invent_no_paths(symbols, options):
    grid, rng = otfs.Grid(symbols, 200, **options), np.random.default_rng(3)
    estimates = [
        otfs.estimate_channel(reception(grid, rng, [(1, 0, 0)], 1e-4)[0], grid) for _ in range(20)
    ]
    assert sum(len(estimate.paths) != 1 for estimate in estimates) <= 1
    # At 40 dB the data's tails outweigh the noise in every column, so that is measured at 25.
    noisier = [reception(grid, rng, [(1, 0, 0)], 3e-3)[0] for _ in range(9)]
    variances = [otfs.estimate_channel(each, grid).noise_variance for each in noisier]
    assert 1.5e-3 < np.median(variances) < 6e-3


@pytest.mark.parametrize("symbols", [4, 7, 11])
def test_few_symbols_find_paths_of_equal_strength(symbols):
    grid, rng = otfs.Grid(symbols, 64, fft_len=80, guard_bins=17), np.random.default_rng(4)
    taps = [(0.5, 0.2, 0.1), (0.5j, 1.4, -0.4), (-0.5, 2.5, 0.3), (0.5, 3.7, 0)]
    errors = []
    for _ in range(9):
        received, truth = reception(grid, rng, taps)
        errors.append(nmse_db(otfs.estimate_channel(received, grid), truth, grid))
    assert np.median(errors) < -25
