"""What an estimator is to the blocks, the sweeps and the modem."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._arrays import ComplexArray
from ..channel.closed_forms import unchecked_ideal_response
from ..channel.path import Path
from ..plugins.own_function import OwnFunction
from ..waveform.grid import Grid
from ..waveform.transforms import sfft
from .estimate import ChannelEstimate
from .window import Holes, ResponseWindow, response_window


@dataclass(frozen=True)
class Settings:
    """The keywords of `estimate_channel`, and the holes that interference left in the frame.

    An estimator reads those that concern it.
    """

    squint: bool = True
    path_count: int | None = None
    false_alarm: float = 1e-3
    track_clock: bool = False
    max_speed_kmh: float = 500.0
    holes: Holes | None = None


Estimate: TypeAlias = Callable[[ComplexArray, Grid, Settings], ChannelEstimate]
WindowFit: TypeAlias = Callable[[ComplexArray, ResponseWindow, Settings], ChannelEstimate]


@dataclass(frozen=True)
class Method:
    """A row of the table: a function of an [N, M] grid for each input that the method takes.

    Attributes:
        from_pilot: For the received subcarriers of a sampled waveform.
        from_response: For a noisy measurement of H[n, m]. Refinement and OFDM need this one.
        from_ideal_pilot: For the delay-Doppler grid of a pilot frame sent with ideal pulses. The
            estimate has an `ideal_response`.
        squint: False makes the method ignore squint, whatever the settings say.
        is_told_path_count: In the paper's experiment it knows the number of paths, as there.
        fills_holes: It takes care of the settings' `holes`. Any other gets its cells filled in.
    """

    from_pilot: Estimate | None = None
    from_response: Estimate | None = None
    from_ideal_pilot: Estimate | None = None
    squint: bool = True
    is_told_path_count: bool = False
    fills_holes: bool = False

    @staticmethod
    def of_window(fit: WindowFit, from_ideal_pilot: Estimate | None = None) -> "Method":
        """For a method that works on the impulse responses of a `ResponseWindow`."""

        def estimate(averaged: bool) -> Estimate:
            def run(cells: ComplexArray, grid: Grid, settings: Settings) -> ChannelEstimate:
                window = response_window(grid, averaged)
                return fit(window.observe(cells, settings.holes), window, settings)

            return run

        return Method(estimate(False), estimate(True), from_ideal_pilot, fills_holes=True)

    @staticmethod
    def of_function(function: Callable[[ComplexArray, Grid], ChannelEstimate]) -> "Method":
        """For `function(received, grid)` of the delay-Doppler grid, as a user writes it."""
        own = function if isinstance(function, OwnFunction) else OwnFunction("estimator", function)

        def from_pilot(subcarriers: ComplexArray, grid: Grid, _: Settings) -> ChannelEstimate:
            return _checked(own, own(sfft(subcarriers), grid))

        def from_ideal_pilot(received: ComplexArray, grid: Grid, _: Settings) -> ChannelEstimate:
            estimate = _checked(own, own(received.copy(), grid))
            return with_ideal_response(estimate, grid, "exact")

        return Method(from_pilot, None, from_ideal_pilot)


def with_ideal_response(estimate: ChannelEstimate, grid: Grid, form: str) -> ChannelEstimate:
    """The paths as ideal pulses see them, by the closed `form` if they have squint."""
    if estimate.ideal_response is not None:
        return estimate
    form = form if estimate.squint else "no-squint"
    response = unchecked_ideal_response(estimate.paths, grid, form, np.complex64)
    return ChannelEstimate(
        estimate.paths, estimate.noise_variance, estimate.squint, ideal_response=response
    )


def _checked(own: OwnFunction, result: object) -> ChannelEstimate:
    """`Path` and `ChannelEstimate` have refused NaN already, inside the user's function."""
    if not isinstance(result, ChannelEstimate):
        raise own.fault(f"returned a {type(result).__name__}, not a ChannelEstimate")
    if not all(isinstance(path, Path) for path in result.paths):
        raise own.fault("returned a ChannelEstimate whose paths are not all of the class Path")
    return result
