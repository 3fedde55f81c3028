"""Sound between a speaker and a microphone, as real samples. It shares nothing with the emulator.

Every channel here is y(t) = sum_p gain_p(t) x(t - length_p(t) / c): Doppler shift and squint are
not modelled, they follow.
"""

import itertools
from fractions import Fraction

import numpy as np
from scipy import signal

AIR_M_S, WATER_M_S = 343.0, 1500.0
ROOM_M = np.array([5.0, 4.0, 2.6])
WALL_GAIN = 0.7  # in amplitude
REFLECTIONS = 8  # 833 images; those left out hold under 1% of the reverberation
SWAY_PERIOD_S = 2
_FINE = 32  # the signal is read at this many points to a sample


def at_rate(samples, rate_hz, new_rate_hz):
    ratio = Fraction(new_rate_hz / rate_hz).limit_denominator(20000)
    up, down = ratio.numerator, ratio.denominator
    if up == down:
        return samples
    taps = signal.firwin(64 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 7))
    return signal.resample_poly(samples, up, down, window=taps)


def _carrier(grid, count, rate_hz):
    return np.exp(2j * np.pi * grid.carrier_hz / rate_hz * np.arange(count))


def to_sound(baseband, grid, rate_hz):
    """With half a second of silence at each end."""
    fast = at_rate(baseband, grid.sample_rate_hz, rate_hz)
    return np.pad((fast * _carrier(grid, len(fast), rate_hz)).real, rate_hz // 2)


def to_baseband(sound, grid, rate_hz):
    mixed = 2 * sound * _carrier(grid, len(sound), rate_hz).conj()
    return at_rate(mixed, rate_hz, grid.sample_rate_hz).astype(np.complex64)


def with_noise(rng, sound, rate_hz, snr_db, bandwidth_hz):
    """White noise, `snr_db` below the sound's mean power within `bandwidth_hz`."""
    power = np.mean(sound**2) / 10 ** (snr_db / 10) * rate_hz / 2 / bandwidth_hz
    return sound + rng.normal(0, np.sqrt(power), len(sound))


def _finely(sound):
    taps = signal.firwin(48 * _FINE + 1, 1 / _FINE, window=("kaiser", 7)).astype(np.float32)
    return signal.resample_poly(sound.astype(np.float32), _FINE, 1, window=taps)


def along_paths(sound, rate_hz, gains, delays_s):
    """`delays_s(t)` gives each path's delay at the times of arrival t."""
    fine, times = _finely(sound), np.arange(len(sound)) / rate_hz
    heard = np.zeros(len(sound))
    for gain, delay_s in zip(gains, delays_s(times), strict=True):
        place = np.clip((times - delay_s) * rate_hz * _FINE, 0, len(fine) - 2)
        whole = place.astype(int)
        heard += gain * (fine[whole] + (place - whole) * (fine[whole + 1] - fine[whole]))
    return heard


def scaled(sound, rate_hz, scale):
    """Compressed in time by the ratio `scale`: a steady approach, or a slow recorder's clock."""
    longer = np.pad(sound, (0, round(2 * abs(scale) * len(sound))))
    return along_paths(longer, rate_hz, [1], lambda t: [-scale * t])


def sea(rng, sound, rate_hz, speed_m_s, acceleration_m_s2=0.05, spread_m_s=0.5):
    """A boat that approaches at `speed_m_s` half-way through the sound, over four paths.

    The echoes are 0 to 6 dB weaker than the first path, of either sign. Half-way through, the last
    is 10 ms late and the others anywhere before it. The fastest and the slowest path differ by
    `spread_m_s`. At 0.5 m/s that is 0.33 ms a second, so keep the sound to a few frames.
    """
    gains = np.r_[1, rng.choice([-1, 1], 3) * 10 ** (rng.uniform(-6, 0, 3) / 20)]
    late_s = np.r_[0, rng.uniform(0, 10e-3, 2), 10e-3]
    own_m_s = rng.permutation(np.r_[0, rng.uniform(0, 1, 2), 1]) * spread_m_s
    speeds_m_s = speed_m_s + own_m_s - own_m_s[0]
    middle_s = len(sound) / rate_hz / 2

    def delays_s(times):
        t = times - middle_s
        for late, speed in zip(late_s, speeds_m_s, strict=True):
            yield late - (speed * t + acceleration_m_s2 * t**2 / 2) / WATER_M_S

    return along_paths(sound, rate_hz, gains / np.linalg.norm(gains), delays_s)


def _images(speaker, reflections):
    """Each mirror image of the speaker, and its gain (Allen and Berkley, 1979)."""
    for cell in itertools.product(range(-reflections, reflections + 1), repeat=3):
        cell = np.array(cell)
        if (order := np.abs(cell).sum()) <= reflections:
            yield cell * ROOM_M + np.where(cell % 2, ROOM_M - speaker, speaker), WALL_GAIN**order


def room(rng, sound, rate_hz, peak_m_s=1.0, distance_m=1.0, reflections=REFLECTIONS):
    """The microphone sways towards and away from the speaker, about `distance_m` from it.

    The speaker stands at table height, anywhere within 0.5 m of the room's middle, and the
    microphone lies in any level direction from it.
    """
    speaker = np.r_[ROOM_M[:2] / 2 + rng.uniform(-0.5, 0.5, 2), rng.uniform(0.8, 1.4)]
    bearing, phase = rng.uniform(0, 2 * np.pi, 2)
    period = SWAY_PERIOD_S * rate_hz
    radians = 2 * np.pi * np.arange(period) / period + phase
    away_m = distance_m + peak_m_s * SWAY_PERIOD_S / (2 * np.pi) * np.sin(radians)
    direction = np.array([np.cos(bearing), np.sin(bearing), 0])

    # The motion repeats, so each path is worked out once, for a column of every period.
    periods, memory = -(-len(sound) // period), rate_hz // 4
    fine = _finely(np.pad(sound, (memory, periods * period - len(sound))))
    spans = np.lib.stride_tricks.sliding_window_view(fine, (memory + period) * _FINE)
    columns = np.ascontiguousarray(spans[:: period * _FINE].T)
    heard, now = np.zeros((period, periods), np.float32), (memory + np.arange(period)) * _FINE
    for image, gain in _images(speaker, reflections):
        offset = image - speaker
        length_m = np.sqrt(offset @ offset - 2 * (offset @ direction) * away_m + away_m**2)
        late = np.rint(length_m * (rate_hz * _FINE / AIR_M_S)).astype(int)
        heard += (gain / length_m).astype(np.float32)[:, None] * columns.take(now - late, axis=0)
    return heard.T.ravel()[: len(sound)] * (distance_m / 2)
