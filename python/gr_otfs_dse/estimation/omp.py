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
from functools import cache
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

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


class StoppingRule(NamedTuple):
    """When OMP ends, short of `max_paths`. With a negative `threshold`, only at rounding errors.

    An atom is kept if its energy exceeds `threshold` times the noise variance, taken as the mean
    power of what it leaves and at least `least_noise`. The search also ends once `max_paths` atoms
    evidently cannot account for `explainable_energy`, which is the energy above the noise.
    """

    max_paths: int
    threshold: float
    least_noise: float
    explainable_energy: float
    rounding_share: float


@cache
def _rounding_share(dtype: np.dtype) -> float:
    return float(_ROUNDING_MARGIN * np.finfo(dtype).eps) ** 2


def stopping_rule(
    observation: ComplexArray,
    atom_count: int,
    *,
    path_count: int | None = None,
    false_alarm: float = 1e-3,
    max_paths: int = 32,
    least_noise: float = 0.0,
    noise_colouring: float = 1.0,
    explainable_energy: float = -math.inf,
) -> StoppingRule:
    """Exactly `path_count` atoms, or else the threshold ln(atom_count / false_alarm).

    White noise passes that with a probability of about `false_alarm`, since each atom's energy is
    exponential. Noise that is not white gives an atom `noise_colouring` times as much.
    """
    threshold = math.log(atom_count / real_number("false_alarm", false_alarm, 1e-30, 1))
    threshold *= noise_colouring
    limit = whole_number("max_paths", max_paths, 1, MAX_PATHS)
    if path_count is not None:
        limit, threshold = whole_number("path_count", path_count, 1, MAX_PATHS), -1.0
    rounding_share = _rounding_share(observation.dtype)
    return StoppingRule(limit, threshold, least_noise, explainable_energy, rounding_share)


def omp(observation: ComplexArray, dictionary: Dictionary[Atom], **settings: Any) -> Fit[Atom]:
    """Add the strongest atom and refit, until the `stopping_rule` of these `settings` is met."""
    rule = stopping_rule(observation, dictionary.size, **settings)
    energy = energy_of(observation)
    fit: Fit[Atom] = Fit((), np.zeros(0, complex), observation, energy)
    while len(fit.atoms) < rule.max_paths and fit.residual_energy > rule.rounding_share * energy:
        atom, peak = dictionary.strongest(fit.residual)
        if rule.threshold >= 0:
            noise = (fit.residual_energy - peak) / max(1, observation.size - len(fit.atoms) - 1)
            if peak <= rule.threshold * max(noise, rule.least_noise):
                break
            unexplained = rule.explainable_energy - (energy - fit.residual_energy)
            if fit.atoms and unexplained > peak * (rule.max_paths - len(fit.atoms)):
                break
        fit = dictionary.fit(observation, [*fit.atoms, atom])
    return fit
