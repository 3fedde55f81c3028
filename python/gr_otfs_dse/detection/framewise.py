"""Full LMMSE for frames with one prefix or none, where each symbol spills into the next."""

import math

import numpy as np
import scipy.fft
from scipy.sparse.linalg import LinearOperator, cg

from .._arrays import ComplexArray
from ..estimation.estimate import ChannelEstimate
from ..estimation.response import channel_response
from ..waveform.grid import Grid
from ..waveform.transforms import heisenberg, wigner
from .symbolwise import Solve

_PADDING = 256  # samples; a fractional delay's tail wraps round at 1 / (256 pi), or -58 dB
# The Taylor series ends once its next term is 50 dB down at the band's and the frame's edges.
_TAYLOR_TOLERANCE = 3e-3
_MAX_ORDERS = 12  # reaches that tolerance for phases of up to pi radians


class FramewiseChannel:
    """H as an operator on [N, M] subcarriers, through the frame's samples.

    Each path is a delay (a ramp over the frame's spectrum) and a Doppler shift (a ramp over its
    samples). Its drift is a Taylor series about the frame's centre, one such pair per order.
    With times in seconds, t0 that centre, c the path's compression and s^(k) the k-th derivative:

        r(t) = sum_paths gain exp(j 2 pi doppler t) s(t - delay + c t)
        s(t - delay + c t) = sum_k (c (t - t0))^k / k! s^(k)(t - delay + c t0)
    """

    def __init__(self, estimate: ChannelEstimate, grid: Grid) -> None:
        self.response = channel_response(estimate, grid)
        self._grid = grid
        longest_s = max((abs(path.delay_s) for path in estimate.paths), default=0)
        spill = min(math.ceil(longest_s * grid.sample_rate_hz), grid.frame_len)
        self._length = scipy.fft.next_fast_len(grid.frame_len + spill + _PADDING)
        radians_hz = 2j * np.pi * np.fft.fftfreq(self._length, 1 / grid.sample_rate_hz)
        times_s = np.arange(grid.frame_len) / grid.sample_rate_hz
        centre_s = grid.frame_duration_s / 2
        self._ramps: list[tuple[ComplexArray, ComplexArray]] = []
        for path in estimate.paths:
            compression = estimate.compression(path, grid)
            over_spectrum = np.exp(-radians_hz * (path.delay_s - compression * centre_s))
            over_time = path.gain * np.exp(2j * np.pi * path.doppler_hz * times_s)
            largest = abs(np.pi * grid.bandwidth_hz * compression * centre_s)
            for order in range(1, _MAX_ORDERS + 1):
                self._ramps.append((over_spectrum.astype("c8"), over_time.astype("c8")))
                if largest**order / math.factorial(order) < _TAYLOR_TOLERANCE:
                    break
                over_spectrum = over_spectrum * radians_hz / grid.sample_rate_hz
                slip = compression * (times_s - centre_s) * grid.sample_rate_hz
                over_time = over_time * slip / order

    def apply(self, sent: ComplexArray) -> ComplexArray:
        spectrum = scipy.fft.fft(heisenberg(sent, self._grid), self._length)
        samples = np.zeros(self._grid.frame_len, np.complex64)
        for over_spectrum, over_time in self._ramps:
            samples += over_time * scipy.fft.ifft(over_spectrum * spectrum)[: len(samples)]
        return wigner(samples, self._grid)

    def adjoint(self, received: ComplexArray) -> ComplexArray:
        grid = self._grid
        samples = heisenberg(received, grid)
        samples[: grid.prefix_len] = 0  # the receiver dropped the prefix
        spectrum = np.zeros(self._length, np.complex64)
        for over_spectrum, over_time in self._ramps:
            spectrum += over_spectrum.conj() * scipy.fft.fft(
                over_time.conj() * samples, self._length
            )
        samples = scipy.fft.ifft(spectrum)[: grid.frame_len]
        samples[grid.frame_len - grid.prefix_len :] += samples[: grid.prefix_len]
        return wigner(samples, grid)

    def solve(self, received: ComplexArray, prior: ComplexArray, problem: Solve) -> ComplexArray:
        """The [N, M] correction c with (H^H H + regularisation I) c = H^H (received - H prior).

        Found by conjugate gradients (Hestenes and Stiefel, 1952), with a diagonal preconditioner.
        """
        shape, size = self._grid.shape, received.size
        diagonal = (np.abs(self.response) ** 2).sum(axis=0).ravel() + problem.regularisation

        def normal(vector: ComplexArray) -> ComplexArray:
            cells = vector.reshape(shape).astype(np.complex64)
            return (self.adjoint(self.apply(cells)) + problem.regularisation * cells).ravel()

        correction, _ = cg(
            LinearOperator((size, size), normal, dtype=complex),
            self.adjoint(received - self.apply(prior)).ravel().astype(complex),
            M=LinearOperator((size, size), lambda vector: vector.ravel() / diagonal, dtype=complex),
            maxiter=max(1, problem.max_iterations),
            atol=math.sqrt(problem.tolerance * size * float(np.median(diagonal))),
        )
        return correction.reshape(shape).astype(np.complex64)
