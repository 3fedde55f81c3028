"""Whatever reaches the native module is either refused or handled within its buffers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from gr_otfs_dse._native import coding as native
from gr_otfs_dse.coding.ldpc import ldpc_code
from gr_otfs_dse.coding.ldpc_graph import lifted_graph

pytestmark = pytest.mark.native

ODD_ARRAYS = arrays.arrays(
    st.sampled_from([np.int8, np.uint8, np.int16, np.float32, np.bool_]),
    st.lists(st.sampled_from([0, 1, 2, 24, 48]), max_size=3)
    .filter(lambda s: sum(s) < 75)
    .map(tuple),
)
VIEWS = st.sampled_from([np.asarray, np.transpose, np.flip, lambda a: np.atleast_1d(a)[..., ::2]])


@settings(max_examples=200)
@given(ODD_ARRAYS, VIEWS)
def test_any_shape_type_and_stride(values, view):
    values = view(values)
    code = ldpc_code(16, 24)
    for call, direct, dtype, length in (
        (code.encode, code.native.encode, np.uint8, 2),
        (lambda a: code.decode(a).info, lambda a: code.native.decode(a, 3, 1, 1, 1), np.int8, 24),
    ):
        fits = values.dtype == dtype and values.shape[1:] == (length,)
        if fits:
            assert np.array_equal(call(values), call(values.copy()))
        else:
            with pytest.raises(ValueError, match="must"):
                call(values)
        if not (fits and values.flags.c_contiguous):
            with pytest.raises((TypeError, ValueError)):
                direct(values)


@settings(max_examples=300)
@given(st.data())
def test_a_damaged_graph(data):
    info_bits = 8 * data.draw(st.integers(1, 200))
    graph = lifted_graph(info_bits, 2 * info_bits)
    sizes = [info_bits, 2 * info_bits, graph.lifting, graph.info_columns]
    number = st.integers(-2, 70) | st.integers(-2, 3000) | st.sampled_from([2**31 - 1, -(2**31)])
    rows = graph.rows[: data.draw(st.sampled_from([0, 3, 4, 5, 99, 99, 99]))]
    if data.draw(st.booleans()):
        sizes[data.draw(st.integers(0, 3))] = data.draw(number)
    elif rows:
        row = data.draw(st.sampled_from(rows))
        row[data.draw(st.slices(len(row)).map(lambda s: slice(s.start, s.stop)))] = data.draw(
            st.lists(st.tuples(number, number), max_size=2)
        )
    try:
        code = native.Code(*sizes, rows)
    except ValueError:
        return
    coded = code.encode(np.full((1, sizes[0] // 8), 0xA5, np.uint8))
    assert coded.max() <= 1
    posterior = code.decode(coded.astype(np.int8) * -128 + 1, 3, True, 1, True)[3]
    assert posterior.shape == coded.shape


@given(st.integers(1, 1056), st.floats(1.25, 20), st.integers(0, 2**32))
def test_arbitrary_soft_bits(info_bytes, expansion, seed):
    code = ldpc_code(8 * info_bytes, int(8 * info_bytes * expansion))
    soft = np.random.default_rng(seed).integers(-128, 128, (2, code.coded_bits), np.int8)
    decoded = code.decode(soft, max_iterations=4, posterior=True)
    assert decoded.posterior.min() >= -127
    assert np.array_equal(decoded.posterior[decoded.ok] < 0, code.encode(decoded.info[decoded.ok]))
