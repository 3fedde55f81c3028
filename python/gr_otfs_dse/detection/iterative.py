"""Expectation propagation (OAMP) between the linear stage and the alphabet."""

import numpy as np

from .._arrays import ComplexArray, power_of
from ..waveform.pilots import pilot_layout
from .alphabet import qam_posterior
from .linear import Belief, LinearDetector

ROUNDS = 12
_RELIABLE_VARIANCE = 0.9  # above this the data would tell the estimator less than the pilot does
_SETTLED = 0.97


def extrinsic(posterior: Belief, evidence: Belief) -> Belief:
    """Divide the linear stage's own `evidence` out of the posterior, so it is not counted twice."""
    share = min(max(posterior.variance / evidence.variance, 1e-3), 0.9)
    symbols = posterior.symbols - evidence.symbols
    symbols *= np.float32(1 / (1 - share))
    symbols += evidence.symbols
    return Belief(symbols, min(evidence.variance * share / (1 - share), 1.0))


class IterativeDetector:
    """Each `step` feeds a posterior back, cancels the interference it explains, and equalizes."""

    def __init__(self, linear: LinearDetector, refine: bool) -> None:
        self._linear, self._refine = linear, refine

    def prior_from(self, posterior: Belief, evidence: Belief) -> Belief:
        prior = extrinsic(posterior, evidence)
        guard = pilot_layout(self._linear.grid).guard
        known = slice(guard.start, guard.stop)
        prior.symbols[:, known] = posterior.symbols[:, known]
        if self._refine and prior.variance < _RELIABLE_VARIANCE:
            self._linear.refine(prior)
        return prior

    def step(self, posterior: Belief, evidence: Belief) -> Belief:
        return self._linear.equalize(self.prior_from(posterior, evidence))


def uncoded_posterior(
    evidence: Belief, linear: LinearDetector, modulation: str
) -> tuple[Belief, Belief]:
    """Return the posterior, and the evidence with its variance corrected by what was seen."""
    layout = pilot_layout(linear.grid)
    noisy: ComplexArray = layout.extract(evidence.symbols)
    means, variance = qam_posterior(noisy, evidence.variance, modulation)
    # The linear stage knows nothing of its errors in the channel; the scatter shows them.
    seen = float(np.mean(power_of(noisy - means))) + variance
    if seen > 1.03 * evidence.variance:
        evidence = Belief(evidence.symbols, seen)
        means, variance = qam_posterior(noisy, seen, modulation)
    return Belief(layout.place(means), variance), evidence


def detect_uncoded(linear: LinearDetector, modulation: str, refine: bool) -> Belief:
    detector = IterativeDetector(linear, refine)
    evidence = linear.equalize()
    for done in range(ROUNDS):
        before = evidence.variance
        evidence = detector.step(*uncoded_posterior(evidence, linear, modulation))
        if done and evidence.variance > _SETTLED * before:
            break
    return evidence
