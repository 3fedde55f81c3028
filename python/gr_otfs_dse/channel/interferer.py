"""Other people's signals: tones, bands of noise, bursts, hoppers and chirps."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.fft

from .._arrays import ComplexArray, RealArray
from .._checks import one_of, real_number

MAX_INTERFERERS = 64
MAX_LEVEL_DB = 100.0
USUAL_LEVEL_DB = 10.0
_BLOCK_LEN = 1 << 14
_MAX_BLOCK_LEN = 1 << 19
_LEAST_BINS = 64  # across a band of noise, which keeps its edges within a few percent of its width


class _Usual(NamedTuple):
    """A kind's defaults, in terms of the occupied band B so that they suit any grid."""

    place: float  # of B
    width: float  # of B
    duty: float
    period: float  # times 1 / B


# In 7.68 MHz: LoRa's 125 kHz, Wi-Fi's 300 us in 4 ms, and Bluetooth's 1 MHz for 400 us in 2.5 ms.
_USUAL = {
    "tone": _Usual(0.1311, 0.0, 1.0, 30720),
    "band": _Usual(0.1311, 0.125 / 7.68, 1.0, 30720),
    "burst": _Usual(0.0, math.inf, 0.075, 30720),
    "hopper": _Usual(0.0, 1 / 7.68, 0.16, 19200),
    "chirp": _Usual(0.0, 1.0, 1.0, 7680),
}
INTERFERERS = tuple(_USUAL)


@dataclass(frozen=True)
class Interferer:
    """A signal that is added at the receiver. None stands for the kind's default.

    Attributes:
        kind: A "tone"; a "band" of noise; a "burst" of it, as wide as the sample rate; a "hopper",
            whose band moves to a random place in the occupied band in each period; or a "chirp",
            which rises through its band while it is on.
        level_db: Its power while it is on, over the signal's mean power.
        offset_hz: Its centre, from the carrier. For a hopper, the centre of its range.
        bandwidth_hz: Its width.
        duty: The share of each period for which it is on.
        period_s: From the start of one burst, hop or sweep to the next.
    """

    kind: str
    level_db: float = USUAL_LEVEL_DB
    offset_hz: float | None = None
    bandwidth_hz: float | None = None
    duty: float | None = None
    period_s: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", one_of("an interferer's kind", self.kind, INTERFERERS))
        for name, low, high in (
            ("level_db", -MAX_LEVEL_DB, MAX_LEVEL_DB),
            ("offset_hz", -1e12, 1e12),
            ("bandwidth_hz", 1e-3, 1e12),
            ("duty", 1e-9, 1),
            ("period_s", 1e-12, 1e6),
        ):
            if (value := getattr(self, name)) is not None or name == "level_db":
                checked = real_number(f"an interferer's {name}", value, low, high)
                object.__setattr__(self, name, checked)
        if self.kind == "tone" and self.bandwidth_hz is not None:
            raise ValueError("a tone has no bandwidth_hz; a band has")
        if self.kind in ("tone", "band") and self.period_s is not None and self.duty is None:
            raise ValueError(f"a {self.kind} is always on, so its period_s needs a duty")

    def settled(self, sample_rate_hz: float, occupied_hz: float) -> "Interferer":
        """With every default filled in. One that the samples cannot hold is refused."""
        usual = _USUAL[self.kind]
        offset_hz = usual.place * occupied_hz if self.offset_hz is None else self.offset_hz
        room_hz = sample_rate_hz - 2 * abs(offset_hz)
        width_hz = self.bandwidth_hz or usual.width * occupied_hz
        if math.isinf(width_hz):
            width_hz = max(room_hz, 1e-3)
        if width_hz > room_hz + 1e-9 * sample_rate_hz:
            raise ValueError(
                f"the {self.kind} reaches {abs(offset_hz) + width_hz / 2:g} Hz from the carrier, "
                f"but the samples hold only {sample_rate_hz / 2:g} Hz on each side"
            )
        duty, period_s = self.duty or usual.duty, self.period_s or usual.period / occupied_hz
        if duty * period_s * sample_rate_hz < 1 - 1e-9:
            raise ValueError(
                f"the {self.kind} is on for {duty * period_s:g} s, which is less than a sample"
            )
        return replace(
            self, offset_hz=offset_hz, bandwidth_hz=width_hz or None, duty=duty, period_s=period_s
        )


Interferers: TypeAlias = Interferer | str | Iterable[Interferer | str] | None


def checked_interferers(
    given: Interferers, level_db: float = USUAL_LEVEL_DB
) -> tuple[Interferer, ...]:
    """From an `Interferer`, a kind at `level_db`, or a list of them. None and "none" are none."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    listed: Any = given if several else [given]
    found: list[Interferer] = []
    for number, each in enumerate(listed):
        if number == MAX_INTERFERERS:
            raise ValueError(f"too many interferers: the limit is {MAX_INTERFERERS}")
        if isinstance(each, Interferer):
            found.append(each)
        elif not (each is None or (isinstance(each, str) and each.lower() in ("", "none"))):
            found.append(Interferer(each, level_db))
    return tuple(found)


class InterferenceSource:
    """One interferer's samples beside a signal of unit power.

    They are made in blocks that are fixed on the sample index, so any cut gives the same bits.
    """

    def __init__(
        self, interferer: Interferer, sample_rate_hz: float, occupied_hz: float, *seed: int
    ) -> None:
        settled = interferer.settled(sample_rate_hz, occupied_hz)
        self._kind, self._seed = settled.kind, seed
        self._amplitude = 10 ** (settled.level_db / 20)
        # Frequencies are in cycles a sample, and times in samples.
        self._centre = (settled.offset_hz or 0.0) / sample_rate_hz
        self._width = (settled.bandwidth_hz or 0.0) / sample_rate_hz
        self._period = (settled.period_s or 0.0) * sample_rate_hz
        self._on_len = (settled.duty or 0.0) * self._period
        hop_range = min(occupied_hz / sample_rate_hz, 1 - 2 * abs(self._centre))
        self._hop_range = max(hop_range - self._width, 0.0)
        self._phase_cycles, share = self._rng(0).random(2)
        self._head_start = math.floor(share * self._period)
        self._block_len = _BLOCK_LEN
        while 0 < 2 * self._block_len * self._width < _LEAST_BINS:
            if self._block_len == _MAX_BLOCK_LEN:
                break
            self._block_len *= 2
        self._carrier = _phasors(self._centre * np.arange(self._block_len))
        # The Vorbis window: its overlapping halves add up to constant power.
        turn = (np.arange(2 * self._block_len) + 0.5) / (2 * self._block_len)
        self._window = np.sin(np.pi / 2 * np.sin(np.pi * turn) ** 2).astype(np.float32)
        self._last_block = self._last_piece = (-1, np.empty(0, np.complex64))

    def samples(self, first: int, count: int) -> ComplexArray:
        """Samples [first, first + count) of the stream."""
        output = np.empty(count, np.complex64)
        filled = 0
        while filled < count:
            index, at = divmod(first + filled, self._block_len)
            if self._last_block[0] != index:
                self._last_block = index, self._block(index)
            part = self._last_block[1][at : at + count - filled]
            output[filled : filled + len(part)] = part
            filled += len(part)
        return output

    def _rng(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))

    def _block(self, index: int) -> ComplexArray:
        start = index * self._block_len
        turn = np.exp(2j * np.pi * ((self._centre * start + self._phase_cycles) % 1))
        block = self._carrier * np.complex64(self._amplitude * turn)
        if self._on_len < self._period or self._kind in ("hopper", "chirp"):
            elapsed = start + self._head_start + np.arange(self._block_len, dtype=float)
            periods = np.floor(elapsed / self._period)
            age = elapsed - periods * self._period
            is_on = age < self._on_len
            block *= is_on
            if not is_on.any():
                return block
            if self._kind in ("hopper", "chirp"):
                block[is_on] *= _phasors(self._swept_cycles(periods[is_on], age[is_on]))
        if self._kind not in ("tone", "chirp"):
            fading = self._noise_piece(index)[self._block_len :]
            block *= fading + self._noise_piece(index + 1)[: self._block_len]
        return block

    def _swept_cycles(self, periods: RealArray, age: RealArray) -> RealArray:
        if self._kind == "chirp":
            return self._width / 2 * age * (age / self._on_len - 1)
        first = int(periods[0])
        places = np.random.PCG64(np.random.SeedSequence(self._seed, spawn_key=(2,)))
        shares = np.random.Generator(places.advance(first)).random(int(periods[-1]) - first + 1)
        return (shares[(periods - first).astype(int)] - 0.5) * self._hop_range * age

    def _noise_piece(self, index: int) -> ComplexArray:
        """Two blocks of windowed Gaussian noise in the band, from one block before `index`."""
        if self._last_piece[0] != index:
            length = 2 * self._block_len
            count = min(max(round(self._width * length), 1), length)
            parts = self._rng(1, index).standard_normal(2 * count, np.float32)
            spectrum = np.zeros(length, np.complex64)
            spectrum[np.arange(count) - count // 2] = parts.view(np.complex64)
            spectrum *= np.float32(1 / math.sqrt(2 * count))
            self._last_piece = index, scipy.fft.ifft(spectrum, norm="forward") * self._window
        return self._last_piece[1]


def _phasors(cycles: RealArray) -> ComplexArray:
    return np.exp(2j * np.pi * (cycles % 1)).astype(np.complex64)
