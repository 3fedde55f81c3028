"""The kernels of interference removal against their equations in NumPy."""

import numpy as np
import pytest
from scipy.linalg import solve_toeplitz
from scipy.ndimage import label, uniform_filter1d

from gr_otfs_dse._native import sync as native
from support.frames import gaussian

pytestmark = pytest.mark.native


def noise(seed, *shape):
    return gaussian(np.random.default_rng(seed), *shape).astype(np.complex64)


def upper_median(values, axis=0):
    return np.sort(values, axis).take(values.shape[axis] // 2, axis)


def run_gains(powers, median, trigger):
    runs = label(powers > 2 * median)[0]
    return np.where(np.isin(runs, runs[powers > trigger * median]), median / powers, 1)


def excised(x, length):
    half, hann = length // 2, np.hanning(length + 1)[:-1]
    expected, gains = x.astype(complex), []
    for first in range(0, len(x) - half, half):
        spectrum = np.fft.fftshift(np.fft.fft(x[first : first + length] * hann))
        powers = np.abs(spectrum) ** 2
        groups = powers.copy()
        groups[half - 1 : half + 2] /= 30
        median = upper_median(groups.reshape(-1, 8).mean(axis=1))
        gains.append(run_gains(uniform_filter1d(powers, 5, mode="wrap"), median, 10))
        removed = np.fft.ifft(np.fft.ifftshift(spectrum * (1 - gains[-1])))
        expected[first : first + length] -= removed * hann / (hann**2 + (1 - hann) ** 2)
    return expected[half:-half], np.array(gains)


def beside_a_tone(count):
    return noise(0, count) + (30 * np.exp(1.1j * np.arange(count))).astype(np.complex64)


@pytest.mark.parametrize("length", [128, 112])
def test_excision_of_a_stream(length, instruction_set):
    x, streamed = beside_a_tone(41 * length), np.empty(40 * length, np.complex64)
    assert native.excise_stream(x, length, length // 16, 10, 4, streamed) == 81
    np.testing.assert_allclose(streamed, excised(x, length)[0], atol=1e-3)
    part = np.empty(6 * length, np.complex64)
    native.excise_stream(x[2 * length : 9 * length], length, length // 16, 10, 4, part)
    np.testing.assert_array_equal(part, streamed[2 * length : 8 * length])


def test_excision_of_a_frame(instruction_set):
    length, half = 128, 64
    x = beside_a_tone(40 * length - 20)
    expected, gains = excised(np.pad(x, (half, half + 20)), length)
    kept, lost, by_bin, by_block = native.excise_frame(x, length, 8, 10, 79, half, 0)
    np.testing.assert_allclose(kept, expected[:-20], atol=1e-3)
    np.testing.assert_allclose(lost, 1 - (gains[1:-1] + gains[:-2]) / 2, atol=1e-4)
    assert by_bin.sum() == pytest.approx(by_block.sum(), rel=1e-5)
    assert by_bin.sum() == pytest.approx(900 * len(x), rel=0.03)


def test_steady_bins(instruction_set):
    x, starts = beside_a_tone(3000), np.array([0, 300, 900, 1700, 2744])
    blocks = x[starts[:, None] + np.arange(256)] * np.hanning(257)[:-1]
    powers = np.abs(np.fft.fft(blocks)) ** 2
    probes = np.arange(-63, 64)
    limits = np.where(np.abs(np.fft.fftfreq(256, 1 / 256) + 0.5) < 68, 6, 1.5)
    is_steady = (powers > limits * np.median(powers[:, probes], 1)[:, None]).sum(0) > 3
    signal = upper_median(powers[:, probes[~is_steady[probes]]].ravel()) / np.log(2)
    is_steady |= np.roll(is_steady, 1) & np.roll(is_steady, -1)
    density = native.find_steady(x, starts, 256, 128, 4, 6, 1.5, 3)
    np.testing.assert_allclose(density, is_steady * powers.mean(0) / signal, rtol=1e-3)
    assert native.find_steady(noise(1, 3000), starts, 256, 128, 4, 6, 6, 3) is None


@pytest.mark.parametrize(("length", "count"), [(90, 5003), (600, 100), (1024, 20000)])
def test_notch(length, count, instruction_set):
    density, half, size = np.zeros(length, np.float32), length // 2, length // 3
    density[10:17] = 5
    taps, kept = native.design_notch(density, size, 25)
    expected = np.fft.fftshift(np.fft.ifft(density == 0)) * np.hanning(length + 1)[:-1]
    np.testing.assert_allclose(np.fft.fftshift(taps), expected, atol=1e-6)
    lags = np.arange(-half, half)
    turns = np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(25, 1 / 25), lags) / size)
    seen = turns @ (expected * np.maximum(1 - np.abs(lags) / size, 0))
    np.testing.assert_allclose(kept[0], seen, atol=1e-5)
    x = noise(6, count + length)
    filtered = native.convolve(x[:half], x[half:-half], x[-half:], taps)
    np.testing.assert_allclose(filtered, np.convolve(x, expected)[length:][:count], atol=1e-5)


def test_nearly_all_white_noise_passes_bit_for_bit(instruction_set):
    x, output = noise(1, 201 * 192), np.empty(200 * 192, np.complex64)
    changed = native.excise_stream(x, 192, 9, 12, 4, output)
    assert changed <= 4 and np.count_nonzero(output != x[96:-96]) <= 192 * changed


def test_blanking(instruction_set):
    x = noise(2, 1003)
    x[300:420] *= 10
    x[610:630] = x[810:830] = 2.3
    chunks = np.mean(np.abs(x[:1000].reshape(-1, 8)) ** 2, axis=1)
    powers = np.convolve(chunks, [0.25, 0.5, 0.25], "same")
    gains = run_gains(powers, upper_median(powers), 8)
    gains[74:82] = run_gains(powers[74:82], upper_median(powers), 3)
    expected = x * np.append(gains.repeat(8), [1] * 3)
    *found, left = native.blank_bursts(x, native.chunk_powers(x), 8, [592], 64, 3)
    np.testing.assert_allclose(found, [gains, powers * (1 - gains)], rtol=1e-4)
    assert left == pytest.approx(np.mean(powers * gains**2), rel=1e-4)
    np.testing.assert_allclose(x, expected, rtol=1e-4)
    assert np.count_nonzero(gains < 1) >= 15 and gains[77] < 1 == gains[102]


def test_region_powers(instruction_set):
    x = noise(3, 10, 37)
    x[4] *= 3
    power = np.abs(x) ** 2
    tiles = np.array([power[n : n + 4, m : m + 16].mean() for n in (0, 4, 8) for m in (0, 16, 32)])
    kinds = [power.mean(axis=1), power.mean(axis=0), tiles]
    spikes = [
        np.max(v / np.maximum(np.maximum(np.roll(v, step), np.roll(v, -step)), upper_median(v)))
        for v, step in zip(kinds, (1, 2), strict=False)
    ]
    means, *figures = native.region_powers(x)
    np.testing.assert_allclose(means, np.concatenate(kinds), rtol=1e-5)
    expected = [power.mean(), *(v.max() / upper_median(v) for v in kinds), *spikes]
    assert figures == pytest.approx(expected, rel=1e-4)


def test_a_notchs_extent_and_its_coarser_copies():
    density = np.zeros(16, np.float32)
    density[[2, 3, 4, 8, 15]] = 2, 4, 6, 9, 2
    assert native.notch_extent(density, 8) == (3, 3, 9)
    halved, widened = native.coarsen_notch(density)
    assert halved.tolist() == [0, 3, 3, 0, 4.5, 0, 0, 1]
    assert widened.tolist() == [4, 6, 6, 7.5, 4.5, 4.5, 1, 1]


@pytest.mark.parametrize("way", [1, -1])
def test_extrapolation(way, instruction_set):
    density, x = np.zeros(60, np.float32), noise(4, 50)
    density[6:9] = 700, 1000, 400
    correlation = np.fft.ifft(1 + density.astype(float))[way * np.arange(20)]
    taps, line = solve_toeplitz(correlation[:-1], correlation[1:]), list(x[::way][-19:])
    predicted = native.extrapolate(density, 19, x)[way > 0][::way]
    for _ in range(30):
        line.append(taps @ line[:-20:-1])
    np.testing.assert_allclose(predicted, line[19:], atol=1e-5)


@pytest.mark.parametrize("shape", [(1, 45), (21, 45), (21, 1)])
def test_inpainting(shape, instruction_set):
    n, m = np.ogrid[:21, :45]
    path = np.exp(2j * np.pi * (0.13 * n - 43.4 * m / 45))
    cells = (path + 0.1 * noise(5, 21, 45)).astype(np.complex64)
    trust = np.ones(shape, np.float32)
    trust[-5:, shape[1] // 4 :][:, :7] = 0.2
    thresholds = np.array([0.1, 0.01, 0.001], np.float32)
    model, first = 0, None
    for threshold in thresholds:
        spectrum = np.fft.fft(np.fft.ifft(trust * cells + (1 - trust) * model), axis=0)
        spectrum *= np.isin(m, (43 + np.arange(-4, 5)) % 45)
        power = np.abs(spectrum) ** 2
        first = power if first is None else first
        spectrum *= power > np.maximum(threshold * first.max(), 8 * upper_median(first))
        model = np.fft.fft(np.fft.ifft(spectrum, axis=0))
    delays = (43 + np.arange(-4, 5)) % 45
    seen = np.fft.ifft(trust * cells)[:, delays].astype(np.complex64)
    filled, modelled = native.inpaint(seen, trust, 45, 18, thresholds, 8)
    np.testing.assert_allclose(modelled, np.fft.ifft(model)[:, delays], atol=1e-5)
    expected = np.fft.ifft(trust * cells + (1 - trust) * model)[:, delays]
    np.testing.assert_allclose(filled, expected, atol=1e-5)


@pytest.mark.parametrize("shape", [(1, 1), (1, 37), (5, 1), (5, 37)])
def test_shares(shape, instruction_set):
    rng = np.random.default_rng(7)
    kept, cells = rng.random(shape, np.float32), noise(7, 5, 37)
    np.testing.assert_allclose(native.scale_cells(cells, kept), cells * kept, rtol=1e-6)
    lost, nearest = rng.random((5, 9), np.float32), rng.integers(9, size=37, dtype=np.int32)
    lost[2] = 0
    expected = kept * (1 - lost[:, nearest])
    np.testing.assert_allclose(native.apply_losses(kept, lost, nearest), expected, rtol=1e-6)
    left, inverse, mean = native.invert_shares(kept, 0.3)
    np.testing.assert_allclose([left, inverse], (kept >= 0.3) * np.array([kept, 1 / kept]), 1e-6)
    assert mean == pytest.approx(left.mean()) == native.mean_of(left)
    precision = 0.2 / (0.2 + (1 - kept) / kept)
    np.testing.assert_allclose(native.relative_precision(kept, 0.2, False), precision, 1e-5)
    np.testing.assert_allclose(native.relative_precision(kept, 0.2, True), precision**0.5, 1e-5)


def test_figures_of_what_was_removed(instruction_set):
    values = np.random.default_rng(8).random(100, np.float32) ** 4
    is_on = values >= 0.3 * np.sum(values**2) / values.sum()
    assert native.mean_while_on(values, 0.3) == pytest.approx(values[is_on].mean())
    places = np.searchsorted(values.cumsum(), [0.1 * values.sum(), 0.9 * values.sum()])
    assert native.bulk_of(values, 0.1) == tuple(places)
    assert native.crossings(np.array([2, 3, 0, 1, 5, 0], np.float32), 1) == [0, 2, 4, 5]
    symbols, within = np.divmod(np.arange(100) * 8 + 4, 89)
    lost = np.bincount(symbols, (1 - values) * (within >= 11)) * 8 / 78
    gains = native.symbol_gains(values, 9, 89, 11)
    np.testing.assert_allclose(gains[:, 0], np.maximum(1 - lost, 0), atol=1e-6)


def test_median_level(instruction_set):
    x = noise(9, 710)
    x[:100] += 50
    pieces = x[:707].reshape(7, -1)
    means = pieces.mean(axis=1)
    expected = complex(np.median(means.real), np.median(means.imag)), pieces.var(axis=1).mean()
    assert native.median_level(x, 7) == pytest.approx(expected, rel=1e-3)
