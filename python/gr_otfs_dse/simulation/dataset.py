"""Frames of the model "sampled" with their truth, as plain arrays. docs/sweeps.md lists them."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from .._checks import whole_number
from .._files import FileName, atomic_output, check_output, is_stream
from ..detection.exact.stored import exact_operator
from ..waveform.grid import stored_fields
from ..waveform.pilots import pilot_layout
from ..waveform.qam import constellation
from .array_files import MAX_MAT_BYTES, Spool, write_mat, write_npz
from .links.sampled import SampledLink
from .point import Point
from .runner import Progress
from .sweeps import MAX_FRAMES

FORMAT = "gr-otfs-dse data set"
VERSION = 1
_WRITERS = {".npz": write_npz, ".mat": write_mat}


def write_dataset(
    file: FileName, points: Sequence[Point], frames: int, progress: Progress | None = None
) -> None:
    """Frame i is a sweep's draw i, of the points in turn. They differ in noise and speed only."""
    suffix = os.path.splitext(file)[1].lower()
    if suffix not in _WRITERS:
        raise ValueError(f"{file} must end in {' or '.join(_WRITERS)}")
    check_output(file)
    frames, (symbols, bins) = whole_number("frames", frames, 1, MAX_FRAMES), points[0].grid.shape
    if suffix == ".mat" and frames > (most := MAX_MAT_BYTES // (8 * symbols * bins)):
        raise ValueError(
            f"a .mat variable holds 2 GB, which is {most} of these frames: use .npz, or several "
            "files with different seeds"
        )
    # Beside the output, since the system's folder for temporary files may be memory.
    folder = None if is_stream(file) else os.path.dirname(os.path.realpath(file))
    spools: dict[str, Spool] = {}
    with ExitStack() as stack:
        for index in range(frames):
            for name, values in _arrays(points[index % len(points)], index).items():
                if name not in spools:
                    spools[name] = Spool(folder)
                    stack.enter_context(spools[name].file)
                spools[name].append(values)
            if progress:
                progress(1 / frames)
        with atomic_output(file) as output:
            _WRITERS[suffix](output, _settings(points[0]), spools)


def _arrays(point: Point, index: int) -> dict[str, Any]:
    frame, grid = SampledLink(point, index).frame(point), point.sent_grid
    paths = frame.truth.paths
    grids = {name: getattr(frame, name) for name in ("sent", "received", "noise", "received_pilot")}
    grids["response"] = exact_operator(frame.truth, grid).response[0]
    return {
        **{name: cells.astype(np.complex64) for name, cells in grids.items() if cells is not None},
        "bits": frame.bits,
        "path_gain": [path.gain for path in paths],
        "path_delay_s": [path.delay_s for path in paths],
        "path_doppler_hz": [path.doppler_hz for path in paths],
        "path_compression": [frame.truth.compression(path, grid) for path in paths],
        **{name: getattr(point, name) for name in ("noise_variance", "snr_db", "ebn0_db")},
        "speed_kmh": point.speed_kmh,
    }


def _settings(point: Point) -> dict[str, Any]:
    grid, layout = point.grid, pilot_layout(point.grid)
    fields = stored_fields(grid) | dict(point.channel_settings)
    derived = ("sample_rate_hz", "delay_resolution_s", "doppler_resolution_hz")
    return {
        "file_format": FORMAT,
        "format_version": VERSION,
        "channel": point.channel if isinstance(point.channel, str) else "listed paths",
        **{name: value for name, value in fields.items() if value is not None},
        **{name: getattr(grid, name) for name in derived},
        **{name: getattr(point, name) for name in ("modulation", "squint", "unit_power", "seed")},
        "constellation": constellation(point.modulation),
        "is_data": layout.is_data,
        "pilot_cells": layout.pilot_frame(),
    }
