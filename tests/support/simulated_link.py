"""Two ends of a link in simulated time, joined by a model of the modem or by the modem itself."""

import heapq
import itertools
import math
import random
from typing import NamedTuple

import numpy as np

import gr_otfs_dse as otfs
from gr_otfs_dse.network.link import Link

NARROW = otfs.Grid.preset("narrow")


class Heard(NamedTuple):
    """A frame at the other end: `packet` is None if it failed."""

    packet: bytes | None
    snr_db: float = 20.0
    decode_s: float = 0.002
    late_s: float = 0.0


def clear_air(frame, side, time_s):
    return [Heard(frame.packet)]


class ModelAir:
    """Each frame has its own SNR, and decodes above a threshold that the link is not told."""

    def __init__(self, snr_db, *, seed=0, penalty_db=2.0, ceiling_db=26.0, loss=0.0):
        self.snr_db, self.loss, self.decode_s = snr_db, loss, lambda scheme, margin_db: 0.002
        self._penalty_db, self._ceiling_db, self._rng = penalty_db, ceiling_db, random.Random(seed)

    def carry(self, scheme):
        snr_db = self._rng.gauss(self.snr_db, 1.7)
        sinr_db = -10 * math.log10(10 ** (-snr_db / 10) + 10 ** (-self._ceiling_db / 10))
        margin_db = sinr_db - self._penalty_db - scheme.needed_sinr_db
        decodes = margin_db > 0 and self._rng.random() >= self.loss
        return decodes, snr_db, self.decode_s(scheme, margin_db)

    def __call__(self, frame, side, time_s):
        decoded, *measured = self.carry(frame.scheme)
        return [Heard(frame.packet if decoded else None, *measured)]


class ModemAir:
    """Real frames through an emulated channel. Decoding takes 2 ms of simulated time."""

    def __init__(self, grid, profile, snr_db, seed=0):
        self._transmitter = otfs.Transmitter(grid)
        self._receivers = [otfs.Receiver(grid, workers=0) for _ in range(2)]
        self._channels = [
            otfs.ChannelEmulator(
                profile,
                grid.sample_rate_hz,
                grid.carrier_hz,
                snr_db=snr_db,
                signal_power=self._transmitter.signal_power,
                bandwidth_hz=grid.bandwidth_hz,
                seed=2 * seed + side,
            )
            for side in range(2)
        ]

    def set_snr_db(self, snr_db):
        for channel in self._channels:
            channel.set_snr_db(snr_db)

    def __call__(self, frame, side, time_s):
        self._transmitter.set_modulation(frame.scheme.modulation)
        self._transmitter.set_code_rate(frame.scheme.code_rate)
        (samples,) = self._transmitter.frames([frame.packet])
        heard = self._channels[side].process(np.r_[samples, np.zeros(64, np.complex64)])
        return [
            Heard(each.packets[0].payload if each.packets else None, each.report.snr_db)
            for each in self._receivers[side].feed(heard)
        ]


class Pair:
    """`air(frame, side, time_s)` lists what the other side makes of a frame.

    `delivered[side]` holds (time, datagram). Each end decodes one frame at a time.
    """

    def __init__(self, air=clear_air, grid=NARROW, settings=({}, {})):
        self.air, self.now_s, self.delivered = air, 0.0, ([], [])
        self._grid, self._settings = grid, settings
        self._sessions, self._order = itertools.count(1), itertools.count()
        self.ends = [None, None]
        self._arrivals, self._air_free_s, self._decoder_free_s = [], [0.0, 0.0], [0.0, 0.0]
        for side in range(2):
            self.restart(side)

    def restart(self, side):
        self.ends[side] = Link(self._grid, next(self._sessions), **self._settings[side])

    def status(self, side):
        return self.ends[side].status(self.now_s)

    def offer(self, side, datagram, flow=0):
        self.ends[side].offer(datagram, self.now_s, flow)

    def inject(self, side, heard, time_s):
        heapq.heappush(self._arrivals, (time_s + heard.late_s, next(self._order), side, heard))

    def run(self, duration_s):
        stop_s = self.now_s + duration_s
        for _ in range(100 + round(20 * duration_s / self.ends[0].frame_s) + len(self._arrivals)):
            due_s = [end.due_s(self.now_s) for end in self.ends]
            arrival_s = self._arrivals[0][0] if self._arrivals else math.inf
            next_s = min(*due_s, arrival_s)
            self.now_s = min(max(next_s, self.now_s), stop_s)
            if next_s > stop_s:
                return
            if next_s == arrival_s:
                self._hear(*heapq.heappop(self._arrivals)[2:])
            elif frame := self.ends[side := due_s.index(next_s)].next_frame(self.now_s):
                self._send(side, frame)
        raise AssertionError("the link is busy without time passing")

    def saturate(self, duration_s, side=0, size=1400):
        """Keep one side's queue filled, and return the goodput in bit/s."""
        before, frame_s = self.status(1 - side), self.ends[side].frame_s
        for _ in range(round(duration_s / frame_s)):
            while self.status(side).queued_bytes < 8000:
                self.offer(side, bytes(size))
            self.run(frame_s)
            self.delivered[1 - side].clear()
        return self.status(1 - side).since(before)["received_bps"]

    def _send(self, side, frame):
        end_s = max(self._air_free_s[side], self.now_s) + self.ends[side].frame_s
        self._air_free_s[side], other = end_s, 1 - side
        for heard in self.air(frame, side, self.now_s):
            self._decoder_free_s[other] = max(self._decoder_free_s[other], end_s) + heard.decode_s
            self.inject(other, heard, self._decoder_free_s[other])

    def _hear(self, side, heard):
        self.ends[side].add_work(heard.decode_s)
        if heard.packet is not None:
            datagrams = self.ends[side].hear(heard.packet, heard.snr_db, self.now_s)
            self.delivered[side].extend((self.now_s, datagram) for datagram in datagrams)
