import numpy as np
import pytest

import gr_otfs_dse as otfs
from gr_otfs_dse.coding.codewords import Codewords
from gr_otfs_dse.coding.ldpc import LLR_LIMIT, LLR_SCALE
from gr_otfs_dse.framing.format import Scheme, header_codeword, payload_codewords
from gr_otfs_dse.waveform.grid import PRESETS
from gr_otfs_dse.waveform.qam import MODULATIONS, constellation
from support.frames import gaussian


@pytest.mark.parametrize(("modulation", "width"), MODULATIONS.items())
def test_soft_bits_are_the_max_log_ratios(modulation, width, instruction_set):
    rng, points = np.random.default_rng(0), constellation(modulation)
    cells = rng.permutation(300)[:270].reshape(2, 135)
    frame, variances = gaussian(rng, 300), rng.uniform(0.02, 0.5, 300)
    words = Codewords(cells, modulation, 16, coded=True)
    soft = words.soft_bits((frame * 2j).astype(np.complex64), variances, gain=2j)
    distances = np.abs(frame[cells, None] - points) ** 2 / variances[cells, None]
    for bit, plane in enumerate(np.split(soft, width, axis=1)):
        ones = np.arange(len(points)) >> (width - 1 - bit) & 1 == 1
        ratios = distances[..., ones].min(axis=-1) - distances[..., ~ones].min(axis=-1)
        assert np.abs(plane - np.clip(LLR_SCALE * ratios, -LLR_LIMIT, LLR_LIMIT)).max() < 0.501


@pytest.mark.parametrize(("modulation", "width"), MODULATIONS.items())
def test_bits_are_spread_over_the_symbols_plane_by_plane(modulation, width, instruction_set):
    rng = np.random.default_rng(1)
    cells, info = rng.permutation(50)[None, :40], rng.integers(0, 256, 5 * width, np.uint8)
    frame = np.zeros(50, np.complex64)
    Codewords(cells, modulation, len(info), coded=False).write(info, frame)
    by_symbol = np.unpackbits(info).reshape(width, 40).T.ravel()
    np.testing.assert_array_equal(frame[cells[0]], otfs.qam_map(by_symbol, modulation))


@pytest.mark.parametrize("grid", PRESETS.values(), ids=PRESETS)
def test_no_cell_is_used_twice_or_lies_in_the_guard(grid):
    payload, layout = payload_codewords(grid, Scheme("64qam", "2/3")), otfs.pilot_layout(grid)
    cells = np.concatenate([header_codeword(grid).cells.ravel(), payload.cells.ravel()])
    assert len(set(cells.tolist())) == len(cells) > layout.data_count - payload.count
    assert not np.isin(cells % grid.delay_bins, layout.guard).any()
