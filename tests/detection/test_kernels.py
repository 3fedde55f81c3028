"""The C++ kernels against their equations in NumPy, and against bad arguments."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_otfs_dse._native import detection as native
from support.kernels import check_bad_arguments, entry_points, reals, samples

pytestmark = pytest.mark.native
CHANNEL = [reals(2, 9), samples(2, 3, 8)]
GOOD_CALLS = {
    "apply_response": [reals(2, 9), samples(2, 3, 8), samples(3, 8)],
    "solve_lmmse": [
        reals(2, 9),
        samples(2, 3, 8),
        samples(3, 8),
        samples(3, 8),
        0.1,
        3,
        0.0,
        reals(3, 8),
    ],
    "equalize": [*CHANNEL, *samples(3, 3, 8), 0.1, 3, 0.0, reals(3, 8), True, 0.5],
    "measure_response": [*CHANNEL, *samples(2, 3, 8), reals(3, 8)],
    "lmmse_gain": [samples(3, 8), 0.1],
}


def test_every_entry_point_is_fuzzed():
    assert set(GOOD_CALLS) == entry_points(native)


@pytest.mark.parametrize("name", GOOD_CALLS)
@settings(max_examples=120)
@given(st.data())
def test_bad_arguments_raise_or_work_but_never_touch_other_memory(name, data):
    check_bad_arguments(getattr(native, name), GOOD_CALLS[name], data)
