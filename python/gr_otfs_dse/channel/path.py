"""One propagation path."""

import cmath
import numbers
from dataclasses import dataclass

from .._checks import real_number

SPEED_OF_LIGHT_M_S = 299_792_458.0
_PLAIN = (complex, float, float)


@dataclass(frozen=True)
class Path:
    """Adds gain * exp(j 2 pi doppler t) * s(t - delay + t doppler / carrier) to the output."""

    gain: complex = 1.0
    delay_s: float = 0.0
    doppler_hz: float = 0.0

    def __post_init__(self) -> None:
        kinds = type(self.gain), type(self.delay_s), type(self.doppler_hz)
        if kinds == _PLAIN and cmath.isfinite(self.gain + self.delay_s + self.doppler_hz):
            return  # the receiver makes a dozen a frame
        if not (isinstance(self.gain, numbers.Complex) and cmath.isfinite(self.gain)):
            raise ValueError(f"gain must be a finite complex number, not {self.gain!r}")
        object.__setattr__(self, "gain", complex(self.gain))
        object.__setattr__(self, "delay_s", real_number("delay_s", self.delay_s))
        object.__setattr__(self, "doppler_hz", real_number("doppler_hz", self.doppler_hz))

    def advanced(self, time_s: float, carrier_hz: float, squint: bool = True) -> "Path":
        """The same path with its time origin moved `time_s` later."""
        gain = self.gain * cmath.exp(2j * cmath.pi * self.doppler_hz * time_s)
        drift_s = time_s * self.doppler_hz / carrier_hz if squint else 0.0
        return Path(gain, self.delay_s - drift_s, self.doppler_hz)


def max_doppler_hz(speed_kmh: float, carrier_hz: float) -> float:
    """The Doppler shift of a path that shortens at `speed_kmh`."""
    return speed_kmh / 3.6 / SPEED_OF_LIGHT_M_S * carrier_hz
