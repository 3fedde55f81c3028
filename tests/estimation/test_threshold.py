import numpy as np
import pytest

import gr_otfs_dse as otfs
from gr_otfs_dse.channel.ideal_channel import white_noise
from gr_otfs_dse.estimation.paper.threshold import threshold_estimate


def test_noise_passes_at_the_rate_of_three_sigma():
    grid = otfs.Grid(512, 2048)
    noise = 5 * white_noise(np.random.default_rng(0), grid.shape)
    kernel, noise_variance = otfs.threshold_kernel(noise, grid, 1)
    assert noise_variance == pytest.approx(25, rel=0.01)
    assert np.count_nonzero(kernel) == pytest.approx(noise.size * np.exp(-9), rel=0.3)


def test_the_window_keeps_only_possible_paths():
    grid = otfs.Grid()
    received = white_noise(np.random.default_rng(1), grid.shape)
    inside, outside = [(-16, 20), (16, 0)], [(17, 3), (-17, 3), (0, 21), (0, -1)]
    for cell in inside + outside:
        received[cell] = 50j
    whole, _ = otfs.threshold_kernel(received, grid, 100)
    window, _ = otfs.threshold_kernel(received, grid, 100, max_speed_kmh=500)
    assert [whole[cell] for cell in inside + outside] == pytest.approx([0.5j] * 6)
    assert [window[cell] for cell in inside + outside] == pytest.approx([0.5j] * 2 + [0] * 4)


@pytest.mark.parametrize("pilot", ["embedded", "frame"])
def test_a_sampled_path_on_the_grid_is_read_with_its_phase(pilot):
    grid = otfs.Grid(32, 256, fft_len=384, pilot=pilot)
    path = otfs.Path(0.6 - 0.5j, 6 * grid.delay_resolution_s, -4 * grid.doppler_resolution_hz)
    emulator = otfs.ChannelEmulator([path], grid.sample_rate_hz, 4e9, snr_db=30, squint=False)
    sent = otfs.modulate(otfs.pilot_layout(grid).pilot_frame(), grid)
    estimate = threshold_estimate(otfs.demodulate(emulator.apply(sent), grid), grid)
    strongest = max(estimate.paths, key=lambda each: abs(each.gain))
    assert (strongest.delay_s, strongest.doppler_hz) == pytest.approx(
        (path.delay_s, path.doppler_hz)
    )
    assert strongest.gain == pytest.approx(path.gain, abs=0.01)
    assert estimate.noise_variance == pytest.approx(emulator.noise_variance, rel=0.25)
