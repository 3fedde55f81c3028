"""The C++ kernels against their equations in NumPy, and against bad arguments."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_otfs_dse._native import framing as native
from support.frames import gaussian
from support.kernels import check_bad_arguments, entry_points, reals, samples

pytestmark = pytest.mark.native
GOOD_CALLS = {
    "shape_frame": [samples(99), np.array([4, 50]), reals(5), 1.0],
}


@pytest.mark.parametrize("seams", [[8], [8, 13, 300, 592]])
def test_seams_are_filtered_and_all_magnitudes_limited(seams, instruction_set):
    x = gaussian(np.random.default_rng(0), 600).astype(np.complex64)
    taps = np.linspace(-0.2, 0.5, 9, dtype=np.float32)
    near = np.abs(np.arange(600)[:, None] + 0.5 - seams).min(axis=1) < 4
    expected = np.where(near, np.convolve(x, taps, "same"), x)
    native.shape_frame(x, np.array(seams), taps, 1.5)
    np.testing.assert_allclose(x, expected / np.maximum(np.abs(expected) / 1.5, 1), atol=1e-5)


def test_every_entry_point_is_fuzzed():
    assert set(GOOD_CALLS) == entry_points(native)


@pytest.mark.parametrize("name", GOOD_CALLS)
@settings(max_examples=120)
@given(st.data())
def test_bad_arguments_raise_or_work_but_never_touch_other_memory(name, data):
    check_bad_arguments(getattr(native, name), GOOD_CALLS[name], data)
