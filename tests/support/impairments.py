"""A channel and a pair of imperfect radios. Shares no code with the product."""

import numpy as np
from scipy import fft, ndimage

LIGHT_M_S = 299_792_458


def random_paths(rng, carrier_hz, speed_kmh=500, count=4, spread_s=2.6e-6):
    """Rows of (gain, delay in seconds, Doppler in hertz), of unit total power."""
    gains = rng.normal(size=count) + 1j * rng.normal(size=count)
    gains /= np.linalg.norm(gains)
    shifts = speed_kmh / 3.6 / LIGHT_M_S * carrier_hz * np.cos(rng.uniform(0, 2 * np.pi, count))
    return list(zip(gains, rng.uniform(0, spread_s, count), shifts, strict=True))


def propagate(
    samples, rate_hz, carrier_hz, paths, carrier_offset_hz=0.0, clock_ppm=0.0, squint=True
):
    """Reads the band-limited signal at each path's own times, by FFT upsampling and splines."""
    factor, padding = 4, 2048
    size = fft.next_fast_len(len(samples) + padding)
    spectrum = fft.fft(samples, size)
    wide = np.zeros(factor * size, complex)
    wide[: size // 2], wide[-(size - size // 2) :] = spectrum[: size // 2], spectrum[size // 2 :]
    fine = fft.ifft(wide) * factor
    parts = [ndimage.spline_filter1d(part, 3, mode="grid-wrap") for part in (fine.real, fine.imag)]
    times = np.arange(len(samples)) / rate_hz
    output = np.zeros(len(samples), complex)
    for gain, delay_s, doppler_hz in paths:
        stretch = 1 + clock_ppm * 1e-6 + (doppler_hz / carrier_hz if squint else 0)
        where = [(times * stretch - delay_s) * rate_hz * factor]
        real, imag = (
            ndimage.map_coordinates(part, where, order=3, mode="grid-wrap", prefilter=False)
            for part in parts
        )
        turns = (doppler_hz + carrier_offset_hz) * times
        output += gain * np.exp(2j * np.pi * turns) * (real + 1j * imag)
    return output


def white_noise(rng, count, power):
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) * np.sqrt(power / 2)


def phase_noise(rng, count, rate_hz, rms_deg=1.5, loop_hz=50e3):
    """A synthesiser's: flat inside its loop bandwidth, falling 20 dB a decade outside."""
    shape = 1 / np.sqrt(1 + (fft.rfftfreq(count, 1 / rate_hz) / loop_hz) ** 2)
    phase = fft.irfft(fft.rfft(rng.normal(size=count)) * shape, count)
    return np.exp(1j * np.radians(rms_deg) * phase / phase.std())


def iq_imbalance(samples, gain_db=0.3, phase_deg=2.0):
    """About 32 dB of image rejection at the defaults."""
    skew = np.radians(phase_deg)
    quadrature = 10 ** (gain_db / 20) * (samples.imag * np.cos(skew) + samples.real * np.sin(skew))
    return samples.real + 1j * quadrature


def unsynchronised_link(rng, samples, grid, snr_db, locked=True, ppm=30):
    """Four paths at 500 km/h, an unknown start and level, oscillator error, DC and noise."""
    power = np.mean(np.abs(samples) ** 2)
    padded = np.concatenate([np.zeros(rng.integers(0, 20_000)), samples, np.zeros(200)])
    carrier_ppm, clock_ppm = rng.uniform(-ppm, ppm, 2)
    received = propagate(
        padded,
        grid.sample_rate_hz,
        grid.carrier_hz,
        random_paths(rng, grid.carrier_hz, spread_s=min(2.6e-6, 0.6 * grid.max_delay_s)),
        carrier_ppm * 1e-6 * grid.carrier_hz,
        carrier_ppm if locked else clock_ppm,
    )
    noise_power = power / 10 ** (snr_db / 10) * grid.fft_len / grid.delay_bins
    received += white_noise(rng, len(received), noise_power)
    received += np.sqrt(power / 10) * np.exp(2j * np.pi * rng.random())
    return (received * 10 ** rng.uniform(-4, 4) / np.sqrt(power)).astype(np.complex64)


def interference(rng, grid, count, length=1 << 16):
    """`count` stretches of noise, of tones that start and stop, and of OFDM on the same grid."""
    for index in range(count):
        samples = white_noise(rng, length, 10 ** rng.uniform(-4, 0))
        if index % 3 == 1:
            for _ in range(rng.integers(1, 4)):
                start, stop = np.sort(rng.integers(0, length, 2))
                phase = (rng.random() * np.arange(stop - start) % 1 * 2 * np.pi).astype(np.float32)
                samples[start:stop] += np.cos(phase) + 1j * np.sin(phase)
        elif index % 3 == 2:
            used = np.abs(fft.fftfreq(grid.fft_len)) * grid.fft_len < grid.delay_bins / 2
            signs = rng.integers(0, 2, (length // grid.symbol_len + 1, 2 * grid.fft_len), np.int8)
            points = (signs.astype(np.float32) - 0.5).view(np.complex64)
            symbols = fft.ifft(points * used, norm="ortho")
            samples += np.hstack([symbols[:, -grid.prefix_len :], symbols]).ravel()[:length]
        yield samples * np.float32(10 ** rng.uniform(-3, 3))
