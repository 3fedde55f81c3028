"""Turbo equalization: the decoder and the equalizer take turns, each with what the other added.

After Tuechler and Singer, "Turbo equalization: an overview" (2011). Rounds start cheap: a few
iterations of the decoder, which keeps its messages, and little more than one tap once the known
interference is cancelled. Only a frame that stops gaining from those gets thorough rounds.
"""

import math
from dataclasses import dataclass

from .._native.coding import RoundSettings
from ..detection.iterative import RELIABLE_VARIANCE, extrinsic
from ..detection.linear import Belief, LinearDetector

# All of these are empirical; benchmarks/thresholds.py shows what a change costs.
MAX_ROUNDS = 30  # only a frame within 0.1 dB of its threshold comes near
_CHEAP = RoundSettings(max_iterations=12, least_progress=0.1, extrinsic_scale=0.9)
_THOROUGH = RoundSettings(max_iterations=20, least_progress=0.02, extrinsic_scale=0.9)
_PATIENT = RoundSettings(max_iterations=20, extrinsic_scale=0.9)  # until a codeword stalls
_STRAGGLING = RoundSettings(max_iterations=20, give_up_after=1)
_CLOSE_MARGIN_DB = -1.0  # from this SINR on, slow progress in the decoder is worth waiting for
_SLOW = 0.9  # a round that leaves more of the posterior's variance is the last cheap one
_STALLED = 0.98  # two thorough rounds that leave more are the last of all
_FEWEST_THOROUGH_ROUNDS = 6  # with fewer to spare, a slow frame will not finish
_WORTH_REFINING = 0.5  # of the prior's variance when the channel was last estimated
_NEARLY_KNOWN = 0.1  # a prior this good decodes the rest without a better estimate
_STRAGGLERS = 0.5  # of the codewords: the decoder alone tries so few for less than a round costs
# The interference that the prior leaves, over the noise, up to which 0 and 1 solver steps do.
_LEAK_FOR_NO_STEP, _LEAK_FOR_ONE_STEP = 0.07, 0.5
_MOST_CHEAP_STEPS, _CHEAP_EXCESS_ERROR = 4, 0.2


@dataclass
class Rounds:
    """The equalizer's half of each round of one frame, and the choice of effort for both halves."""

    linear: LinearDetector
    cancel_interference: bool
    refine: bool
    limit: int
    thorough: bool
    done: int = 0
    cut_short: bool = False  # more rounds than `limit` might have decoded the frame
    _variances: tuple[float, float] = math.inf, math.inf  # of the last two posteriors
    _refined_at: float = math.inf

    def decoder_settings(self, margin_db: float) -> RoundSettings:
        if not self.thorough:
            return _CHEAP
        return _PATIENT if margin_db > _CLOSE_MARGIN_DB else _THOROUGH

    def straggler_settings(self, failed_share: float) -> RoundSettings | None:
        """How to go on decoding without a new round, if that is likely to finish the frame."""
        return _STRAGGLING if failed_share <= _STRAGGLERS and not self.thorough else None

    def is_worth_another(self, variance: float) -> bool:
        """Judge by the `variance` of the posterior that the decoder has just given."""
        (earlier, last), left = self._variances, self.limit - self.done
        self._variances = last, variance
        if self.thorough and not variance < _STALLED * earlier:
            return False
        turns_thorough = not self.thorough and not variance < _SLOW * last
        if left <= 0 or (turns_thorough and left < _FEWEST_THOROUGH_ROUNDS):
            self.cut_short = self.limit < MAX_ROUNDS
            return False
        if turns_thorough:
            self.thorough, self._variances = True, (math.inf, math.inf)
        return True

    def equalize(self, posterior: Belief, evidence: Belief, gain: complex) -> Belief:
        """New evidence, from the decoder's answer to the last, which was scaled by `gain`."""
        self.done += 1
        linear = self.linear
        prior = extrinsic(posterior, evidence, linear.grid, gain)
        has_improved = _NEARLY_KNOWN < prior.variance < _WORTH_REFINING * self._refined_at
        if self.refine and prior.variance < RELIABLE_VARIANCE and (self.thorough or has_improved):
            linear.refine(prior)
            self._refined_at = prior.variance
        if not self.cancel_interference:
            return linear.equalize()
        if self.thorough:
            return linear.equalize(prior)
        leak = prior.variance * linear.interference_over_noise
        steps = (
            0 if leak < _LEAK_FOR_NO_STEP else 1 if leak < _LEAK_FOR_ONE_STEP else _MOST_CHEAP_STEPS
        )
        return linear.equalize(prior, steps, _CHEAP_EXCESS_ERROR, cancel_prior=True)
