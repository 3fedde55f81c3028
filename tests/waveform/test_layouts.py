import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_otfs_dse as otfs
from gr_otfs_dse.waveform.grid import PRESETS, stored_fields


def frame_of_ones(grid):
    layout = otfs.pilot_layout(grid)
    return layout.place(np.exp(1j * np.arange(layout.data_count) ** 2))


def test_zero_padding_is_zero_in_the_samples():
    each = otfs.Grid(6, 20, prefix="zero-symbol", prefix_len=4)
    samples = otfs.modulate(frame_of_ones(each), each).reshape(6, 20)
    assert abs(samples[:, 16:]).max() < 1e-6 < abs(samples[:, 15]).min()
    once = dataclasses.replace(each, prefix="zero-frame")
    samples = otfs.modulate(frame_of_ones(once), once)
    assert len(samples) == 124
    assert not samples[120:].any()
    np.testing.assert_allclose(otfs.demodulate(samples, once), frame_of_ones(once), atol=1e-5)


@settings(deadline=None, derandomize=True)
@given(st.data(), st.integers(1, 12), st.integers(2, 24))
def test_the_guard_is_centred_on_the_pilot_and_wraps_round(data, n, m):
    row, column = data.draw(st.integers(0, n - 1)), data.draw(st.integers(0, m - 1))
    rows, columns = data.draw(st.integers(1, n)), data.draw(st.integers(1, m - 1))
    place = {"pilot_doppler_bin": row, "pilot_delay_bin": column, "guard_doppler_bins": rows}
    layout = otfs.pilot_layout(otfs.Grid(n, m, guard_bins=columns, **place))
    symbols = 1j * np.arange(1, n * m - rows * columns + 1)
    frame = layout.place(symbols)
    np.testing.assert_array_equal(layout.extract(frame), symbols)
    guard = np.roll(frame, (rows // 2 - row, columns // 2 - column), (0, 1))[:rows, :columns]
    assert guard[rows // 2, columns // 2] == abs(guard).sum() == np.float32(layout.amplitude)


@pytest.mark.parametrize(
    "bad", [{"pilot_doppler_bin": 8}, {"pilot_delay_bin": -1}, {"guard_doppler_bins": 0}]
)
def test_a_pilot_outside_the_grid_is_refused(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        otfs.Grid(8, 32, **bad)


def test_the_modem_refuses_a_moved_pilot_and_files_name_it_only_then():
    moved = dataclasses.replace(PRESETS["narrow"], pilot_delay_bin=9)
    with pytest.raises(ValueError, match="packet modem"):
        otfs.Transmitter(moved)
    assert len(stored_fields(PRESETS["narrow"])) == 10
    assert otfs.Grid(**stored_fields(moved)) == moved


def test_bpsk_is_real_and_4qam_is_qpsk():
    assert otfs.qam_map([0, 1], "BPSK").tolist() == [1, -1]
    assert otfs.qam_demap([0.1 - 5j, -0.1 + 5j], "bpsk").tolist() == [0, 1]
    assert otfs.qam_map([0, 1], "4qam") == otfs.qam_map([0, 1], "qpsk")
    with pytest.raises(ValueError, match="modulation"):
        otfs.Transmitter(PRESETS["narrow"], "bpsk")
