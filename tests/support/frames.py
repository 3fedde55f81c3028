"""Frames of random data, and their exact reception, from the channel's equation alone."""

import numpy as np

import gr_otfs_dse as otfs
from support.impairments import propagate

SMALL = otfs.Grid(32, 96, fft_len=128, prefix_len=16)


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def random_frame(rng, grid, modulation="16qam"):
    layout = otfs.pilot_layout(grid)
    width = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}[modulation]
    bits = rng.integers(0, 2, width * layout.data_count)
    return bits, layout.place(otfs.qam_map(bits, modulation))


def bit_error_rate(symbols, bits, grid, modulation="16qam"):
    return np.mean(otfs.qam_demap(otfs.pilot_layout(grid).extract(symbols), modulation) != bits)


def symbol_matrix(paths, grid, symbol, squint=True):
    """Subcarriers in to subcarriers out for one prefixed symbol, summed sample by sample."""
    frequencies = np.fft.fftfreq(grid.delay_bins) * grid.bandwidth_hz
    start_s = (grid.prefix_len + symbol * grid.symbol_len) / grid.sample_rate_hz
    times = start_s + np.arange(grid.fft_len)[:, None] / grid.sample_rate_hz
    samples = 0
    for path in paths:
        sent_at = times - path.delay_s + squint * path.doppler_hz / grid.carrier_hz * times
        cycles = path.doppler_hz * times + frequencies * (sent_at - start_s)
        samples = samples + path.gain * np.exp(2j * np.pi * cycles)
    return np.exp(-2j * np.pi * frequencies * (times - start_s)).T @ samples / grid.fft_len


def receive(rng, frame, paths, grid, noise_variance):
    """Through the tests' own channel, which reads a band-limited signal between its samples."""
    rows = [(path.gain, path.delay_s, path.doppler_hz) for path in paths]
    samples = propagate(otfs.modulate(frame, grid), grid.sample_rate_hz, grid.carrier_hz, rows)
    return otfs.demodulate(samples + gaussian(rng, len(samples)) * noise_variance**0.5, grid)


def jakes_taps(rng, delays_s, max_doppler_hz, rays=24):
    gains = gaussian(rng, len(delays_s) * rays)
    shifts = max_doppler_hz * np.cos(rng.uniform(0, 2 * np.pi, len(gains)))
    rows = zip(gains / np.linalg.norm(gains), np.repeat(delays_s, rays), shifts, strict=True)
    return [otfs.Path(*row) for row in rows]


def exact_reception(rng, frame, paths, grid, noise_variance):
    """`symbol_matrix` on each symbol; affordable for many paths on a small grid."""
    sent = otfs.isfft(frame)
    received = np.array([symbol_matrix(paths, grid, n) @ row for n, row in enumerate(sent)])
    return otfs.sfft(received + gaussian(rng, *grid.shape) * noise_variance**0.5)
