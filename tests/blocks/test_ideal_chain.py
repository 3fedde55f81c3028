import numpy as np
import pytest

from gr_otfs_dse import blocks
from gr_otfs_dse.channel.path import Path
from gr_otfs_dse.waveform.grid import Grid
from support.flowgraphs import through

PAPER = Grid(128, 512, prefix="none", pilot="frame")
SMALL = Grid(16, 64, prefix="none", pilot="frame")


def bit_error_rate(squint):
    data = np.random.default_rng(0).bytes(6 * 32768 - 5)
    back, _ = through(
        data,
        blocks.Mapper(PAPER, "16qam"),
        blocks.IdealChannel(PAPER, 1000, snr_db=45, unit_power=True),
        blocks.OmpEstimator(PAPER, "ideal", squint, path_count=4, max_speed_kmh=1000),
        blocks.Equalizer(PAPER, "one-tap"),
        blocks.Demapper(PAPER, "16qam"),
    )
    return np.unpackbits(np.frombuffer(back, np.uint8) ^ np.frombuffer(data, np.uint8)).mean()


@pytest.mark.filterwarnings("ignore::gr_otfs_dse.channel.ideal_assumptions.AssumptionWarning")
def test_the_papers_chain_needs_the_squint():
    assert bit_error_rate(squint=True) < 1e-5 < 1e-4 < bit_error_rate(squint=False)


def test_a_path_at_rest_shifts_the_grid_along_delay():
    sent = np.random.default_rng(0).standard_normal((2, *SMALL.shape))
    channel = blocks.IdealChannel(SMALL, paths=[Path(0.5j, 3 * SMALL.delay_resolution_s)])
    received, _ = through(sent, channel)
    np.testing.assert_allclose(received, 0.5j * np.roll(sent, 3, axis=-1).ravel(), atol=1e-5)


def test_noise_has_the_stated_level_and_follows_the_seed():
    def noise(seed):
        return through(np.zeros(20 * 1024), blocks.IdealChannel(SMALL, snr_db=10, seed=seed))[0]

    assert np.mean(np.abs(noise(1)) ** 2) == pytest.approx(0.1, rel=0.03)
    assert (noise(1) == noise(1)).all() and (noise(1) != noise(2)).any()


def test_silence_and_nan_pass_through():
    chain = blocks.OmpEstimator(SMALL, "ideal"), blocks.Equalizer(SMALL)
    symbols, _ = through(np.repeat([0, np.nan], 2048), blocks.IdealChannel(SMALL), *chain)
    np.testing.assert_array_equal(symbols, np.zeros(2048))


def test_algorithm_1_needs_a_pilot_frame():
    with pytest.raises(ValueError, match="pilot is 'frame'"):
        blocks.OmpEstimator(Grid(), "ideal")
