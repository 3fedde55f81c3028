"""The channel of the paper's ideal pulses, in which no cell disturbs another."""

from .._arrays import ComplexArray
from .one_tap import one_tap_lmmse
from .symbolwise import Solve


class DiagonalChannel:
    """Y[n, m] = H[n, m] X[n, m], so that the one-tap equalizer is the full LMMSE."""

    def __init__(self, response: ComplexArray) -> None:
        self.response = response[None]

    def apply(self, sent: ComplexArray) -> ComplexArray:
        return self.response[0] * sent

    def adjoint(self, received: ComplexArray) -> ComplexArray:
        return self.response[0].conj() * received

    def solve(self, received: ComplexArray, prior: ComplexArray, problem: Solve) -> ComplexArray:
        unexplained, response = received - self.apply(prior), self.response[0]
        if problem.weights is not None:
            unexplained, response = unexplained * problem.weights, response * problem.weights
        return one_tap_lmmse(unexplained, response, problem.regularisation)
