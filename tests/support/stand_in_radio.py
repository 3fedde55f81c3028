"""Blocks that stand in for a USRP by following gr-uhd's stream tag contract."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pmt

from gr_otfs_dse.blocks.support.base import WORK_DONE, Block


@dataclass
class Burst:
    time_s: float | None
    samples: np.ndarray


class StandInSink(Block):
    """Keeps what it is sent, and lists in `violations` what a USRP would mishandle.

    With `sample_rate_hz`, a timed burst that starts before the last one is over counts too.
    """

    def __init__(self, sample_rate_hz=None):
        super().__init__("stand-in usrp sink", np.complex64)
        self._sample_rate_hz = sample_rate_hz
        self._chunks = [np.zeros(0, np.complex64)]
        self._tags = []

    def forecast(self, noutput_items, ninputs):
        return [1]

    def process(self, items, out):
        for tag in self.get_tags_in_window(0, 0, len(items)):
            self._tags.append((tag.offset, pmt.symbol_to_string(tag.key), tag.value))
        self._chunks.append(items.copy())
        self.consume(0, len(items))
        return 0

    @property
    def samples(self):
        return np.concatenate(self._chunks)

    def _offsets(self, key):
        return sorted(offset for offset, name, _ in self._tags if name == key)

    @property
    def bursts(self):
        samples = self.samples
        times = {
            offset: sum(pmt.to_python(value))
            for offset, key, value in self._tags
            if key == "tx_time" and _is_time(value)
        }
        edges = zip(self._offsets("tx_sob"), self._offsets("tx_eob"), strict=False)
        return [Burst(times.get(first), samples[first : last + 1]) for first, last in edges]

    @property
    def violations(self):
        samples, bursts = self.samples, self.bursts
        starts, ends = self._offsets("tx_sob"), self._offsets("tx_eob")
        faults = []
        if [*starts, len(samples)] != [0, *(end + 1 for end in ends)]:
            faults.append(f"bursts {starts} to {ends} do not tile the {len(samples)} samples")
        for offset, key, value in self._tags:
            if key in ("tx_sob", "tx_eob") and not pmt.eq(value, pmt.PMT_T):
                faults.append(f"{key} at {offset} is not PMT_T")
            if key == "tx_time" and not _is_time(value):
                faults.append(f"tx_time at {offset} is not (uint64, fraction)")
            if key == "tx_time" and offset not in starts:
                faults.append(f"tx_time at {offset} is not on a burst's first sample")
        if len({burst.time_s is None for burst in bursts}) > 1:
            faults.append("some bursts are timed and some are not")
        elif self._sample_rate_hz and bursts and bursts[0].time_s is not None:
            for burst, following in pairwise(bursts):
                if following.time_s < burst.time_s + len(burst.samples) / self._sample_rate_hz:
                    faults.append(f"the burst at {following.time_s} s is late")
        if not (np.abs(samples.view(np.float32)) <= 1).all():
            faults.append("samples exceed full scale")
        return faults


def _is_time(value):
    if not (pmt.is_tuple(value) and pmt.length(value) == 2):
        return False
    whole, fraction = pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1)
    return pmt.is_uint64(whole) and pmt.is_real(fraction) and 0 <= pmt.to_double(fraction) < 1


class StandInSource(Block):
    """Plays `samples` in small packets, then ends.

    `overflows` maps an index in `samples` to how many are left out from there. rx_time, rx_rate
    and rx_freq mark the first sample and the first after each overflow.
    """

    def __init__(self, samples, sample_rate_hz, carrier_hz=4e9, overflows=None, start_time_s=0.0):
        super().__init__("stand-in usrp source", None, np.complex64)
        self._samples = np.asarray(samples, np.complex64)
        self._sample_rate_hz = sample_rate_hz
        self._carrier_hz = carrier_hz
        self._overflows = overflows or {}
        self._start_time_s = start_time_s

    def reset(self):
        self._position = 0

    def process(self, items, out):
        is_fresh = self._position == 0 or self._position in self._overflows
        self._position += self._overflows.get(self._position, 0)
        upcoming = [index for index in self._overflows if index > self._position]
        end = min(len(self._samples), self._position + min(len(out), 16_000), *upcoming)
        if end <= self._position:
            return WORK_DONE
        if is_fresh:
            self._tag_first_sample()
        count = end - self._position
        out[:count] = self._samples[self._position : end]
        self._position = end
        return count

    def _tag_first_sample(self):
        whole, fraction = divmod(self._start_time_s, 1)
        carry, fraction = divmod(fraction + self._position / self._sample_rate_hz, 1)
        values = {
            "rx_time": pmt.make_tuple(
                pmt.from_uint64(int(whole + carry)), pmt.from_double(fraction)
            ),
            "rx_rate": pmt.from_double(self._sample_rate_hz),
            "rx_freq": pmt.from_double(self._carrier_hz),
        }
        for key, value in values.items():
            self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), value, self.alias_pmt())
