"""A sum of tones, whose passage through any list of paths is known in closed form."""

import numpy as np


class Tones:
    """Tones on the bins of a `period`-point DFT, spread over `share` of the sample rate."""

    def __init__(self, count=33, share=0.8, period=4000, seed=0):
        rng = np.random.default_rng(seed)
        self.cycles_per_sample = np.round(np.linspace(-share, share, count) / 2 * period) / period
        self.amplitudes = np.exp(2j * np.pi * rng.random(count)) / np.sqrt(count)
        self._one_period = self.at(np.arange(period)).astype(np.complex64)

    def at(self, position):
        cycles = np.multiply.outer(position, self.cycles_per_sample)
        return np.exp(2j * np.pi * (cycles % 1)) @ self.amplitudes

    def samples(self, count):
        return np.resize(self._one_period, count)

    def through(self, paths, indices, sample_rate_hz, carrier_hz, squint=True, origin=0):
        """The channel equation at output `indices`, for paths whose time starts at `origin`."""
        time_s = (indices - origin) / sample_rate_hz
        total = 0
        for path in paths:
            delay_s = path.delay_s - squint * path.doppler_hz / carrier_hz * time_s
            turn = np.exp(2j * np.pi * path.doppler_hz * time_s)
            total = total + path.gain * turn * self.at(indices - delay_s * sample_rate_hz)
        return total


def nmse_db(actual, expected):
    error = np.sum(np.abs(actual - expected) ** 2) / np.sum(np.abs(expected) ** 2)
    return 10 * np.log10(error + 1e-30)
