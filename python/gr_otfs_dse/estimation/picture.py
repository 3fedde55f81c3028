"""The pilot's response as a picture over delay and Doppler."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import ComplexArray, RealArray, power_of
from ..waveform.fourier import dft_columns
from ..waveform.grid import Grid
from ..waveform.transforms import finite_frame, isfft
from .window import response_window


@dataclass(frozen=True, eq=False)
class DelayDopplerMap:
    """`power[k, l]` lies at `dopplers_hz[k]` and `delays_s[l]`. A path on a bin shows |gain|^2."""

    power: RealArray
    delays_s: RealArray
    dopplers_hz: RealArray


def pilot_map(time_frequency: ComplexArray, grid: Grid) -> DelayDopplerMap:
    """power[k, l] = |sum_n h[n, l] exp(-j 2 pi k n / N)|^2 / N^2, for the response window h."""
    window = response_window(grid)
    spectrum = np.fft.fftshift(dft_columns(window.observe(time_frequency)), axes=0)
    return DelayDopplerMap(
        power_of(spectrum) / np.float32(grid.doppler_bins),
        window.offsets * grid.delay_resolution_s,
        np.fft.fftshift(np.fft.fftfreq(grid.doppler_bins, grid.symbol_period_s)),
    )


def delay_doppler_map(received: ArrayLike, grid: Grid) -> DelayDopplerMap:
    """Cut the pilot's response out of a received [N, M] delay-Doppler grid."""
    return pilot_map(isfft(finite_frame(received, "received", grid)), grid)
