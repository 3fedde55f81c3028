"""Other people's signals, and a link beside them. Shares no code with the product's interferers.

Frequencies are given for preset paper and scaled to the grid's band; times are the same for all.
"""

import numpy as np
from scipy import fft

from support import impairments

PAPER_BAND_HZ = 7.68e6
PATHS = [(0.9, 0.1e-6, 300), (0.4j, 0.9e-6, -900)]


def _cycles(grid, hz):
    return hz * grid.bandwidth_hz / PAPER_BAND_HZ / grid.sample_rate_hz


def _turned(cycles):
    angles = (cycles % 1 * 2 * np.pi).astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)


def _periods(rng, count, grid, period_s):
    """Each sample's period, and its time within it."""
    return np.divmod(np.arange(count) / grid.sample_rate_hz + period_s * rng.random(), period_s)


def tone(hz):
    """Midway between the two subcarriers nearest to `hz`."""

    def make(rng, count, grid):
        cycles = (np.floor(_cycles(grid, hz) * grid.fft_len) + 0.5) / grid.fft_len
        return _turned(cycles * np.arange(count) + rng.random())

    return make


def band(centre_hz, width_hz):
    def make(rng, count, grid):
        size, width = fft.next_fast_len(count), _cycles(grid, width_hz)
        centre = min(_cycles(grid, centre_hz), 0.5 - width / 2)
        spectrum = np.zeros(size, np.complex64)
        bins = np.arange(round((centre - width / 2) * size), round((centre + width / 2) * size))
        spectrum[bins] = impairments.white_noise(rng, len(bins), 1 / len(bins))
        return fft.ifft(spectrum, norm="forward")[:count]

    return make


def burst(on_s, period_s):
    def make(rng, count, grid):
        is_on = _periods(rng, count, grid, period_s)[1] < on_s
        return impairments.white_noise(rng, count, 1) * is_on

    return make


def hopper(width_hz, on_s, period_s):
    def make(rng, count, grid):
        hops, ages_s = _periods(rng, count, grid, period_s)
        reach = _cycles(grid, PAPER_BAND_HZ - width_hz) / 2
        places = rng.uniform(-reach, reach, int(hops[-1]) + 1)[hops.astype(int)]
        noise = band(0, width_hz)(rng, count, grid)
        return noise * _turned(places * np.arange(count)) * (ages_s < on_s)

    return make


def chirp(period_s):
    """Across the whole band."""

    def make(rng, count, grid):
        ages_s = _periods(rng, count, grid, period_s)[1]
        return _turned(grid.bandwidth_hz / 2 * ages_s * (ages_s / period_s - 1))

    return make


# Each with a level in dB, while it is on, that the link must survive on 16QAM 1/2.
KINDS = {
    "outside": (band(4.9e6, 1e6), 30),
    "tone": (tone(1e6), 30),
    "narrow band": (band(1e6, 125e3), 20),
    "wide band": (band(1e6, 1e6), 10),
    "hopper": (hopper(1e6, 400e-6, 2.5e-3), 20),
    "burst": (burst(300e-6, 4e-3), 20),
    "impulse": (burst(10e-6, 3e-3), 30),
    "chirp": (chirp(2e-3), 20),
}


def two_path_link(rng, sent, grid, snr_db=22):
    """What arrives, with the signal at unit power."""
    padded = np.concatenate([np.zeros(3000), sent, np.zeros(300)])
    arriving = impairments.propagate(padded, grid.sample_rate_hz, grid.carrier_hz, PATHS)
    arriving /= np.sqrt(np.mean(np.abs(arriving[3000:]) ** 2))
    noise_power = 10 ** (-snr_db / 10) * grid.fft_len / grid.delay_bins
    return (arriving + impairments.white_noise(rng, len(arriving), noise_power)).astype(
        np.complex64
    )


def beside(rng, samples, grid, make, level_db):
    return (samples + 10 ** (level_db / 20) * make(rng, len(samples), grid)).astype(np.complex64)


def crowd(rng, grid, count, length=1 << 16):
    """`count` stretches of fresh noise, each with up to three neighbours at any level."""
    makers = [make for make, _ in KINDS.values()] + [band(0, 3.5e6), band(-1e6, 5e6)]
    pool = [make(rng, 4 * length, grid).astype(np.complex64) for make in makers]
    for _ in range(count):
        samples = impairments.white_noise(rng, length, 1).astype(np.complex64)
        for index in rng.integers(len(pool), size=rng.integers(1, 4)):
            first, level = rng.integers(3 * length), np.float32(10 ** rng.uniform(-0.7, 2.5))
            samples += level * pool[index][first : first + length]
        yield samples
