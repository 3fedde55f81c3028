import dataclasses

import numpy as np
import pytest

import gr_otfs_dse as otfs
from gr_otfs_dse.waveform.grid import PRESETS


def test_the_paper_preset_is_the_papers_grid():
    grid = otfs.Grid.preset("PAPER")
    assert grid == otfs.Grid(128, 512, 15e3, 4e9, fft_len=768, prefix="symbol", prefix_len=54)
    assert (grid.sample_rate_hz, grid.frame_len) == (11.52e6, 128 * 822)


def test_presets_have_rates_that_their_radios_can_make():
    assert PRESETS["narrow"].sample_rate_hz <= 2e6
    assert 100e6 / PRESETS["n210"].sample_rate_hz % 2 == 0
    assert PRESETS["wide"].sample_rate_hz == 30.72e6


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("doppler_bins", 0),
        ("doppler_bins", 12.5),
        ("doppler_bins", True),
        ("delay_bins", "512"),
        ("delay_bins", 10**9),
        ("subcarrier_spacing_hz", -1),
        ("carrier_hz", float("nan")),
        ("carrier_hz", 1e6),
        ("fft_len", 511),
        ("prefix", "zero"),
        ("prefix_len", 769),
        ("pilot", "comb"),
        ("guard_bins", 512),
        ("pilot_boost_db", float("inf")),
    ],
)
def test_an_impossible_grid_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        dataclasses.replace(PRESETS["paper"], **{name: value})


def test_a_huge_frame_is_refused():
    with pytest.raises(ValueError, match="the limit is"):
        otfs.Grid(4096, 8192)


def test_the_embedded_pilot_has_a_guard_across_all_doppler_bins():
    layout = otfs.pilot_layout(otfs.Grid(3, 9, guard_bins=3, pilot_boost_db=20))
    data = np.arange(1, 19)
    frame = layout.place(data)
    assert frame[0].tolist() == [1, 2, 3, 0, 10, 0, 4, 5, 6]
    assert not frame[1:, 3:6].any()
    assert layout.extract(frame).tolist() == data.tolist()


def test_the_pilot_frame_is_the_papers():
    layout = otfs.pilot_layout(otfs.Grid(4, 8, pilot="frame"))
    assert np.argwhere(layout.pilot_frame()).tolist() == [[0, 0]]
    assert layout.data_count == 32
