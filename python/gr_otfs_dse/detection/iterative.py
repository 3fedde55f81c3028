"""Expectation propagation (OAMP) between the linear stage and the alphabet.

After Ma and Ping, "Orthogonal AMP", IEEE Access, 2017. Each stage passes on only what it adds.
"""

import numpy as np

from .._arrays import ComplexArray, power_of
from .._native import coding as native
from ..waveform.grid import Grid
from ..waveform.pilots import pilot_layout
from .alphabet import qam_posterior
from .linear import Belief, LinearDetector

ROUNDS = 12  # a bound on the work; almost every frame settles sooner
RELIABLE_VARIANCE = 0.9  # above this the data would tell the estimator less than the pilot does
_SETTLED = 0.97  # a round that lowers the variance by less (0.13 dB) is the last
# Of v_post / v_ev. At 1 the extrinsic variance has a pole, and at 0 the next solve is singular.
_VARIANCE_RATIO_LIMITS = 1e-3, 0.9
_UNEXPECTED_SCATTER = 1.03  # about the standard error of a variance measured on 1,000 symbols


def extrinsic(posterior: Belief, evidence: Belief, grid: Grid, gain: complex = 1) -> Belief:
    """Divide the linear stage's own `evidence` out of the posterior, so it is not counted twice.

    For Gaussian beliefs (mean x, variance v) about [N, M] symbols:

        1 / v = 1 / v_post - 1 / v_ev        x / v = x_post / v_post - x_ev / v_ev

    The evidence's symbols are `gain` x_ev. The pilot and its guard stay as the posterior has them.
    """
    least, most = _VARIANCE_RATIO_LIMITS
    share = min(max(posterior.variance / evidence.variance, least), most)
    symbols = native.divide_out(evidence.symbols, gain, posterior.symbols, share)
    layout = pilot_layout(grid)
    strip = np.s_[:, layout.guard.start : layout.guard.stop]
    known = strip if layout.is_one_strip else ~layout.is_data
    symbols[known] = posterior.symbols[known]
    return Belief(symbols, min(evidence.variance * share / (1 - share), 1.0))


class IterativeDetector:
    """Each `step` feeds a posterior back, cancels the interference it explains, and equalizes."""

    def __init__(self, linear: LinearDetector, refine: bool) -> None:
        self._linear, self._refine = linear, refine

    def prior_from(self, posterior: Belief, evidence: Belief) -> Belief:
        prior = extrinsic(posterior, evidence, self._linear.grid)
        if self._refine and prior.variance < RELIABLE_VARIANCE:
            self._linear.refine(prior)
        return prior

    def step(self, posterior: Belief, evidence: Belief) -> Belief:
        return self._linear.equalize(self.prior_from(posterior, evidence))


def uncoded_posterior(
    evidence: Belief, linear: LinearDetector, modulation: str
) -> tuple[Belief, Belief]:
    """Return the posterior, and the evidence with its variance corrected by what was seen.

    That is one step of expectation maximisation: v = mean(|x_ev - x_post|^2) + v_post.
    """
    layout = pilot_layout(linear.grid)
    noisy: ComplexArray = layout.extract(evidence.symbols)
    means, variance = qam_posterior(noisy, evidence.variance, modulation)
    # The linear stage knows nothing of its errors in the channel; the scatter shows them.
    seen = float(np.mean(power_of(noisy - means))) + variance
    if seen > _UNEXPECTED_SCATTER * evidence.variance:
        evidence = Belief(evidence.symbols, seen)
        means, variance = qam_posterior(noisy, seen, modulation)
    return Belief(layout.place(means), variance), evidence


def refine_from_decisions(linear: LinearDetector, modulation: str) -> None:
    """Estimate the channel once more, from the soft decisions on the LMMSE's output."""
    beliefs = uncoded_posterior(linear.equalize(), linear, modulation)
    IterativeDetector(linear, refine=True).prior_from(*beliefs)


def detect_uncoded(linear: LinearDetector, modulation: str, refine: bool = False) -> Belief:
    detector = IterativeDetector(linear, refine)
    evidence = linear.equalize()
    for done in range(ROUNDS):
        before = evidence.variance
        evidence = detector.step(*uncoded_posterior(evidence, linear, modulation))
        if done and evidence.variance > _SETTLED * before:
            break
    return evidence
