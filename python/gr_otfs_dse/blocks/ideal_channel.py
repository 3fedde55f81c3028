"""The OTFS Ideal-Pulse Channel block."""

import warnings
from collections.abc import Sequence

import numpy as np

from .._checks import real_number, whole_number
from ..channel.closed_forms import ideal_response
from ..channel.emulator import MAX_SNR_DB
from ..channel.ideal_channel import ideal_output, on_grid_paths
from ..channel.listed_paths import checked_paths
from ..channel.path import Path
from ..channel.profiles import USUAL_SPEED_KMH, ChannelWarning, checked_speed_kmh, ignored_speed
from ..estimation.estimate import ChannelEstimate
from ..waveform.grid import Grid, checked_grid
from .support.stage import Notes, Stage, cells_per_frame


class IdealChannel(Stage):
    """The paper's channel for ideal pulses, from sent to received delay-Doppler grids.

    It stands for the Modulator, the channel and the Demodulator together. A pilot grid and its
    data grid see the same response. Each frame's paths are published on "truth".

    Args:
        snr_db: A data symbol's energy over the noise in a cell. None adds no noise.
        paths: A fixed channel. None draws the paper's four on-grid paths anew for each frame.
        unit_power: Scale each draw to a total power of 1.
    """

    def __init__(
        self,
        grid: Grid,
        speed_kmh: float = 500.0,
        snr_db: float | None = None,
        paths: Sequence[Path] | None = None,
        unit_power: bool = False,
        seed: int = 0,
    ) -> None:
        self._grid = checked_grid(grid)
        super().__init__("OTFS Ideal-Pulse Channel", cells_per_frame(grid), cells_per_frame(grid))
        self._unit_power = bool(unit_power)
        self._seed = whole_number("seed", seed, 0, 2**64 - 1)
        self.set_speed_kmh(speed_kmh)
        self.set_snr_db(snr_db)
        self.set_paths(paths)
        self.add_outputs("truth")
        if self._paths and speed_kmh not in (0, USUAL_SPEED_KMH):
            warnings.warn(ignored_speed(paths), ChannelWarning, stacklevel=2)
        if self._paths and unit_power:
            warnings.warn("unit_power has no effect on listed paths", ChannelWarning, stacklevel=2)

    def set_speed_kmh(self, speed_kmh: float) -> None:
        self._speed_kmh = checked_speed_kmh(speed_kmh)

    def set_snr_db(self, snr_db: float | None) -> None:
        if snr_db is None:
            self._noise_variance = 0.0
        else:
            snr_db = real_number("snr_db", snr_db, -MAX_SNR_DB, MAX_SNR_DB)
            self._noise_variance = 10 ** (-snr_db / 10)

    def set_paths(self, paths: Sequence[Path] | None) -> None:
        self._paths = None if paths is None else checked_paths(paths)

    def reset(self) -> None:
        super().reset()
        self._rng = np.random.default_rng(self._seed)

    def transform(self, frame: np.ndarray, notes: Notes) -> np.ndarray:
        paths = self._paths or on_grid_paths(
            self._rng, self._speed_kmh, self._grid, unit_power=self._unit_power
        )
        if self.is_heard("truth"):
            self.publish("truth", ChannelEstimate(paths, self._noise_variance).to_dict())
        response = ideal_response(paths, self._grid)
        sent = frame.reshape(-1, *self._grid.shape)
        return ideal_output(sent, response, self._noise_variance, self._rng)
