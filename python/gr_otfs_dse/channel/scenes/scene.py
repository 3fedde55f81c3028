"""What the emulator asks of a channel model: its rays at any moment."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..._arrays import ComplexArray, RealArray
from ..path import SPEED_OF_LIGHT_M_S


class Motion(NamedTuple):
    """The terminal at T instants, close together and in order. Each field is a column [T, 1]."""

    time_s: RealArray
    travel_m: RealArray
    speed_m_s: RealArray


class Rays(NamedTuple):
    """R rays at T instants, each field [T, R].

    A ray adds gain * exp(j 2 pi phase) * s(t - delay), and `doppler_hz` is its phase's slope.
    """

    gain: ComplexArray
    phase_cycles: RealArray
    doppler_hz: RealArray
    delay_s: RealArray

    @staticmethod
    def broadcast(
        gain: ComplexArray | RealArray | float,
        phase_cycles: RealArray,
        doppler_hz: RealArray,
        delay_s: RealArray | float,
    ) -> "Rays":
        """Rays with every field spread to the shape of `phase_cycles`."""
        zeros = np.zeros(phase_cycles.shape)
        return Rays(zeros + 0j + gain, phase_cycles, zeros + doppler_hz, zeros + delay_s)

    @staticmethod
    def joined(*groups: "Rays") -> "Rays":
        if len(groups) == 1:
            return groups[0]
        return Rays(*(np.concatenate(fields, axis=1) for fields in zip(*groups, strict=True)))


class Radio(NamedTuple):
    """What a scene needs to know of the link."""

    carrier_hz: float
    squint: bool
    wave_speed_m_s: float = SPEED_OF_LIGHT_M_S

    @property
    def wavelength_m(self) -> float:
        return self.wave_speed_m_s / self.carrier_hz

    def rays(
        self,
        gain: ComplexArray | RealArray | float,
        delay_s: RealArray | float,
        closer_m: RealArray,
        closing_m_s: RealArray,
    ) -> Rays:
        """Rays that have become `closer_m` shorter since they had the delay `delay_s`."""
        return Rays.broadcast(
            gain,
            closer_m / self.wavelength_m,
            closing_m_s / self.wavelength_m,
            delay_s + self.drift_s(closer_m),
        )

    def drift_s(self, closer_m: RealArray) -> RealArray:
        """The change in delay of a ray that has become `closer_m` shorter: this is squint."""
        return closer_m * (-self.squint / self.wave_speed_m_s)


class Scene(ABC):
    """A channel model. It keeps no state, so any moment can be asked for in any order.

    Attributes:
        smooth_m: Over this much travel gains are nearly linear, phases nearly cubic, and no ray
            that carries power is replaced.
    """

    smooth_m: float = math.inf

    @abstractmethod
    def rays(self, motion: Motion) -> Rays:
        """The same rays at each instant of `motion`."""

    def drift_s(self, motion: Motion) -> RealArray:
        """How much later than at the start the signal as a whole arrives, [T, 1]."""
        return np.zeros_like(motion.time_s)


def fade(progress: RealArray) -> RealArray:
    """An amplitude that rises from 0 to 1; its power and that of fade(1 - progress) add to 1."""
    return np.sin(np.pi / 2 * np.minimum(np.maximum(progress, 0), 1))
