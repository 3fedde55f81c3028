"""Running totals of a point's frames, and confidence intervals that allow for bursts."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

_TAIL = 0.025  # on each side of a 95% interval
MIN_FRAMES_BEFORE_STOPPING = 20  # one bad draw can hold any number of errors


class Outcome(NamedTuple):
    """What became of one frame."""

    bits: int = 0
    bit_errors: int = 0
    packets: int = 0
    packet_errors: int = 0
    delivered_bits: int = 0
    duration_s: float = 0.0
    nmse: float | None = None


@dataclass
class Totals:
    """An amount, such as bit errors, out of so many trials, over independent frames."""

    frames: int = 0
    trials: int = 0
    amount: float = 0
    squares: float = 0
    largest: float = 0

    def add(self, amount: float, trials: int) -> None:
        self.frames += 1
        self.trials += trials
        self.amount += amount
        self.squares += amount * amount
        self.largest = max(self.largest, amount)

    @property
    def mean(self) -> float | None:
        return self.amount / self.trials if self.trials else None

    def interval(self, counted: bool) -> tuple[float | None, float | None]:
        """95% limits of `mean`, from the scatter between frames. `counted` is for error counts.

        They are those of a gamma distribution, since errors are skewed: a few bad draws hold most.
        The upper limit allows for one more draw as bad as the worst (after Fay and Feuer).
        """
        from scipy.special import gammaincinv, ndtri, stdtrit  # slow to import; workers need none

        if not self.trials:
            return None, None
        if self.frames < 2:
            return 0.0, 1.0 if counted else None
        per_frame = self.amount / self.frames
        variance = max(self.squares - self.amount * per_frame, 0) * self.frames / (self.frames - 1)
        variance *= (stdtrit(self.frames - 1, _TAIL) / ndtri(_TAIL)) ** 2
        burst = self.largest - per_frame

        def limit(total: float, spread: float, level: float) -> float:
            if total <= 0 or spread <= 0:
                return total / self.trials
            return float(gammaincinv(total**2 / spread, level)) * spread / total / self.trials

        if not counted:
            high = limit(self.amount + burst, variance + burst**2, 1 - _TAIL)
            return limit(self.amount, variance, _TAIL), high
        if self.amount == self.trials:
            return math.pow(_TAIL, 1 / self.frames), 1.0
        variance = max(variance, self.amount * (1 - self.amount / self.trials))
        burst = max(burst, 1)
        high = limit(self.amount + burst, variance + burst**2, 1 - _TAIL)
        return limit(self.amount, variance, _TAIL), min(high, 1.0)


@dataclass
class Tally:
    frames: int = 0
    bits: Totals = field(default_factory=Totals)
    packets: Totals = field(default_factory=Totals)
    nmse: Totals = field(default_factory=Totals)
    delivered_bits: int = 0
    duration_s: float = 0.0

    def add(self, outcome: Outcome) -> None:
        self.frames += 1
        self.bits.add(outcome.bit_errors, outcome.bits)
        self.packets.add(outcome.packet_errors, outcome.packets)
        if outcome.nmse is not None:
            self.nmse.add(outcome.nmse, 1)
        self.delivered_bits += outcome.delivered_bits
        self.duration_s += outcome.duration_s


class StopRule(NamedTuple):
    """Run `frames` draws, or stop sooner at `errors`."""

    frames: int
    errors: int | None = None

    def is_met(self, tally: Tally) -> bool:
        if tally.frames >= self.frames:
            return True
        if self.errors is None or tally.frames < MIN_FRAMES_BEFORE_STOPPING:
            return False
        return (tally.bits if tally.bits.trials else tally.packets).amount >= self.errors
