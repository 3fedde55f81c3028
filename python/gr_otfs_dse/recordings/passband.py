"""Between complex baseband at a grid's rate and the real samples of a sound card or file.

    s(t) = Re{x(t) exp(2 pi j fc t)}        x(t) = lowpass{2 s(t) exp(-2 pi j fc t)}

Both converters stream, and their output does not depend on how the input is cut.
"""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import ComplexArray, RealArray
from ..modem.tuner import PASSBAND_SHARE, Mixer, Tuner
from ..waveform.grid import Grid
from ..waveform.naming import grid_name

_CARD_RATES_HZ = (48e3, 96e3, 192e3)


def _top_hz(grid: Grid) -> float:
    return grid.carrier_hz + grid.bandwidth_hz / 2


def card_rate_hz(grid: Grid) -> float:
    """The lowest usual rate at which a sound card's filters pass all of the grid's band."""
    fitting = (rate for rate in _CARD_RATES_HZ if _top_hz(grid) <= PASSBAND_SHARE * rate / 2)
    return next(fitting, _CARD_RATES_HZ[-1])


def check_sound_rate(grid: Grid, rate_hz: float) -> None:
    if not rate_hz > 2 * _top_hz(grid):
        raise ValueError(
            f"a sample rate of {rate_hz / 1e3:g} kHz is too low for {grid_name(grid)}, whose band "
            f"reaches {_top_hz(grid) / 1e3:.4g} kHz: it needs more than "
            f"{2 * _top_hz(grid) / 1e3:.4g} kHz, such as {card_rate_hz(grid) / 1e3:g}"
        )


class ToPassband:
    """Baseband at the grid's rate in; float32 at `rate_hz` out, with peaks no higher than |x|."""

    def __init__(self, grid: Grid, rate_hz: float) -> None:
        check_sound_rate(grid, rate_hz)
        self._tuner = Tuner(grid.sample_rate_hz, rate_hz)
        self._mixer = Mixer(grid.carrier_hz / rate_hz)

    def feed(self, samples: ArrayLike) -> RealArray:
        return self._mixer.feed(self._tuner.feed(samples)).real.copy()

    def flush(self) -> RealArray:
        """Return what the resampler still holds. It may be fed again afterwards."""
        return self._mixer.feed(self._tuner.flush()).real.copy()


class FromPassband(Tuner):
    """Real samples at `rate_hz` in; complex64 baseband at the grid's rate out."""

    def __init__(self, grid: Grid, rate_hz: float, offset_hz: float = 0.0) -> None:
        check_sound_rate(grid, rate_hz)
        super().__init__(rate_hz, grid.sample_rate_hz, grid.carrier_hz + offset_hz)

    def feed(self, samples: ArrayLike) -> ComplexArray:
        return super().feed(2 * np.real(samples))
