"""The squint-aware dictionary for sampled signals, with atoms at any delay and Doppler shift.

In the [N, columns] response window, with n counted from the frame's centre, a path at `column` d
that turns by w `radians_per_symbol` is the atom

    a[n, l] = weights[l] exp(j w (n + column_lag l)) pulse(l - d + drift n)
    drift = common_drift + w bandwidth / (2 pi carrier)        (columns per symbol)

The second term of the drift is the Doppler squint; the first is the sample clocks' offset. Each new
atom is found on a grid, and then all are refined off it, as in Newtonized OMP (Mamandipoor,
Ramasamy and Madhow, 2016). estimation/path_fit.h gives the cost and the step.
"""

import cmath
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arrays import ComplexArray, RealArray
from .._native import estimation as native
from ..channel.path import Path
from .omp import Fit, stopping_rule
from .window import ResponseWindow

# The prior standard deviation of the sample clocks' offset: a wide tolerance for a plain crystal.
_CLOCK_SPREAD = 50e-6


class OffGridAtom(NamedTuple):
    gain_re: float
    gain_im: float
    column: float
    radians_per_symbol: float
    common_drift: float = 0.0  # columns per symbol; the same in every atom of a fit


class OffGridDictionary:
    """Atoms are the pilot's response to one path, in a window whitened by `weights`."""

    def __init__(
        self, window: ResponseWindow, weights: RealArray, squint: bool, track_clock: bool
    ) -> None:
        grid = window.grid
        self.window, self.weights, self.squint = window, np.asarray(weights, np.float32), squint
        self._shape = (self.weights, window.pulse_table, window.column_lag)
        self._columns_per_period = grid.symbol_period_s * grid.bandwidth_hz
        self._drift_per_radian = grid.bandwidth_hz / (2 * np.pi * grid.carrier_hz) if squint else 0
        self._drift_spread = _CLOCK_SPREAD * self._columns_per_period if track_clock else 0.0

    @property
    def size(self) -> int:
        # The search runs at half bins in both directions.
        return 4 * self.window.grid.doppler_bins * len(self.window.offsets)

    def strongest(self, residual: ComplexArray) -> tuple[OffGridAtom, float]:
        atom, energy = native.strongest_path(residual, *self._shape)
        return OffGridAtom(*atom.tolist()), energy

    def fit(self, observation: ComplexArray, atoms: Sequence[OffGridAtom]) -> Fit[OffGridAtom]:
        moved, drift, residual, energy = native.fit_paths(
            observation,
            *self._shape,
            self._drift_per_radian,
            np.array([atom[:4] for atom in atoms]),
            atoms[0].common_drift,
            self._drift_spread,
        )
        fitted = [OffGridAtom._make([*row, drift]) for row in moved.tolist()]
        return Fit(fitted, moved.view(complex)[:, 0], residual, energy)

    def pursue(self, observation: ComplexArray, **settings: Any) -> Fit[OffGridAtom]:
        """`omp` over `strongest` and `fit`, in one native call."""
        rule = stopping_rule(observation, self.size, **settings)
        rows, residual, energy = native.pursue_paths(
            observation,
            *self._shape,
            self._drift_per_radian,
            self._drift_spread,
            rule.max_paths,
            *rule[1:],
        )
        gains = np.array([complex(row[0], row[1]) for row in rows])
        return Fit(list(map(OffGridAtom._make, rows)), gains, residual, energy)

    def clock_offset(self, atoms: Sequence[OffGridAtom]) -> float:
        """The drift that all paths share, in seconds per second."""
        return atoms[0].common_drift / self._columns_per_period if atoms else 0.0

    def paths(self, atoms: Sequence[OffGridAtom]) -> list[Path]:
        """The atoms in seconds and hertz, at the frame's first sample, strongest first."""
        window, grid = self.window, self.window.grid
        clock, paths = self.clock_offset(atoms), []
        per_hertz = 1 / grid.carrier_hz if self.squint else 0.0
        centre_hz = window.band_centre * grid.subcarrier_spacing_hz
        first, bin_s = int(window.offsets[0]), grid.delay_resolution_s
        radians_per_hertz = 2 * np.pi * grid.symbol_period_s
        for atom in atoms:
            # The atom turns at the Doppler shift of the band's centre, not of the carrier.
            seen_hz = atom.radians_per_symbol / radians_per_hertz
            doppler_hz = (seen_hz - clock * centre_hz) / (1 + per_hertz * centre_hz)
            delay_bins = atom.column + first
            gain = complex(atom.gain_re, atom.gain_im)
            cycles = window.band_centre * delay_bins / grid.delay_bins
            gain *= cmath.exp(2j * np.pi * (cycles - doppler_hz * window.centre_time_s))
            if window.averaged:
                gain /= float(np.sinc(doppler_hz / grid.subcarrier_spacing_hz))
            drift_s = (clock + per_hertz * doppler_hz) * window.centre_time_s
            paths.append(Path(gain, delay_bins * bin_s + drift_s, doppler_hz))
        return sorted(paths, key=lambda path: -abs(path.gain))
