"""What was seen of an interferer."""

from dataclasses import dataclass

from ..._arrays import RealArray
from ..._native import sync as native

_TAIL_SHARE = 0.02  # of the energy, left out on each side of a band
_ON_SHARE = 0.05  # of the power while on; even a narrow band of noise is seldom below it


@dataclass(frozen=True)
class Sighting:
    """Powers are over the signal's, and frequencies in cycles a sample."""

    mean_power: float
    power_while_on: float
    low: float
    high: float

    @classmethod
    def of(cls, powers: RealArray, signal_power: float, band: tuple[float, float]) -> "Sighting":
        """From the interferer's float32 power at even steps through the frame; not all 0."""
        while_on = native.mean_while_on(powers, _ON_SHARE)
        return cls(native.mean_of(powers) / signal_power, while_on / signal_power, *band)


def band_of(energies: RealArray, width: float = 1.0) -> tuple[float, float]:
    """The band that holds nearly all of `energies`: rising bins that span `width` around 0."""
    first, last = native.bulk_of(energies, _TAIL_SHARE)
    step, centre = width / len(energies), len(energies) // 2
    return (first - centre - 0.5) * step, (last - centre + 0.5) * step
