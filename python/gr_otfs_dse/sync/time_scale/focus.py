"""Refines a track of delays until the channel's delay-speed image is sharpest.

With Z[n, f] the pilots' frequency responses along the track, and n counted from the middle, a path
of speed v (cycles of the carrier a symbol) gathers in one cell of

    G[v, l] = IDFT over f of sum_n Z[n, f] exp(-j 2 pi v n (1 + f / carrier))

whatever its squint. That is radar's keystone transform (Perry, DiPietro and Fante, 1999). Each
round raises sum |G|^4, as in Fienup and Miller, "Aberration correction by maximizing generalized
sharpness metrics" (2003): it turns each Z[n] towards the response that |G|^2 G stands for, and then
smooths the track.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._arrays import ComplexArray, RealArray, power_of
from ...waveform.fourier import dft_rows
from .pilots import PilotView
from .warp import Warp, phasors

_ROUNDS = 12
_SETTLED_CYCLES = 0.002  # r.m.s. change in a round; a phase error of this size is 38 dB down
_MAX_SPEEDS = 128  # half a Doppler bin apart; bounds the cost on a grid of many symbols
_STIFFNESSES = np.logspace(-1, 7, 25)
_PATH_OVER_MEDIAN = 16.0  # noise passes in one cell of 2^16


class Focused(NamedTuple):
    """[N] delays in samples, and the power at each of the view's `lags` from them."""

    delays: RealArray
    profile: RealArray


@lru_cache(maxsize=4)
def _keystone(view: PilotView) -> tuple[RealArray, ComplexArray]:
    """The speeds, and the transform's [bins in the band, speeds, N] kernel."""
    count = len(view.times)
    reach = min(count, _MAX_SPEEDS // 2)
    speeds = np.arange(-reach, reach + 1) / (2 * count)
    cycles = np.outer(speeds, np.arange(count) - (count - 1) / 2)
    return speeds, phasors(-2 * np.pi * view.pitch[view.in_band, None, None] * cycles)


@lru_cache(maxsize=4)
def _roughness(count: int) -> tuple[RealArray, RealArray]:
    """The energy of the third difference in each of its [count - 3, count] eigenvectors."""
    _, singular, vectors = np.linalg.svd(np.diff(np.eye(count), 3, axis=0), full_matrices=False)
    return singular**2, vectors


def smoothed(track: RealArray) -> RealArray:
    """The x with the least |track - x|^2 + stiffness |third difference of x|^2.

    A steady acceleration passes unchanged. The stiffness is the most likely one (Wahba's
    generalised maximum likelihood, 1985), so a boat's track becomes a parabola and a hand's
    keeps its turns.
    """
    if len(track) <= 3:
        return track
    energies, vectors = _roughness(len(track))
    parts = vectors @ (track - track[0])
    removed = 1 - 1 / (1 + _STIFFNESSES[:, None] * energies)
    unlikeliness = np.log(removed @ parts**2 + 1e-30) - np.log(removed).mean(axis=1)
    return track - (removed[unlikeliness.argmin()] * parts) @ vectors


def _floor(power: RealArray) -> RealArray:
    """[taps]: what a path must exceed. Beyond the pilot's guard, data fills every speed."""
    level = np.median(power, axis=0)
    around = np.max([np.roll(level, shift) for shift in (-4, -2, 2, 4)], axis=0)
    return _PATH_OVER_MEDIAN * np.maximum(around, np.median(level))


def focus(warp: Warp, view: PilotView, delays: RealArray) -> Focused:
    """The track that is left moves with the strongest paths."""
    speeds, kernel = _keystone(view)
    pitch = view.pitch[view.in_band]
    delays = read_at = smoothed(delays)
    slopes = np.gradient(delays, view.times)
    spectra = view.spectra(warp, view.times, delays, slopes)[:, view.in_band].T
    whole = np.zeros((len(speeds), len(view.lags)), np.complex64)
    floor = None
    for _ in range(_ROUNDS):
        turned = spectra * phasors(np.outer(2 * np.pi * pitch, (delays - read_at) / view.cycle))
        whole[:, view.in_band] = (kernel @ turned[:, :, None])[:, :, 0].T
        image = dft_rows(whole, inverse=True)
        power = power_of(image)
        floor = _floor(power) if floor is None else floor
        power[power < floor] = 0
        if not power.any():
            return Focused(delays, power.sum(axis=0))
        sharpened = dft_rows(image * (power / power.max()))[:, view.in_band].T
        agreement = (sharpened.conj()[:, None, :] @ kernel)[:, 0] * turned
        weights = np.abs(agreement).sum(axis=1) * pitch
        radians = np.angle(pitch @ agreement) * weights.sum() / (weights @ pitch)
        before, delays = delays, smoothed(delays - radians / (2 * np.pi) * view.cycle)
        if np.std(delays - before) < _SETTLED_CYCLES * view.cycle:
            break
    strength = ((power / power.max()) ** 2).sum(axis=1)
    from_middle = np.arange(len(delays)) - (len(delays) - 1) / 2
    delays = delays - strength @ speeds / strength.sum() * view.cycle * from_middle
    return Focused(delays, power.sum(axis=0))
