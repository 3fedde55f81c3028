"""The choice of modulation and code rate.

A frame of scheme s, at the SNR that the peer reports, is taken to arrive with the probability

    p(s) = (1 - loss) / (1 + exp(-(snr_db - needed_db(s) - penalty_db) / width_db))

The penalty (fading, Doppler, the radio's flaws), the width (how much frames differ) and the loss
that no scheme avoids (interference) are unknown. A Bayes filter over a grid of the three learns
them from each frame's fate, and forgets slowly. The choice is the scheme with the most

    bytes(s) E[p(s)] / interval(s)

where the interval is a frame's duration, or the time that the peer needs to decode it if longer.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._arrays import RealArray
from ..framing.format import CODE_RATES, PACKET_OVERHEAD_BYTES, Scheme, payload_codewords
from ..waveform.grid import Grid
from ..waveform.qam import MODULATIONS
from .wire import CHUNK_HEADER_BYTES, HEADER_BYTES

_PENALTY_DB, _WIDTH_DB, _LOSS = np.meshgrid(
    np.arange(-1, 30, 0.5), [0.3, 0.7, 1.4], [0.002, 0.05, 0.15, 0.4], indexing="ij"
)
# The constants from here on are empirical: benchmarks/tunnel_rates.py shows their effect.
_PRIOR = np.exp(-np.abs(_PENALTY_DB - 2) / 4 - 8 * _LOSS)
_PRIOR /= _PRIOR.sum()
_RENEWAL = 1e-3  # the chance, at each frame, that the channel is a new one
_DRIFT = 0.01  # and that its penalty moves a step up, or down
_PROBE_EVERY = 12  # full frames
_PROBE_PROMISE = 0.7  # of the best scheme's worth, for the next faster one to be tried
_BUSY_SHARE = 0.85  # of the peer's decoding time: the rest absorbs the slow frames
_MAX_WORK = 16.0  # frame durations: more is a stall, not a rate
_WORK_WEIGHT, _WORK_MEMORY, _WORK_FADING = 0.04, 0.99, 0.9995  # for each frame
_LEAST_ROOM_BYTES = CHUNK_HEADER_BYTES + 8


class Rung(NamedTuple):
    """A scheme, and the bytes that one of its frames has for chunks."""

    scheme: Scheme
    room: int


def ladder(grid: Grid, modulation: str | None = None, code_rate: str | None = None) -> list[Rung]:
    """The schemes that no other beats in both room and needed SNR, the sturdiest first."""
    modulations = MODULATIONS if modulation is None else [modulation]
    rates = [rate for rate in CODE_RATES if rate != "uncoded"] if code_rate is None else [code_rate]
    schemes = [Scheme(name, rate) for name in modulations for rate in rates]
    rungs: list[Rung] = []
    for scheme in sorted(schemes, key=lambda each: each.needed_sinr_db):
        room = payload_codewords(grid, scheme).capacity - PACKET_OVERHEAD_BYTES - HEADER_BYTES
        room = min(room, 0xFFFF - HEADER_BYTES)  # one packet to a frame
        if room > (rungs[-1].room if rungs else _LEAST_ROOM_BYTES):
            rungs.append(Rung(scheme, room))
    if not rungs:
        raise ValueError(
            "a frame is too small for the link's header: choose a larger grid, "
            "or a higher modulation or code rate"
        )
    return rungs


@lru_cache(maxsize=32)
def _arrival_odds(needed_db: tuple[float, ...], snr_db: float) -> RealArray:
    """p for each [scheme, hypothesis]."""
    margin_db = snr_db - np.array(needed_db)[:, None] - _PENALTY_DB.ravel()
    return (1 - _LOSS.ravel()) * (0.5 + 0.4995 * np.tanh(margin_db / _WIDTH_DB.ravel() / 2))


class RateControl:
    """Schemes are named by their place in `rungs`. Until an SNR is reported, `best` is 0."""

    def __init__(self, rungs: Sequence[Rung]) -> None:
        self._needed_db = tuple(rung.scheme.needed_sinr_db for rung in rungs)
        self._rooms = np.array([rung.room for rung in rungs])
        self._belief = _PRIOR.copy()
        self._work = np.zeros(len(rungs))  # the peer's time for a frame, in frame durations
        self._measured = np.zeros(len(rungs))  # the recent frames that each figure rests on
        self._since_probe = 0
        self._is_worth_probing = False
        self.best = 0

    def interval(self, rung: int) -> float:
        """From a frame to the next, in frame durations."""
        return max(1.0, float(self._work[rung]) / _BUSY_SHARE)

    def for_full_frame(self) -> int:
        self._since_probe += 1
        if self._is_worth_probing and self._since_probe >= _PROBE_EVERY:
            self._since_probe = 0
            return self.best + 1
        return self.best

    def learn_fate(self, rung: int, arrived: bool, snr_db: float) -> None:
        odds = _arrival_odds(self._needed_db, snr_db)[rung].reshape(_PRIOR.shape)
        belief = self._belief * (odds if arrived else 1 - odds)
        belief *= (1 - _RENEWAL) / belief.sum()
        flow = _DRIFT * (belief[1:] - belief[:-1])
        belief[:-1] += flow
        belief[1:] -= flow
        self._belief = belief + _RENEWAL * _PRIOR

    def learn_work(self, rungs: Sequence[int], frame_durations: float) -> None:
        """The peer took this long over these frames. Most of the surprise goes to the schemes
        that are least known, and what is not measured fades, so that it is tried again."""
        counts = np.bincount(rungs, minlength=len(self._work))
        surprise = min(frame_durations, _MAX_WORK * len(rungs)) - counts @ self._work
        self._measured = self._measured * _WORK_MEMORY ** len(rungs) + counts
        weights = np.maximum(1 / (self._measured + 1), _WORK_WEIGHT)
        shares = counts * weights / (counts @ weights)
        self._work += np.minimum(weights, 1 / len(rungs)) * shares * surprise
        self._work[counts == 0] *= _WORK_FADING ** len(rungs)
        np.clip(self._work, 0, _MAX_WORK, out=self._work)
        # A faster scheme is never less work.
        usual = int(counts.argmax())
        self._work[:usual] = np.minimum(self._work[:usual], self._work[usual])
        if usual >= self.best:
            self._work[usual:] = np.maximum(self._work[usual:], self._work[usual])

    def choose(self, snr_db: float) -> None:
        # Not a matrix product: that would wake BLAS's threads, which then spin.
        odds = np.einsum("sh,h->s", _arrival_odds(self._needed_db, snr_db), self._belief.ravel())
        worth = self._rooms * odds / np.maximum(1, self._work / _BUSY_SHARE)
        self.best = int(worth.argmax()) if odds[0] > 0.5 else 0
        promise = worth[self.best + 1 : self.best + 2] / worth[self.best]
        self._is_worth_probing = bool((promise > _PROBE_PROMISE).any())
