"""The choice of modulation and code rate.

A frame of scheme s, at the SNR that the peer reports, is taken to arrive with the probability

    p(s) = (1 - loss) / (1 + exp(-(snr_db - needed_db(s) - penalty_db) / width_db))

The penalty (fading, Doppler, the radio's flaws), the width (how much frames differ) and the loss
that no scheme avoids (interference) are unknown. A Bayes filter over a grid of the three learns
them from each frame's fate, and forgets slowly. The choice is the scheme with the most

    bytes(s) E[p(s)] / interval(s)

where the interval is a frame's duration, or the time that the peer needs to decode it if longer.
A frame near its threshold takes rounds of iteration, so that time is modelled as

    easy_work (1 + 2 (1 - E[p(s) at 3 dB less]))

and `easy_work` follows what the peer reports.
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
_BUSY_SHARE = 0.95  # of the peer's decoding time: the rest absorbs the slow frames
_MAX_WORK = 16.0  # frame durations: more is a stall, not a rate
_WORK_WEIGHT = 0.02  # of each frame
_EASY_MARGIN_DB, _HARD_EFFORT = 3.0, 2.0  # fitted to the receiver's times in EVA at 300 km/h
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
        self._easy_work = 0.0  # in frame durations
        self._effort = np.ones(len(rungs))
        self._since_probe = 0
        self._is_worth_probing = False
        self.best = 0

    def interval(self, rung: int) -> float:
        """From a frame to the next, in frame durations."""
        return max(1.0, self._easy_work * float(self._effort[rung]) / _BUSY_SHARE)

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
        """The peer took this long over these frames."""
        sample = min(frame_durations / self._effort[list(rungs)].sum(), _MAX_WORK)
        weight = 1 - (1 - _WORK_WEIGHT) ** len(rungs)
        self._easy_work += weight * (float(sample) - self._easy_work)

    def choose(self, snr_db: float) -> None:
        odds = self._expected_odds(snr_db)
        self._effort = 1.0 + _HARD_EFFORT * (1 - self._expected_odds(snr_db - _EASY_MARGIN_DB))
        worth = self._rooms * odds / np.maximum(1, self._easy_work * self._effort / _BUSY_SHARE)
        self.best = int(worth.argmax()) if odds[0] > 0.5 else 0
        promise = worth[self.best + 1 : self.best + 2] / worth[self.best]
        self._is_worth_probing = bool((promise > _PROBE_PROMISE).any())

    def _expected_odds(self, snr_db: float) -> RealArray:
        # Not a matrix product: that would wake BLAS's threads, which then spin.
        return np.einsum("sh,h->s", _arrival_odds(self._needed_db, snr_db), self._belief.ravel())
