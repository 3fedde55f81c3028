"""Follows the channel's common delay from pilot to pilot, by a beam search.

A state is a delay and its change per symbol, both in steps of a small part of the carrier's cycle.
With z_n(d) the n-th pilot's response read at the delay d, a track costs

    sum_n |z_n(d_n) - h_n|^2 + turn_cost |second difference of d| + jerk_cost |third difference|

Each surviving track has its own h_n, the fading average of the responses along it, less the taps
that hold only noise. This is per-survivor processing (Raheli, Polydoros and Tzou, 1995). Unlike a
phase-locked loop, it rides out a few bad pilots without slipping a cycle.
"""

import numpy as np

from ..._arrays import RealArray, power_of
from ...framing.preamble import preamble_for
from ...waveform.fourier import dft_rows
from .pilots import PilotView
from .warp import Warp, phasors

# All of these are empirical, from the room and the sea of benchmarks/sound.py.
_STEPS_PER_CYCLE = 32
_TURNS = np.array([-9, -7, -5, -3, -2, -1, 0, 1, 2, 3, 5, 7, 9])  # steps per symbol^2
_TURN_COST, _JERK_COST = 0.3, 0.5  # for each step
_FIRST_SPEEDS = np.arange(-28, 29)  # steps per symbol, from the preamble's own speed
_FIRST_SPEED_COST = 0.2
_SURVIVORS = 48
_RESPONSE_GAIN = 0.2  # the share of a new pilot in h
_PROFILE_GAIN = 0.2  # the share of the newest h in the delay profile
_NOISE_MARGIN = 2.0


def follow(warp: Warp, view: PilotView, start: float, scale: float) -> RealArray:
    """[N]: the delay at each pilot, in samples, from a preamble's `start` and time `scale`."""
    grid, preamble = view.grid, preamble_for(view.grid)
    slope, step = 1 / (1 + scale) - 1, view.cycle / _STEPS_PER_CYCLE
    segments = view.segment_responses(warp, start, slope) * np.float32(view.snr**0.5)
    powers = power_of(segments).mean(axis=0)
    profile = np.maximum(powers - _NOISE_MARGIN * np.median(powers), 0)
    noise = view.band_share * _RESPONSE_GAIN / (2 - _RESPONSE_GAIN)  # in a tap of h

    lead = (view.times[0] - preamble.length + preamble.segment_len / 2) / grid.symbol_len
    speeds = _FIRST_SPEEDS
    places = np.rint(speeds * (lead - 1)).astype(int)
    costs, turns = _FIRST_SPEED_COST * np.abs(speeds), speeds / (lead + 2)
    responses = np.repeat(segments[-1:], len(speeds), axis=0)
    history = []
    for time in view.times[:, None]:
        next_speeds = (speeds[:, None] + _TURNS).ravel()
        parents = np.repeat(np.arange(len(speeds)), len(_TURNS))
        next_places = places[parents] + next_speeds
        leader = costs.argmin(keepdims=True)
        centre = places[leader] + speeds[leader]
        delay = start + slope * time + step * centre
        spectrum = view.spectra(warp, time, delay, slope + step * speeds[leader] / grid.symbol_len)
        tried, which = np.unique(next_places, return_inverse=True)
        radians = np.outer(2 * np.pi / _STEPS_PER_CYCLE * (tried - centre), view.pitch)
        seen = dft_rows(spectrum * phasors(radians), inverse=True)

        expected = responses * (profile / (profile + noise)).astype(np.float32)
        match = expected.view(np.float32) @ seen.view(np.float32).T
        costs = costs + power_of(expected).sum(axis=1)
        effort = _TURN_COST * np.abs(_TURNS) + _JERK_COST * np.abs(_TURNS - turns[:, None])
        costs = (costs[:, None] + effort).ravel() - 2 * match[parents, which]
        order = costs.argsort()
        states = (next_speeds * len(tried) + which)[order]
        kept = order[np.sort(np.unique(states, return_index=True)[1])[:_SURVIVORS]]

        places, speeds, costs = next_places[kept], next_speeds[kept], costs[kept]
        turns, responses = _TURNS[kept % len(_TURNS)], responses[parents[kept]]
        responses += np.float32(_RESPONSE_GAIN) * (seen[which[kept]] - responses)
        newest = np.maximum(power_of(responses[0]) - _NOISE_MARGIN * noise, 0)
        profile += _PROFILE_GAIN * (newest - profile)
        history.append((places, parents[kept]))

    track, survivor = [], 0
    for places, parents in reversed(history):
        track.append(places[survivor])
        survivor = parents[survivor]
    return start + slope * view.times + step * np.array(track[::-1])
