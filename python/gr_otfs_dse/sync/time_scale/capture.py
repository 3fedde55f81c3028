"""One frame of sound, and its way to subcarriers free of the motion that all paths share."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..._arrays import ComplexArray, RealArray
from ...framing.preamble import preamble_for
from ...waveform.grid import Grid
from ...waveform.sound import AIR_M_S
from ..capture import Capture
from . import levelling
from .focus import focus
from .pilots import PilotView, pilot_view
from .track import follow
from .warp import Warp, phasors

# Empirical: a path counts fully this far into the prefix, and less towards the prefix's ends.
_BEST_PLACE = 0.3
_PLACE_PREFERENCE = 0.2
_MARGIN = 0.04  # of the prefix, at each end, for paths that drift


@dataclass(frozen=True, eq=False)
class Straightened(Capture):
    """A frame from which a time compression of `scale`, on average, has been taken out."""

    scale: float = 0.0
    has_offset: ClassVar[bool] = False  # the echoes in the prefixes would only invent one


@dataclass(frozen=True, eq=False)
class ScaledCapture:
    """Samples around a frame, the first being number `first` of the stream.

    The preamble's strongest path starts `preamble_at` samples in, compressed by the ratio `scale`.
    `unscaled` is the same frame as the radio's search found it, to try if this one fails.
    """

    samples: ComplexArray
    first: int
    preamble_at: int
    scale: float
    unscaled: Capture | None = None

    def straightened(self, grid: Grid, squint: bool = True) -> Straightened:
        """Follow the motion and resample it out. Without `squint` it is taken for one carrier
        offset and one timing, the frame's mean ones, as a radio receiver takes it."""
        spectrum = levelling.band_spectrum(self.samples, grid)
        if grid.wave_speed_m_s == AIR_M_S:
            spectrum = levelling.without_tilt(spectrum, grid)
        spectrum = levelling.without_whistles(spectrum)
        view, calm = pilot_view(grid), Warp(levelling.for_tracking(spectrum), grid)
        delays, profile = focus(calm, view, follow(calm, view, self.preamble_at, self.scale))
        sent = preamble_for(grid).length + np.arange(grid.frame_len)
        delay = _between(delays, (sent - view.times[0]) / grid.symbol_len) + _timing(view, profile)
        slope = float(delay[-1] - delay[0]) / (len(delay) - 1)
        warp = Warp(spectrum, grid)
        if squint:
            shift, samples = delay[0], warp.read(sent, delay)
        else:
            shift = np.rint(delay.mean())
            offset = slope / (1 + slope) / view.cycle
            samples = warp.read(sent + shift, np.zeros(1)) * phasors(2 * np.pi * offset * sent)
        # As if the preamble had its nominal length, which is how a frame's start is worked out.
        start = self.first + round(sent[0] * (2 - 1 / (1 + self.scale)) + shift)
        return Straightened(samples, start, 0.0, scale=1 / (1 + slope) - 1)


def _between(values: RealArray, places: RealArray) -> RealArray:
    """Lagrange's cubic through the four values nearest each place, beyond the ends too."""
    count = min(len(values), 4)
    first = np.clip(np.floor(places).astype(int) - 1, 0, len(values) - count)
    result, binomial = np.zeros(len(places)), np.ones(len(places))
    for order in range(count):
        result += binomial * np.diff(values, order)[first]
        binomial *= (places - first - order) / (order + 1)
    return result


def _timing(view: PilotView, profile: RealArray) -> int:
    """The lag at which to start the prefix, so that it holds the most of the paths' power."""
    prefix_len = max(view.grid.prefix_len, 1)
    starts = np.arange(-prefix_len, prefix_len // 2)
    places = (view.lags - starts[:, None]) / prefix_len
    inside = np.abs(places - 0.5) < 0.5 - _MARGIN
    worth = inside * (1 - _PLACE_PREFERENCE * (places - _BEST_PLACE) ** 2)
    return int(starts[(worth @ (profile if profile.any() else view.lags == 0)).argmax()])
