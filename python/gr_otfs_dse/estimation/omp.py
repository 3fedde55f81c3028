"""Orthogonal matching pursuit: the paper's Algorithm 1, for any dictionary.

From the residual r = y and no atoms, repeat (Pati, Rezaiifar and Krishnaprasad, 1993):

    add to A the atom a that maximises |a^H r|^2 / |a|^2
    gains = argmin |y - A gains|^2
    r = y - A gains

The observation y, r and each atom are arrays of one shape, which the dictionary sets.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from .._arrays import ComplexArray, energy_of
from .._checks import real_number, whole_number

Atom = TypeVar("Atom")
MAX_PATHS = 256  # bounds the time: each refit grows with the cube of the count
_ROUNDING_MARGIN = 1e3  # empirical: a residual within this many epsilons of y is rounding error


@dataclass(frozen=True)
class Fit(Generic[Atom]):
    """Atoms with their least-squares gains, and what they leave of the observation."""

    atoms: Sequence[Atom]
    gains: ComplexArray
    residual: ComplexArray
    residual_energy: float


class Dictionary(Protocol[Atom]):
    """A sensing matrix that is never stored."""

    @property
    def size(self) -> int:
        """How many atoms `strongest` compares."""

    def strongest(self, residual: ComplexArray) -> tuple[Atom, float]:
        """The atom a that maximises |a^H r|^2 / |a|^2, and that value."""

    def fit(self, observation: ComplexArray, atoms: Sequence[Atom]) -> Fit[Atom]:
        """Fit the gains by least squares. An off-grid dictionary also moves the atoms."""


def omp(
    observation: ComplexArray,
    dictionary: Dictionary[Atom],
    *,
    path_count: int | None = None,
    false_alarm: float = 1e-3,
    max_paths: int = 32,
    least_noise: float = 0.0,
    noise_colouring: float = 1.0,
    explainable_energy: float | None = None,
) -> Fit[Atom]:
    """Add the strongest atom and refit, `path_count` times or until only noise is left.

    Without `path_count`, an atom is kept if its energy exceeds ln(size / false_alarm) times the
    noise variance, taken as the mean power of what it leaves and at least `least_noise`. White
    noise passes that test with a probability of about `false_alarm`, since each of the `size`
    atoms' energies is exponential. Noise that is not white gives an atom `noise_colouring` times
    as much.

    Given the observation's `explainable_energy` (its energy above the noise), the search also
    ends once `max_paths` atoms evidently cannot account for it.
    """
    threshold = math.log(dictionary.size / real_number("false_alarm", false_alarm, 1e-30, 1))
    threshold *= noise_colouring
    limit = whole_number("max_paths", max_paths, 1, MAX_PATHS)
    if path_count is not None:
        limit = whole_number("path_count", path_count, 1, MAX_PATHS)
    energy = energy_of(observation)
    fit: Fit[Atom] = Fit((), np.zeros(0, complex), observation, energy)
    rounding = energy * (_ROUNDING_MARGIN * np.finfo(observation.dtype).eps) ** 2
    while len(fit.atoms) < limit and fit.residual_energy > rounding:
        atom, peak = dictionary.strongest(fit.residual)
        if path_count is None:
            degrees_of_freedom = max(1, observation.size - len(fit.atoms) - 1)
            if peak <= threshold * max(
                (fit.residual_energy - peak) / degrees_of_freedom, least_noise
            ):
                break
            if explainable_energy is not None and fit.atoms:
                unexplained = explainable_energy - (energy - fit.residual_energy)
                if unexplained > peak * (limit - len(fit.atoms)):
                    break
        fit = dictionary.fit(observation, [*fit.atoms, atom])
    return fit
