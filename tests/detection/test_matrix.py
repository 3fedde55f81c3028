import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_otfs_dse as otfs
from gr_otfs_dse.detection.exact.samplewise import SamplewiseChannel
from gr_otfs_dse.detection.symbolwise import Solve
from gr_otfs_dse.estimation import delay_line
from gr_otfs_dse.waveform.grid import PREFIXES, padded_bins
from support.frames import gaussian

TAPS = [(0.7j, 0, 0), (-0.5, 1, 2), (0.3 + 0.3j, 3, -1), (0.2, 3, 3)]  # gain, delay, Doppler


def error_db(ours, expected):
    return 10 * np.log10(np.sum(abs(ours - expected) ** 2) / np.sum(abs(expected) ** 2) + 1e-30)


def emulated(sent, paths, grid):
    emulator = otfs.ChannelEmulator(paths, grid.sample_rate_hz, grid.carrier_hz)
    return otfs.demodulate(emulator.apply(otfs.modulate(sent, grid)), grid)


def literal_matrix(grid):
    """y[k, l] = sum_i h_i exp(j 2 pi k_i t / period) x[k - k_i, l - l_i], for cell l's time t."""
    n, m = grid.shape
    lead = grid.prefix_len if grid.prefix in ("symbol", "frame") else 0
    matrix = np.zeros((n, m, n, m), complex)
    for k, delay in np.ndindex(n, m):
        for gain, late, shift in TAPS:
            value = gain * np.exp(2j * np.pi * shift * (lead + delay) / (n * grid.symbol_len))
            if delay < late and grid.prefix != "symbol":  # it comes from the symbol before
                value *= np.exp(-2j * np.pi * (k - shift) / n)
            matrix[k, delay, (k - shift) % n, (delay - late) % m] += value
    if padding := padded_bins(grid):
        matrix[..., -padding:] = 0
    return matrix.reshape(n * m, n * m)


@pytest.mark.parametrize("prefix", ["symbol", "frame", "zero-symbol", "zero-frame"])
@pytest.mark.parametrize("shape", [(8, 16), (7, 9)])
def test_whole_bin_taps_give_the_literal_relation(prefix, shape):
    grid = otfs.Grid(*shape, prefix=prefix, prefix_len=3)
    units = grid.delay_resolution_s, grid.doppler_resolution_hz
    paths = [otfs.Path(gain, late * units[0], shift * units[1]) for gain, late, shift in TAPS]
    matrix = otfs.channel_matrix(otfs.ChannelEstimate(paths, 0, squint=False), grid)
    used = np.arange(matrix.shape[0]) % shape[1] < shape[1] - padded_bins(grid)
    expected = literal_matrix(grid)[:, used]
    for form in matrix @ np.eye(len(used)), matrix.toarray(), matrix.tosparse().toarray():
        assert error_db(form[:, used], expected) < -90
    assert matrix.tosparse()[:, used].nnz == np.count_nonzero(expected)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.integers(1, 9),
    st.integers(2, 33),
    st.sampled_from([0, 0, 1, 7, 20]),
    st.sampled_from(PREFIXES),
    st.sampled_from([4e9, 5e6]),
    st.integers(0, 2**32),
)
def test_fractional_paths_with_squint_match_the_emulator(n, m, spare, prefix, carrier_hz, seed):
    rng = np.random.default_rng(seed)
    grid = otfs.Grid(n, m, 15e3, carrier_hz, m + spare, prefix, int(rng.integers(m // 2 + 1)))
    delays_s = rng.uniform(0, 5, 3) / grid.sample_rate_hz
    paths = list(map(otfs.Path, gaussian(rng, 3), delays_s, rng.uniform(-4e3, 4e3, 3)))
    matrix = otfs.channel_matrix(otfs.ChannelEstimate(paths, 0), grid)
    sent, other = gaussian(rng, 2, n * m)
    expected = emulated(sent.reshape(n, m), paths, grid).ravel()
    dense = np.asarray(matrix)
    for form in matrix, dense, matrix.tosparse():
        assert error_db(form @ sent, expected) < -60
    assert error_db(matrix.H @ other, dense.conj().T @ other) < -90


@pytest.mark.parametrize("preset", ["narrow", "paper", "audio"])
def test_presets_match_the_emulator_without_storing_their_taps(preset, monkeypatch):
    monkeypatch.setattr(delay_line, "_MAX_STORED_TAPS", 0)
    grid, rng = otfs.Grid.preset(preset), np.random.default_rng(1)
    delays_s = np.array([0.01, 0.3, 0.6]) * grid.max_delay_s
    dopplers_hz = np.array([0.12, -0.1, 0.03]) * grid.subcarrier_spacing_hz
    paths = list(map(otfs.Path, gaussian(rng, 3), delays_s, dopplers_hz))
    matrix = otfs.channel_matrix(otfs.ChannelEstimate(paths, 0), grid)
    sent, other = gaussian(rng, 2, matrix.shape[0])
    heard = matrix @ sent
    assert error_db(heard, emulated(sent.reshape(grid.shape), paths, grid).ravel()) < -60
    assert np.vdot(other, heard) == pytest.approx(np.vdot(matrix.H @ other, sent), rel=1e-3)


def test_a_matrix_too_large_to_store_says_so():
    grid = otfs.Grid.preset("wide")
    matrix = otfs.channel_matrix(otfs.ChannelEstimate([otfs.Path(1, 1e-6)], 0), grid)
    with pytest.raises(ValueError, match="GB"):
        matrix.toarray()
    with pytest.raises(ValueError, match="limit for storing"):
        matrix.tosparse()


def test_a_channel_without_paths_is_a_matrix_of_zeros():
    matrix = otfs.channel_matrix(otfs.ChannelEstimate([], 0), otfs.Grid(4, 8))
    assert not matrix.toarray().any()
    assert matrix.tosparse().nnz == 0


@pytest.mark.parametrize("prefix", PREFIXES)
@pytest.mark.parametrize("fft_len", [40, 50])
def test_the_solvers_give_the_literal_lmmse(prefix, fft_len):
    grid, rng = otfs.Grid(5, 40, fft_len=fft_len, prefix=prefix), np.random.default_rng(2)
    paths = [otfs.Path(0.8j, 0.4e-6, 1834.5), otfs.Path(-0.6, 2.9e-6, -1710.0)]
    channel, size = SamplewiseChannel(otfs.ChannelEstimate(paths, 0), grid), math.prod(grid.shape)
    units = np.eye(size).reshape(size, *grid.shape)
    matrix = np.array([emulated(unit, paths, grid).ravel() for unit in units]).T
    received, prior = gaussian(rng, 2, *grid.shape).astype(np.complex64)
    unknown = np.arange(size) % 40 < 40 - padded_bins(grid)
    free, expected = matrix[:, unknown], np.zeros(size, complex)
    expected[unknown] = np.linalg.solve(
        free.conj().T @ free + 0.01 * np.eye(free.shape[1]),
        free.conj().T @ (received.ravel() - matrix @ prior.ravel()),
    )
    solved = channel.solve(otfs.isfft(received), otfs.isfft(prior), Solve(0.01, 300, 0))
    assert error_db(otfs.sfft(solved).ravel(), expected) < -50
