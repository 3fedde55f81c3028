"""The C++ kernels against their equations in NumPy, and against bad arguments."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_otfs_dse._native import waveform as native
from gr_otfs_dse.waveform.fourier import dft_rows
from support.kernels import (
    ARRAY_FAULTS,
    check_bad_arguments,
    entry_points,
    misaligned,
    reals,
    samples,
)

pytestmark = pytest.mark.native
GOOD_CALLS = {
    "scale_columns": [samples(3, 9), samples(9)],
    "measure_cells": [samples(3, 9), np.array([26, 0, 5], np.int32), samples(3)],
    "dft_rows": [samples(3, 8), True, 9, reals(8), [(1, 4), (0, 9)], 16],
    "dft_columns": [samples(2, 3, 8), False],
    "sfft": [samples(20, 18), True],
    "copy_finite": [samples(9), samples(9)],
    "measure_level": [samples(9)],
}


@pytest.mark.parametrize("view", [*ARRAY_FAULTS[:2], ARRAY_FAULTS[4], ARRAY_FAULTS[8], misaligned])
def test_strided_input_is_read_correctly(view):
    rows = view(samples(5, 12))
    np.testing.assert_allclose(dft_rows(rows), np.fft.fft(rows, norm="ortho"), atol=1e-5)


@pytest.mark.parametrize("shape", [(16, 2), (17, 30), (48, 133), (35, 640), (150, 147), (128, 512)])
def test_frames_transform_as_in_double_precision(shape, instruction_set):
    frame = samples(*shape)
    expected = np.fft.fft(np.fft.ifft(frame.astype(complex), norm="ortho"), axis=0, norm="ortho")
    np.testing.assert_allclose(native.sfft(frame, False), expected, atol=1e-5)
    np.testing.assert_allclose(native.sfft(expected.astype("c8"), True), frame, atol=1e-5)
    options = {"weights": reals(shape[1]), "length": 720, "keep": [(700, 720), (0, 13)]}
    expected = dft_rows(frame.astype(complex), True, **options)
    np.testing.assert_allclose(dft_rows(frame, True, **options), expected, atol=1e-5)


def test_every_entry_point_is_fuzzed():
    assert set(GOOD_CALLS) == entry_points(native)


@pytest.mark.parametrize("name", GOOD_CALLS)
@settings(max_examples=120)
@given(st.data())
def test_bad_arguments_raise_or_work_but_never_touch_other_memory(name, data):
    check_bad_arguments(getattr(native, name), GOOD_CALLS[name], data)


@pytest.mark.parametrize("columns", [1, 16, 37])
def test_scaled_columns_and_measured_cells(columns, instruction_set):
    values, factors = samples(5, columns), samples(columns)
    scaled, energy = native.scale_columns(values, factors)
    np.testing.assert_allclose(scaled, values * factors, atol=1e-5)
    assert energy == pytest.approx(np.sum(np.abs(scaled) ** 2), rel=1e-5)
    cells = np.arange(columns, dtype=np.int32) * 4
    for known, seen in (None, values.take(cells)), (factors, values.take(cells) * factors.conj()):
        found = native.measure_cells(values, cells, known)
        assert found == pytest.approx((seen.mean(), seen.var()), abs=1e-5)
