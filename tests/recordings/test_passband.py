import numpy as np
import pytest

from gr_otfs_dse.recordings.passband import FromPassband, ToPassband, card_rate_hz
from gr_otfs_dse.waveform.grid import Grid

GRID = Grid(32, 128, 46.875, 7e3, 256, "symbol", 64)
TONES_HZ, PHASES = np.array([-3150, -1111, 40, 2300, 3150]), np.arange(5) ** 2


def baseband(times):
    return np.exp(1j * (2 * np.pi * np.outer(times, TONES_HZ) + PHASES)).mean(axis=1)


def passband(times):
    return np.cos(2 * np.pi * np.outer(times, TONES_HZ + 7e3) + PHASES).mean(axis=1)


def through(converter, samples):
    return np.concatenate([*map(converter.feed, np.array_split(samples, 37)), converter.flush()])


@pytest.mark.parametrize("rate_hz", [32_000, 44_100, 48_000, 96_000])
def test_both_ways_follow_the_equation(rate_hz):
    slow, fast = np.arange(24_000) / 12e3, np.arange(2 * rate_hz) / rate_hz
    sound = through(ToPassband(GRID, rate_hz), baseband(slow))
    assert sound.dtype == np.float32 and abs(sound - passband(fast))[2000:-2000].max() < 1e-3
    heard = through(FromPassband(GRID, rate_hz), passband(fast) + 0.3)
    assert abs(heard - baseband(slow))[500:-500].max() < 1e-3


@pytest.mark.parametrize("converter", [ToPassband, FromPassband])
def test_a_rate_too_low_for_the_band_is_refused(converter):
    with pytest.raises(ValueError, match=r"16 kHz is too low .* reaches 10 kHz"):
        converter(GRID, 16_000)


def test_a_higher_band_takes_a_faster_card():
    assert [card_rate_hz(Grid(32, 128, 46.875, hz)) for hz in (7e3, 20e3)] == [48e3, 96e3]
