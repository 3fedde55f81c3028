"""The paper's eight data figures."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...channel.closed_forms import ideal_response, kernel_of
from ...channel.ideal_channel import path_on_grid
from ...waveform.grid import Grid
from ..plots import Rows, draw_curves, new_figure
from .experiments import EXPERIMENTS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_DOPPLER_BINS, _SHOWN_DELAY_BINS = np.arange(-30, 31), np.arange(-15, 36)
_FLOOR_DB = -70


def channel_figure() -> "Figure":
    """Two paths on whole bins, without and with squint, in both domains."""
    grid = Grid(128, 512)
    paths = [path_on_grid(15, 5, grid, 0.8), path_on_grid(-12, 16, grid, 0.6j)]
    figure, panels = new_figure(2, 2)
    for column, (form, words) in enumerate([("no-squint", "without"), ("exact", "with")]):
        response = ideal_response(paths, grid, form)
        top, bottom = panels[column], panels[2 + column]
        figure.colorbar(top.imshow(np.abs(response), aspect="auto", origin="lower"))
        top.set(title=f"|H[n, m]| {words} squint", xlabel="Subcarrier m", ylabel="Symbol n")
        kernel = kernel_of(response)[np.ix_(_SHOWN_DOPPLER_BINS, _SHOWN_DELAY_BINS)]
        level_db = 20 * np.log10(np.maximum(np.abs(kernel), 10 ** (_FLOOR_DB / 20)))
        cells = bottom.pcolormesh(
            _SHOWN_DELAY_BINS, _SHOWN_DOPPLER_BINS, level_db, vmin=_FLOOR_DB, vmax=0, cmap="magma"
        )
        figure.colorbar(cells, label="dB")
        bottom.set(title=f"|h[k, l]| {words} squint", xlabel="Delay bin l", ylabel="Doppler bin k")
    return figure


def paper_figures(results: Mapping[str, Rows]) -> Iterator[tuple[str, "Figure"]]:
    """Each figure with its name, from the results of `run_experiments`."""
    yield "channel", channel_figure()
    for name, experiment in EXPERIMENTS.items():
        rows = results[name]
        if experiment.measure == "nmse":  # far below the others; the claims give its value
            rows = [row for row in rows if row["estimator"] != "perfect-approximate"]
        figure, (axes,) = new_figure()
        figure.set_size_inches(8.6, 4.6)
        draw_curves(axes, rows, experiment.across, experiment.measure)
        axes.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        axes.set_title(f"{experiment.title} ({rows[0]['frames']} draws)", fontsize=11)
        yield name, figure
