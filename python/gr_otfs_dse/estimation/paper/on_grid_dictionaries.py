"""The paper's sensing matrices, with atoms on whole delay and Doppler bins. None is stored."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..._arrays import ComplexArray, RealArray
from ...channel.closed_forms import (
    BinnedPath,
    interference_sets,
    kernel_factors,
    unchecked_ideal_response,
)
from ...channel.ideal_channel import path_on_grid
from ...waveform.fourier import dft_rows
from ...waveform.grid import Grid
from ..omp import Fit

Bin = tuple[int, int]  # Doppler, delay
_INTERPOLATION_ERROR = 1e-4  # it only ranks the atoms; the fit uses exact ones
_GRAM_RCOND = 1e-6  # about 8 epsilons of the single-precision inner products


class OnGridDictionary(ABC):
    """Each atom is what a unit pilot receives through a path of gain 1. One serves one search."""

    def __init__(self, grid: Grid, dopplers: range, delays: range, squint: bool) -> None:
        self.grid, self.dopplers, self.delays, self.squint = grid, dopplers, delays, squint
        self._columns: dict[Bin, ComplexArray] = {}
        self._products: dict[tuple[Bin, Bin], complex] = {}

    @property
    def size(self) -> int:
        return len(self.dopplers) * len(self.delays)

    @abstractmethod
    def column(self, atom: Bin) -> ComplexArray:
        """One atom, as an [N, M] grid."""

    @abstractmethod
    def energies(self, residual: ComplexArray) -> RealArray:
        """[dopplers, delays]: |a^H r|^2 / |a|^2 for every atom a."""

    def strongest(self, residual: ComplexArray) -> tuple[Bin, float]:
        energies = self.energies(residual)
        row, column = divmod(int(energies.argmax()), len(self.delays))
        return (self.dopplers[row], self.delays[column]), float(energies[row, column])

    def fit(self, observation: ComplexArray, atoms: Sequence[Bin]) -> Fit[Bin]:
        """Solve the normal equations A^H A gains = A^H y, for the [N, M] observation y."""
        for atom in set(atoms) - self._columns.keys():
            self._columns[atom] = new = self.column(atom)
            for other, column in self._columns.items():
                self._products[other, atom] = product = _inner(column, new)
                self._products[atom, other] = product.conjugate()
        gram = np.array([[self._products[left, right] for right in atoms] for left in atoms])
        correlations = np.array([_inner(self._columns[atom], observation) for atom in atoms])
        gains = np.linalg.lstsq(gram, correlations, rcond=_GRAM_RCOND)[0]
        residual, term = observation.copy(), np.empty_like(observation)
        for atom, gain in zip(atoms, gains, strict=True):
            residual -= np.multiply(self._columns[atom], np.complex64(gain), out=term)
        return Fit(atoms, gains, residual, _inner(residual, residual).real)


def _inner(left: ComplexArray, right: ComplexArray) -> complex:
    return complex(np.vdot(left, right))


class TimeFrequencyDictionary(OnGridDictionary):
    """Phi_tf, scaled to atoms of unit energy.

    For Doppler bin k and delay bin l, up to a constant phase; the last term is the squint:

        a[n, m] = exp(j 2 pi (k n / N - m l / M + m n k spacing / (N carrier))) / sqrt(N M)
    """

    def column(self, atom: Bin) -> ComplexArray:
        path = path_on_grid(*atom, self.grid, 1 / math.sqrt(math.prod(self.grid.shape)))
        form = "approximate" if self.squint else "no-squint"
        return unchecked_ideal_response([path], self.grid, form, np.complex64)

    def energies(self, residual: ComplexArray) -> RealArray:
        tapers, tones = _squint_expansion(self.grid, self.dopplers, self.squint)
        kept = slice(self.delays.start, self.delays.stop)
        impulses = [dft_rows(residual * taper, inverse=True)[:, kept].copy() for taper in tapers]
        return np.abs(tones @ np.concatenate(impulses)) ** 2


@lru_cache(maxsize=16)
def _squint_expansion(grid: Grid, dopplers: range, squint: bool) -> tuple[RealArray, ComplexArray]:
    """Tapers [Q, M] and tones [dopplers, Q N] whose products sum to the atoms' Doppler terms.

    The squint phase is smooth in m, so a few Chebyshev nodes interpolate it. That leaves one FFT
    of the grid for each node, not for each Doppler bin. Q nodes err by at most
    2 (phase_range / 2)^Q / Q!, for a phase within +-phase_range radians of the band centre's.
    """
    symbols, bins = grid.shape
    per_subcarrier = grid.subcarrier_spacing_hz / grid.carrier_hz if squint else 0.0
    phase_range = np.pi * max(-dopplers[0], dopplers[-1]) * per_subcarrier * bins
    count, error = 1, phase_range
    while error > _INTERPOLATION_ERROR and count < bins:
        count += 1
        error *= phase_range / (2 * count)
    if count == bins:
        nodes, tapers = np.arange(bins, dtype=float), np.eye(bins)
    else:
        chebyshev = np.polynomial.chebyshev
        points = chebyshev.chebpts1(count)
        at_subcarriers = chebyshev.chebvander(np.linspace(-1, 1, bins), count - 1)
        tapers = np.linalg.solve(chebyshev.chebvander(points, count - 1).T, at_subcarriers.T)
        nodes = (points + 1) * (bins - 1) / 2
    times = np.outer(1 + per_subcarrier * nodes, np.arange(symbols) / symbols)
    tones = np.exp(-2j * np.pi * np.outer(dopplers, times)) / math.sqrt(symbols)
    return tapers.astype(np.float32), tones.astype(np.complex64)


class DelayDopplerDictionary(OnGridDictionary):
    """Phi_dd from Theorem 3. Each atom is a Doppler factor times a shifted delay factor.

    With a[k', l'] = u_k[k'] v_k[l' - l], the correlations a^H r for all delays l are one circular
    correlation of u_k^H r with v_k, which FFTs compute.
    """

    def column(self, atom: Bin) -> ComplexArray:
        path = BinnedPath.of(path_on_grid(*atom, self.grid), self.grid)
        path = path if self.squint else path._replace(compression=0.0)
        in_doppler, in_delay = kernel_factors(path, self.grid, self._spills(atom))
        return np.einsum("k,l", in_doppler.astype(np.complex64), in_delay.astype(np.complex64))

    def energies(self, residual: ComplexArray) -> RealArray:
        return self._energies(residual, spilled=False)

    def _spills(self, atom: Bin) -> bool:
        return False

    def _energies(self, residual: ComplexArray, spilled: bool) -> RealArray:
        in_doppler, spectra = _matched_factors(self.grid, self.dopplers, self.squint, spilled)
        correlations = dft_rows(dft_rows(in_doppler @ residual) * spectra, inverse=True)
        return np.abs(correlations[:, self.delays.start : self.delays.stop]) ** 2


class RectangularDictionary(DelayDopplerDictionary):
    """Phi_dd from Theorem 4, for a grid rolled back by its pilot's delay bin.

    The paper's pilot, in bin 0, is in every path's ICI set; its atoms equal Theorem 3's.
    """

    def __init__(
        self, grid: Grid, dopplers: range, delays: range, squint: bool, pilot_delay_bin: int
    ) -> None:
        super().__init__(grid, dopplers, delays, squint)
        self._pilot_delay_bin = pilot_delay_bin
        self._spilling = np.array([[self._spills((k, d)) for d in delays] for k in dopplers])

    def column(self, atom: Bin) -> ComplexArray:
        cycles = atom[0] * self._pilot_delay_bin / math.prod(self.grid.shape)
        column = super().column(atom)
        column *= np.exp(2j * np.pi * cycles)
        return column

    def energies(self, residual: ComplexArray) -> RealArray:
        staying = self._energies(residual, spilled=False)
        if not self._spilling.any():
            return staying
        return np.where(self._spilling, self._energies(residual, spilled=True), staying)

    def _spills(self, atom: Bin) -> bool:
        return (
            self._pilot_delay_bin in interference_sets(path_on_grid(*atom, self.grid), self.grid)[1]
        )


@lru_cache(maxsize=16)
def _matched_factors(
    grid: Grid, dopplers: range, squint: bool, spilled: bool
) -> tuple[ComplexArray, ComplexArray]:
    """For each Doppler bin, the filters of unit energy matched to its atom at delay 0."""
    per_bin = grid.subcarrier_spacing_hz / (grid.doppler_bins * grid.carrier_hz) if squint else 0.0
    pairs = [kernel_factors(BinnedPath(1, 0, k, k * per_bin), grid, spilled) for k in dopplers]
    in_doppler, in_delay = (
        np.array([factor / (np.linalg.norm(factor) or 1) for factor in factors])
        for factors in zip(*pairs, strict=True)
    )
    return in_doppler.conj().astype(np.complex64), np.fft.fft(in_delay).conj().astype(np.complex64)
