"""The non-linear stage of detection: what it adds to know that symbols are QAM points."""

from functools import cache

import numpy as np

from .._arrays import ComplexArray, RealArray
from ..waveform.qam import axis_amplitudes, bits_per_symbol

_BLOCK = 16384  # values at a time, so that the work stays in the cache
_MIN_LOG_WEIGHT = -40  # exp(-40) is lost beside 1, yet far above the denormals, which are slow


@cache
def _axis_points(modulation: str) -> tuple[RealArray, RealArray]:
    """One axis's amplitudes [points, 1], and their bits as signs [points, depth]."""
    depth = bits_per_symbol(modulation) // 2
    signs = 1.0 - 2.0 * (np.arange(2**depth)[:, None] >> np.arange(depth) & 1)
    return axis_amplitudes(signs).astype(np.float32)[:, None], signs.astype(np.float32)


def qam_posterior(
    noisy: ComplexArray, variance: float, modulation: str, bit_priors: RealArray | None = None
) -> tuple[ComplexArray, float]:
    """The mean of each of the `noisy` symbols' posteriors, and their mean variance.

    This is the MMSE denoiser of OAMP (Ma and Ping, 2017), for symbols of unit energy in complex
    Gaussian noise of `variance`. Square QAM splits into two axes. On each, for the value y and the
    amplitudes a, whose bits have the signs s_b (+1 for a 0):

        P(a | y) ~ exp(-(y - a)^2 / variance + sum_b s_b prior_b / 2)
        mean = sum_a a P(a | y)        posterior variance = sum_a (a - mean)^2 P(a | y)

    The means have `noisy`'s shape, and the variance is that of both axes together.
    `bit_priors[s, b]` is ln(P(0) / P(1)) for bit b of symbol s, from a decoder.
    """
    if bits_per_symbol(modulation) == 1:  # BPSK, which is never given `bit_priors`
        soft = np.tanh(noisy.real * np.float32(2 / variance))
        return soft.astype(np.complex64), float(np.mean(1 - np.square(soft)))
    amplitudes, signs = _axis_points(modulation)
    values = np.ascontiguousarray(noisy, np.complex64).ravel().view(np.float32)
    priors = None
    if bit_priors is not None:  # [depth, symbol and axis]
        by_depth = bit_priors.reshape(-1, signs.shape[1], 2).transpose(1, 0, 2)
        priors = by_depth.reshape(signs.shape[1], -1) * np.float32(0.5)
    means, total_variance = np.empty_like(values), 0.0
    for first in range(0, len(values), _BLOCK):
        block = slice(first, first + _BLOCK)
        weights = np.square(values[block] - amplitudes) * np.float32(-1 / variance)
        for depth, ratios in enumerate(() if priors is None else priors):
            weights += signs[:, depth, None] * ratios[block]
        weights -= weights.max(axis=0)
        np.exp(np.maximum(weights, _MIN_LOG_WEIGHT, out=weights), out=weights)
        weights /= weights.sum(axis=0)
        means[block] = (weights * amplitudes).sum(axis=0)
        total_variance += float((weights * np.square(amplitudes - means[block])).sum())
    return means.view(np.complex64).reshape(noisy.shape), total_variance / noisy.size
