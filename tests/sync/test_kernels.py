"""The C++ kernels against their equations in NumPy, and against bad arguments."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_otfs_dse._native import sync as native
from gr_otfs_dse._native import waveform as native_waveform
from support.frames import gaussian
from support.kernels import check_bad_arguments, entry_points, reals, samples

pytestmark = pytest.mark.native
GOOD_CALLS = {
    "preamble_scores": [samples(99), 4, 2, reals(3)],
    "derotate": [samples(9), 0j, 1.0, 0.1],
    "match_preamble": [samples(3, 16), samples(16), reals(16), 4, 0.01],
    "score_peaks": [samples(30), 4, 0.5],
    "demodulate": [samples(3, 20), 16, 11, 0.01, 0.1],
    "excise_stream": [samples(96), 32, 1, 2.0, 2, samples(64)],
    "excise_frame": [samples(96), 32, 1, 2.0, 3, 20, 4],
    "blank_bursts": [samples(99), reals(12), 8.0, [-5, 40], 32, 2.0],
    "chunk_powers": [samples(99)],
    "crossings": [reals(9), 0.1],
    "region_powers": [samples(5, 19)],
    "inpaint": [samples(6, 4), reals(6, 12), 12, 8, reals(2), 2.0],
    "extrapolate": [reals(16), 3, samples(9)],
    "notch_extent": [reals(16), 8],
    "coarsen_notch": [reals(16)],
    "median_level": [samples(20), 3],
    "find_steady": [samples(99), np.array([0, 30, 60]), 32, 16, 2, 1.0, 1.0, 1],
    "design_notch": [reals(16), 7, 5],
    "convolve": [samples(4), samples(99), samples(4), samples(8)],
    "scale_cells": [samples(5, 19), reals(5, 19)],
    "apply_losses": [reals(1, 3), reals(5, 9), np.array([0, 8, 2], np.int32)],
    "symbol_gains": [reals(9), 3, 20, 4],
    "invert_shares": [reals(5, 19), 0.1],
    "relative_precision": [reals(5, 19), 0.1, False],
    "mean_of": [reals(19)],
    "mean_while_on": [reals(19), 0.1],
    "bulk_of": [reals(19), 0.1],
}


@pytest.mark.parametrize("count", [1, 7, 600, 1031])
def test_sample_loops(count, instruction_set):
    x = gaussian(np.random.default_rng(count), count + 8).astype(np.complex64)
    assert native_waveform.measure_level(x) == pytest.approx((x.mean(), x.var()), abs=1e-5)
    expected = (x - 0.3j) * 2 * np.exp(-2j * np.pi * 0.123 * np.arange(len(x)))
    np.testing.assert_allclose(native.derotate(x, 0.3j, 2, 0.123), expected, atol=1e-5)
    dirty, clean = x.copy(), np.empty_like(x)
    dirty[[0, -1]], x[[0, -1]] = [complex(np.nan, np.inf), 1e20], 0
    native_waveform.copy_finite(dirty, clean)
    np.testing.assert_array_equal(clean, x)


@pytest.mark.parametrize("hop", [2, 20, 24, 48])
def test_preamble_scores(hop, instruction_set):
    hops, signs = 3, np.array([1, -1], np.float32)
    x = gaussian(np.random.default_rng(1), 16 * hop - 1).astype(np.complex64) + 5
    blocks = x[: 15 * hop].reshape(15, hop)
    blocks = blocks - blocks.mean(axis=1, keepdims=True)
    blocks /= np.linalg.norm(blocks, axis=1, keepdims=True)
    for position, score in enumerate(native.preamble_scores(x, hop, hops, signs)):
        early = position + np.arange(2 * hops)
        total = np.sum(blocks[early].conj() * blocks[early + hops], axis=1) @ signs.repeat(hops)
        variance = len(early) / (hop - 1)
        assert score == pytest.approx(total / np.sqrt(variance), abs=1e-4)
    assert position == 15 - 3 * hops


def test_a_score_is_the_same_to_the_bit_wherever_the_samples_start_and_end(instruction_set):
    x, signs = gaussian(np.random.default_rng(1), 60 * 24).astype(np.complex64), reals(6)
    whole = native.preamble_scores(x, 24, 4, signs)
    for first, last in (1, 60), (5, 41), (17, 45):
        part = native.preamble_scores(x[24 * first : 24 * last], 24, 4, signs)
        np.testing.assert_array_equal(part, whole[first : first + len(part)])
    assert not native.preamble_scores(np.full_like(x, 1e9 + 0.1j), 24, 4, signs).any()


@given(st.lists(st.integers(0, 5), min_size=4, max_size=40), st.integers(1, 4))
def test_score_peaks(heights, span):
    expected = [
        i
        for i in range(span, len(heights) - span)
        if heights[i] > 1 and np.argmax(heights[i - span : i + span + 1]) == span
    ]
    assert native.score_peaks(np.array(heights, np.complex64) * 1j, span, 1.0) == expected


@pytest.mark.parametrize(("count", "length", "bins"), [(1, 14, 9), (5, 24, 24), (37, 96, 64)])
@pytest.mark.parametrize(("coarse", "own_dc_share"), [(0.013, 0.0), (None, 0.0), (-0.2, 10.0)])
def test_demodulate(count, length, bins, coarse, own_dc_share, instruction_set):
    x = (3 * gaussian(np.random.default_rng(2), count, length + 7) + 0.5j).astype(np.complex64)
    centred, offset = x - x.mean() * (own_dc_share == 0), 0.0
    if coarse is not None:
        correlation = np.sum(centred[:, length + 3 :] * centred[:, 3:7].conj())
        turn = 2 * np.pi * length
        offset = coarse + np.angle(correlation * np.exp(-1j * turn * coarse)) / turn
    mixer = np.exp(-2j * np.pi * offset * np.arange(x.size)).reshape(x.shape) / x.std()
    spectra = np.fft.fft((centred * mixer)[:, 7:], norm="ortho")
    cells, cycles = native.demodulate(x, length, bins, coarse, own_dc_share)
    assert cycles == pytest.approx(offset, abs=1e-7)
    columns = np.rint(np.fft.fftfreq(bins) * bins).astype(int)
    np.testing.assert_allclose(cells, spectra[:, columns], atol=1e-3)


def test_a_preamble_is_matched_and_other_signals_only_by_chance():
    rng = np.random.default_rng(3)
    sent = np.exp(2j * np.pi * rng.random(128)).astype(np.complex64)
    segment, taper = np.fft.ifft(sent), np.ones(128, np.float32)
    echoes = 0.3 * np.roll(segment, -9) + np.roll(segment, 5)
    shifted = (echoes * np.exp(2j * np.pi * 11 * np.arange(128) / 128)).astype(np.complex64)
    shift, metric, timing = native.match_preamble(np.tile(shifted, (3, 1)), sent, taper, 20, 0.01)
    assert (shift, timing) == (11, -9 - 3)
    assert metric > 60
    others = gaussian(rng, 300, 3, 128).astype(np.complex64)
    best_of_128 = [native.match_preamble(each, sent, taper, 20, 0.01)[1] for each in others]
    assert np.mean(best_of_128) == pytest.approx(np.sum(1 / np.arange(1, 129)), rel=0.1)


def test_every_entry_point_is_fuzzed():
    assert set(GOOD_CALLS) == entry_points(native)


@pytest.mark.parametrize("name", GOOD_CALLS)
@settings(max_examples=120)
@given(st.data())
def test_bad_arguments_raise_or_work_but_never_touch_other_memory(name, data):
    check_bad_arguments(getattr(native, name), GOOD_CALLS[name], data)
