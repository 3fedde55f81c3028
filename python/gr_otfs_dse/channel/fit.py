"""Says when a known channel exceeds what a grid can take, and what to change."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._arrays import RealArray
from ..waveform.grid import Grid
from ..waveform.pilots import pilot_layout
from .path import Path
from .profiles import RANDOM_TAPS, SOUND_PROFILES, ChannelProfile
from .random_taps import guarded_delay_bins
from .scenes.scene import Motion, Radio

_DRAWS = 24  # of a random profile: enough for the longest of the paper's delays to turn up
_STRAY_SHARE = 0.01  # of the power may lie outside; that alone would hold the SINR to 20 dB
_REVERBERANT_SHARE = 0.45  # a room's tail outlasts any prefix, and its link is built for that
_PULSE_BINS = 2  # how far a pulse between two bins reaches beyond its delay
_SPARE = 1.1


def misfits(
    channel: ChannelProfile | Sequence[Path],
    grid: Grid,
    *,
    estimated: bool = True,
    synchronised: bool = True,
) -> list[str]:
    """One sentence for each limit of `grid` that `channel` exceeds.

    Args:
        estimated: The receiver measures the channel with the pilot, so its limits count too.
        synchronised: The receiver takes out the delay and the Doppler shift that all paths share.
    """
    stray = _STRAY_SHARE
    if isinstance(channel, ChannelProfile):
        if grid.is_acoustic and channel.uses_speed and not channel.is_sound:
            return [
                f"profile {channel.name} is a radio channel, and this grid is for sound: "
                f"choose {' or '.join(SOUND_PROFILES)}"
            ]
        stray = _REVERBERANT_SHARE if channel.name == "room" else stray
        synchronised = synchronised or channel.is_sound or "altitude_m" in channel.settings
        power, delay_s, doppler_hz = _many_draws(channel, grid)
    else:
        rows = [(abs(path.gain) ** 2, path.delay_s, path.doppler_hz) for path in channel]
        power, delay_s, doppler_hz = np.array(rows).T
    if not power.any():
        return []
    if synchronised:
        delay_s = delay_s + _reach(-delay_s, power, stray / 10)
        doppler_hz = doppler_hz - np.average(doppler_hz, weights=power)
    bins = delay_s / grid.delay_resolution_s
    pulse_bins = _PULSE_BINS * (np.abs(bins - np.round(bins)) > 0.01)
    found = list(_beyond_prefix(_reach(delay_s, power, stray), grid))
    if estimated:
        found += _beyond_guard(_reach(bins + pulse_bins, power, stray), grid)
        widest_hz = _reach(np.abs(doppler_hz), power, stray)
        found += [*_beyond_pilot_rate(widest_hz, grid), *_beyond_doppler_guard(widest_hz, grid)]
    return found


def _many_draws(profile: ChannelProfile, grid: Grid) -> RealArray:
    """The power, delay and Doppler shift of all rays of several seeds, [3, rays]."""
    if profile.name == RANDOM_TAPS:
        rng = np.random.default_rng(0)
        taps = [tap for _ in range(_DRAWS) for tap in profile.taps(rng, grid)]
        return np.array([(1.0, tap.delay_s, tap.doppler_hz) for tap in taps]).T
    start = Motion(*np.array([0.0, 0.0, profile.speed_kmh / 3.6])[:, None, None])
    seeds = range(_DRAWS if profile.name == "paper" else 1)
    draws = [profile.scene(Radio(grid.carrier_hz, True), seed).rays(start) for seed in seeds]
    return np.hstack([np.vstack([np.abs(d.gain) ** 2, d.delay_s, d.doppler_hz]) for d in draws])


def _reach(values: RealArray, power: RealArray, stray: float) -> float:
    """The least value that no more than the share `stray` of the power exceeds."""
    order = np.argsort(values)
    held = np.cumsum(power[order])
    return float(values[order][np.searchsorted(held, (1 - stray) * held[-1])])


def _beyond_prefix(delay_s: float, grid: Grid) -> Iterator[str]:
    if delay_s <= grid.max_delay_s * (1 + 1e-6):
        return
    needed = math.ceil(_SPARE * delay_s * grid.sample_rate_hz)
    spacing_hz = grid.subcarrier_spacing_hz * grid.max_delay_s / delay_s / _SPARE / 2
    changes = [f"lower subcarrier_spacing_hz (--spacing) to about {spacing_hz:.2g}"]
    if needed <= grid.fft_len // 2:
        kind = "add a prefix (--prefix), " if grid.prefix == "none" else ""
        changes.insert(0, f"{kind}set prefix_len (--prefix-len) to {needed}")
    yield (
        f"the channel's echoes last {_duration(delay_s)}, but the grid's prefix allows "
        f"{_duration(grid.max_delay_s)}: {', or '.join(changes)}"
    )


def _beyond_guard(bins: float, grid: Grid) -> Iterator[str]:
    if bins <= (guarded := guarded_delay_bins(grid)) + 0.01:
        return
    needed = 2 * math.ceil(bins - 0.01) + 1
    change = f"set guard_bins (--guard-bins) to {needed}"
    if needed > 0.75 * grid.delay_bins:
        change = "lower subcarrier_spacing_hz (--spacing), or use a pilot frame (--pilot frame)"
    yield (
        f"the pilot's echoes reach {math.ceil(bins - 0.01)} delay bins, but its guard ends after "
        f"{guarded:g}: {change}"
    )


def _beyond_pilot_rate(doppler_hz: float, grid: Grid) -> Iterator[str]:
    """The pilot samples the channel once in each symbol."""
    if doppler_hz >= (limit_hz := 0.5 / grid.symbol_period_s):
        spacing_hz = grid.subcarrier_spacing_hz * 2 * doppler_hz / limit_hz
        yield (
            f"the channel's Doppler shifts reach {doppler_hz:.4g} Hz, but the grid's pilot follows "
            f"only {limit_hz:.4g} Hz: raise subcarrier_spacing_hz (--spacing) to about "
            f"{spacing_hz:.2g}, or lower the speed or the carrier"
        )


def _beyond_doppler_guard(doppler_hz: float, grid: Grid) -> Iterator[str]:
    """Pilot and data both move by up to k bins each way, so a partial guard needs 4 k + 1."""
    guard = pilot_layout(grid).doppler_guard
    bins = math.ceil(doppler_hz / grid.doppler_resolution_hz - 0.01)
    if guard is not None and len(guard) < 4 * bins + 1:
        yield (
            f"the channel's Doppler shifts reach {bins} bins, but the pilot's guard allows "
            f"{(len(guard) - 1) // 4}: set guard_doppler_bins (--guard-doppler-bins) to "
            f"{min(4 * bins + 1, grid.doppler_bins)}"
        )


def _duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds >= 1e-3 else f"{seconds * 1e6:.3g} us"
