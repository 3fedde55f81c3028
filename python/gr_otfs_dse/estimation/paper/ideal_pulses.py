"""The paper's two estimators as the table wants them: from a pilot frame sent with ideal pulses."""

import numpy as np

from ..._arrays import ComplexArray
from ...channel.closed_forms import response_of
from ...channel.ideal_channel import path_on_grid
from ...waveform.grid import Grid
from ...waveform.pilots import pilot_layout
from ..estimate import ChannelEstimate
from ..interface import Settings, with_ideal_response
from .on_grid import on_grid_omp
from .threshold import from_pilot_cell, threshold_kernel

_CELLS_LISTED = 64  # as paths, which only summarise the response


def algorithm_1(
    received: ComplexArray, grid: Grid, settings: Settings, dictionary: str = "time-frequency"
) -> ChannelEstimate:
    layout = pilot_layout(grid)
    estimate = on_grid_omp(
        from_pilot_cell(received, layout),
        grid,
        layout.amplitude,
        dictionary=dictionary,
        squint=settings.squint,
        path_count=settings.path_count,
        false_alarm=settings.false_alarm,
        max_speed_kmh=settings.max_speed_kmh,
    )
    return with_ideal_response(estimate, grid, "approximate")


def ideal_threshold(
    received: ComplexArray, grid: Grid, settings: Settings, windowed: bool = False
) -> ChannelEstimate:
    speed_kmh = settings.max_speed_kmh if windowed else None
    amplitude = pilot_layout(grid).amplitude
    kernel, noise = threshold_kernel(received, grid, amplitude, max_speed_kmh=speed_kmh)
    passed = np.flatnonzero(kernel)
    strongest = passed[np.argsort(-np.abs(kernel.flat[passed]))[:_CELLS_LISTED]]
    half = grid.doppler_bins // 2
    paths = [
        path_on_grid((k + half) % grid.doppler_bins - half, delay, grid, complex(kernel[k, delay]))
        for k, delay in (divmod(int(cell), grid.delay_bins) for cell in strongest)
    ]
    return ChannelEstimate(paths, noise, squint=False, ideal_response=response_of(kernel))
