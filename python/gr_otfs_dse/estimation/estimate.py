"""What a receiver knows about the channel of one frame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import ComplexArray, energy_of
from .._checks import real_number
from .._lazy import lazy
from ..channel.path import Path
from ..waveform.grid import Grid


@dataclass(frozen=True, eq=False)
class DenseTaps:
    """Taps half a delay bin apart, each a band-limited function of time.

    `coefficients[j, i]` weighs function j of the Doppler basis in the tap `half_bins[i]`.
    """

    doppler_half_width: int
    half_bins: np.ndarray
    coefficients: ComplexArray
    averaged: bool  # the basis describes symbol averages, not the pilot's instants


@dataclass(frozen=True, eq=False)
class ChannelEstimate:
    """A frame's channel, with t = 0 at its first sample.

    Attributes:
        paths: The channel. With `dense` they only summarise it, one for each resolved tap.
        noise_variance: Per sample, and so per cell of the grid.
        squint: Whether each path's delay drifts with its Doppler shift.
        clock_offset: Time compression common to all paths, as a ratio; None if not estimated.
        dense: The channel, when it is not a few sharp paths.
        method: How it was estimated, which is also how it is refined.
        ideal_response: H[n, m] if the frame was sent with the paper's ideal pulses. It is then the
            channel, and `paths` summarise it.
    """

    paths: Sequence[Path]
    noise_variance: float
    squint: bool = True
    clock_offset: float | None = None
    dense: DenseTaps | None = None
    method: str = "auto"
    ideal_response: ComplexArray | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "paths", tuple(self.paths))
        variance = real_number("noise_variance", self.noise_variance, 0)
        object.__setattr__(self, "noise_variance", variance)

    @lazy
    def power(self) -> float:
        """The mean power gain."""
        if self.ideal_response is not None:
            return energy_of(self.ideal_response) / self.ideal_response.size
        return sum(abs(path.gain) ** 2 for path in self.paths)

    def compression(self, path: Path, grid: Grid) -> float:
        """Seconds by which the path's delay shrinks each second."""
        own = path.doppler_hz / grid.carrier_hz if self.squint else 0.0
        return own + (self.clock_offset or 0.0)

    def advanced(self, time_s: float, grid: Grid) -> "ChannelEstimate":
        """The estimate for a frame that starts `time_s` later."""
        if self.dense is not None:
            raise ValueError("a dense estimate holds for its own frame only")
        slip_s = time_s * (self.clock_offset or 0.0)
        moved = (path.advanced(time_s, grid.carrier_hz, self.squint) for path in self.paths)
        return replace(self, paths=[replace(p, delay_s=p.delay_s - slip_s) for p in moved])

    def to_dict(self) -> dict[str, Any]:
        """Floats, booleans and one-dimensional arrays only, so that it fits a stream tag."""
        fields: dict[str, Any] = {
            "gain": np.array([path.gain for path in self.paths], complex),
            "delay_s": np.array([path.delay_s for path in self.paths], float),
            "doppler_hz": np.array([path.doppler_hz for path in self.paths], float),
            "noise_variance": self.noise_variance,
            "squint": self.squint,
        }
        if self.clock_offset is not None:
            fields["clock_offset"] = self.clock_offset
        if self.dense is not None:
            fields["dense_half_width"] = float(self.dense.doppler_half_width)
            fields["dense_half_bins"] = self.dense.half_bins.astype(float)
            fields["dense_coefficients"] = self.dense.coefficients.ravel()
            fields["dense_averaged"] = self.dense.averaged
        return fields

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "ChannelEstimate":
        columns = zip(fields["gain"], fields["delay_s"], fields["doppler_hz"], strict=True)
        paths = [Path(complex(gain), float(delay), float(shift)) for gain, delay, shift in columns]
        dense = None
        if "dense_coefficients" in fields:
            half_bins = np.asarray(fields["dense_half_bins"]).astype(int)
            dense = DenseTaps(
                int(fields["dense_half_width"]),
                half_bins,
                np.asarray(fields["dense_coefficients"], np.complex64).reshape(-1, len(half_bins)),
                bool(fields["dense_averaged"]),
            )
        squint = bool(fields.get("squint", True))
        return cls(paths, fields["noise_variance"], squint, fields.get("clock_offset"), dense)
