import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_otfs_dse as otfs
from support.frames import gaussian

pytestmark = pytest.mark.native


@st.composite
def grids(draw):
    bins = draw(st.integers(1, 70))
    fft_len = bins + draw(st.integers(0, 9))
    return otfs.Grid(
        draw(st.integers(1, 9)),
        bins,
        fft_len=fft_len,
        prefix=draw(st.sampled_from(["symbol", "frame", "none"])),
        prefix_len=draw(st.integers(0, fft_len)),
    )


precisions = st.sampled_from([(np.complex64, 2e-5), (np.complex128, 1e-11)])


@given(grids(), precisions)
def test_isfft_and_sfft_are_the_papers_sums(grid, precision):
    (dtype, error), (rows, columns) = precision, grid.shape
    values = gaussian(np.random.default_rng(0), rows, columns)
    n, m, k, delay = np.ix_(range(rows), range(columns), range(rows), range(columns))
    kernel = np.exp(2j * np.pi * (n * k / rows - m * delay / columns)) / np.sqrt(rows * columns)
    forward, back = otfs.isfft(values.astype(dtype)), otfs.sfft(values.astype(dtype))
    assert forward.dtype == back.dtype == dtype
    np.testing.assert_allclose(forward, np.einsum("nmkl,kl->nm", kernel, values), atol=error)
    np.testing.assert_allclose(back, np.einsum("nmkl,nm->kl", kernel.conj(), values), atol=error)


def pulses(grid):
    """[N, M, frame_len]: each cell's rectangular pulse times its subcarrier, prefix included."""
    sample = np.arange(grid.frame_len)
    if grid.prefix == "symbol":
        symbol, within = sample // grid.symbol_len, sample % grid.symbol_len - grid.prefix_len
        kept = within >= 0
    else:
        unwrapped = (sample - grid.prefix_len) % (grid.doppler_bins * grid.fft_len)
        symbol, within = divmod(unwrapped, grid.fft_len)
        kept = sample >= grid.prefix_len
    m = np.arange(grid.delay_bins)
    centred = np.where(m >= grid.delay_bins / 2, m - grid.delay_bins, m)
    tones = np.exp(2j * np.pi * centred[:, None] * within / grid.fft_len) / np.sqrt(grid.fft_len)
    return (symbol == np.arange(grid.doppler_bins)[:, None, None]) * tones, kept


@given(grids(), precisions)
def test_heisenberg_and_wigner_are_the_papers_sums(grid, precision):
    (dtype, error), rng = precision, np.random.default_rng(1)
    basis, kept = pulses(grid)
    cells, samples = gaussian(rng, *grid.shape), gaussian(rng, grid.frame_len)
    sent = otfs.heisenberg(cells.astype(dtype), grid)
    np.testing.assert_allclose(sent, np.einsum("nmt,nm->t", basis, cells), atol=error)
    matched = otfs.wigner(samples.astype(dtype), grid)
    np.testing.assert_allclose(matched, basis.conj() @ (samples * kept), atol=error)


def test_without_prefix_or_guard_modulation_is_the_inverse_zak_transform():
    symbols = gaussian(np.random.default_rng(2), 128, 512)
    samples = otfs.modulate(symbols, otfs.Grid(128, 512, prefix="none"))
    expected = np.fft.ifft(symbols, axis=0, norm="ortho").ravel()
    np.testing.assert_allclose(samples, expected, atol=1e-11)


@given(grids(), st.sampled_from([(0,), (1,), (2, 3)]))
def test_batches_are_handled_frame_by_frame(grid, batch):
    symbols = gaussian(np.random.default_rng(3), *batch, *grid.shape).astype(np.complex64)
    samples = otfs.modulate(symbols, grid)
    assert samples.shape == (*batch, grid.frame_len)
    for index in np.ndindex(batch):
        np.testing.assert_array_equal(samples[index], otfs.modulate(symbols[index], grid))
    np.testing.assert_allclose(otfs.demodulate(samples, grid), symbols, atol=2e-5)


def test_a_wrong_shape_is_named():
    with pytest.raises(ValueError, match=r"symbols must end in the shape \(4, 8\)"):
        otfs.modulate(np.zeros((8, 4)), otfs.Grid(4, 8))
    with pytest.raises(ValueError, match="samples must end"):
        otfs.demodulate(np.zeros(5), otfs.Grid(4, 8))
