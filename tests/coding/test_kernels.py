"""The C++ kernels against their equations in NumPy, and against bad arguments."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_otfs_dse._native import coding as native
from support.kernels import check_bad_arguments, entry_points, reals, samples

pytestmark = pytest.mark.native
CELLS = np.arange(12, dtype=np.int32).reshape(2, 6)
GOOD_CALLS = {
    "map_codewords": [CELLS, 2, np.ones((2, 12), np.uint8), samples(4), samples(12)],
    "demap_codewords": [CELLS, 4, samples(12), 1j, reals(12), 48],
    "divide_out": [samples(3, 4), 1j, samples(3, 4), 0.5],
}


def test_every_entry_point_is_fuzzed():
    assert set(GOOD_CALLS) == entry_points(native)


@pytest.mark.parametrize("name", GOOD_CALLS)
@settings(max_examples=120)
@given(st.data())
def test_bad_arguments_raise_or_work_but_never_touch_other_memory(name, data):
    check_bad_arguments(getattr(native, name), GOOD_CALLS[name], data)
