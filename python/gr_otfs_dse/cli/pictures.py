"""The pictures that `loopback` and `inspect` save."""

from collections.abc import Iterable, Sequence
from pathlib import PurePath

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from .._arrays import RealArray
from .._files import FileName, atomic_output
from ..channel.path import Path
from ..modem.report import ReceivedFrame
from ..waveform.qam import constellation

_DYNAMIC_RANGE_DB = 45
_PATHS_RINGED = 24
_LEAST_MARK_SHARE = 0.012  # of the axis, on each side, so that an outline hides no tone
_POINTS_SHOWN = 20_000


def new_figure(title: str, rows: int) -> tuple[Figure, Sequence[Axes]]:
    figure = Figure(figsize=(12, 4.8 * rows), layout="constrained")
    figure.suptitle(title, parse_math=False)
    return figure, figure.subplots(rows, 2, width_ratios=[3, 2]).ravel()


def save_figure(figure: Figure, path: FileName, inputs: Iterable[FileName]) -> None:
    with atomic_output(path, inputs) as file:
        figure.savefig(file, format=PurePath(path).suffix[1:].lower(), dpi=110)


def draw_nothing(axes: Axes, text: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, ha="center", color="gray")


def draw_channel(axes: Axes, frame: ReceivedFrame | None, truth: Sequence[Path] = ()) -> None:
    """The pilot's response with the paths marked. Doppler includes the carrier offset."""
    if frame is None or frame.delay_doppler is None:
        draw_nothing(axes, "no channel estimate")
        return
    picture, offset_hz = frame.delay_doppler, frame.report.carrier_offset_hz
    level_db = _decibels(picture.power / picture.power.max())
    delays_us = picture.delays_s * 1e6
    dopplers_hz = picture.dopplers_hz + offset_hz
    mesh = axes.pcolormesh(
        delays_us, dopplers_hz, level_db, vmin=-_DYNAMIC_RANGE_DB, vmax=0, rasterized=True
    )
    axes.figure.colorbar(mesh, ax=axes, label="dB below the strongest bin")
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    ring_size = 13 if len(truth) <= _PATHS_RINGED else 0.7
    for paths, shift_hz, style in (
        (
            truth,
            0.0,
            {"label": "true", "marker": "o", "ms": ring_size, "mfc": "none", "c": "white"},
        ),
        (frame.report.paths, offset_hz, {"label": "estimated", "marker": "+", "ms": 9, "c": "red"}),
    ):
        if paths:
            delays = [path.delay_s * 1e6 for path in paths]
            axes.plot(delays, [path.doppler_hz + shift_hz for path in paths], ls="", **style)
    if axes.lines:
        axes.legend(loc="lower left", facecolor="0.6")
    axes.set(
        title="Delay-Doppler channel",
        xlabel="delay (\u00b5s); any bands at the sides are data beyond the pilot's guard",
        ylabel="Doppler (Hz)",
        **limits,
    )


def draw_constellation(axes: Axes, frame: ReceivedFrame | None) -> None:
    if frame is None or frame.symbols is None:
        draw_nothing(axes, "no equalized symbols")
        return
    symbols = frame.symbols[:: 1 + len(frame.symbols) // _POINTS_SHOWN]
    axes.plot(symbols.real, symbols.imag, ".", ms=1.5, alpha=0.4, rasterized=True)
    if frame.report.header_ok:
        points = constellation(frame.report.modulation)
        axes.plot(points.real, points.imag, "+", c="red", ms=5)
    title = f"Equalized symbols, SINR {frame.report.sinr_db:.1f} dB"
    axes.set(title=title, xlabel="I", ylabel="Q", xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), aspect=1)


def draw_spectrogram(axes: Axes, power: RealArray, duration_s: float, rate_hz: float) -> None:
    if not power.any():
        draw_nothing(axes, "no signal")
        return
    level_db = _decibels(power.T)
    extent = (0, duration_s * 1e3, -rate_hz / 2e6, rate_hz / 2e6)
    floor_db = max(np.percentile(level_db, 2), level_db.max() - 80)
    image = axes.imshow(level_db, origin="lower", aspect="auto", extent=extent, vmin=floor_db)
    axes.figure.colorbar(image, ax=axes, label="dBFS in a bin")
    axes.set(title="Spectrogram", xlabel="time (ms)", ylabel="frequency (MHz)")


def mark_interference(axes: Axes, boxes: Sequence[tuple[float, float, float, float]]) -> None:
    """Outline each (start s, stop s, low Hz, high Hz) on a spectrogram."""
    if not (boxes and axes.images):
        return
    least_mhz = _LEAST_MARK_SHARE * np.ptp(axes.get_ylim())
    corners = []
    for start_s, stop_s, low_hz, high_hz in boxes:
        left, right = start_s * 1e3, stop_s * 1e3
        low, high = low_hz / 1e6 - least_mhz, high_hz / 1e6 + least_mhz
        corners.append([(left, low), (right, low), (right, high), (left, high)])
    marks = PolyCollection(corners, facecolors="none", edgecolors="red", linewidths=0.7)
    axes.add_collection(marks, autolim=False)
    axes.legend([marks], ["interference, by frame"], loc="lower right")


def draw_frames(axes: Axes, frames: Sequence[tuple[float, float, bool]]) -> None:
    """Plot (time, SNR, whether it decoded) for each frame."""
    if not frames:
        draw_nothing(axes, "no frames")
        return
    times_s, snrs_db, decoded = map(np.array, zip(*frames, strict=True))
    for chosen, style, label in (decoded, "C0.", "decoded"), (~decoded, "rx", "damaged"):
        axes.plot(times_s[chosen] * 1e3, snrs_db[chosen], style, label=f"{label} ({chosen.sum()})")
    low, high = axes.get_ylim()
    axes.set(title="Frames", xlabel="time (ms)", ylabel="SNR (dB)", ylim=(low - 2, high + 2))
    axes.legend()
    axes.grid(alpha=0.3)


def _decibels(power: RealArray) -> RealArray:
    return 10 * np.log10(np.maximum(power, 1e-30))
