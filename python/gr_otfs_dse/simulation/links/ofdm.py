"""The OFDM baseline: OTFS's symbols, prefix, pilot cells and pilot energy, without the ISFFT."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..._arrays import ComplexArray, RealArray
from ...detection.linear import CONVERGED, LinearDetector
from ...detection.one_tap import lmmse_gain
from ...detection.symbolwise import Solve
from ...estimation.bases import symbol_polynomials
from ...estimation.channel import Estimator, refine_estimate
from ...estimation.estimate import ChannelEstimate
from ...estimation.response import channel_response
from ...sync.interference.inpainting import estimate_through_holes
from ...waveform.grid import Grid
from ...waveform.pilots import pilot_layout
from ...waveform.qam import constellation, qam_demap, qam_map

_PROBE_SPACING = 6
_TOLERANCE = 1e-3  # of the error that is left; the weakest subcarriers converge last
_LEAST_NOISE_SHARE = 0.05  # of the disturbance that the pilots see
_LEAST_PRECISION = 1e-9  # keeps an erased cell's variance finite
_CLEAN_WEIGHT = 0.9
_TINY = 1e-20


class OfdmLayout:
    """A comb of pilots that shifts with each symbol, and data interleaved over all other cells."""

    def __init__(self, grid: Grid) -> None:
        layout, (symbols, bins) = pilot_layout(grid), grid.shape
        rng = np.random.default_rng(0)
        teeth = len(layout.guard)
        n = np.arange(symbols)[:, None]
        shifts = rng.uniform(size=n.shape)  # a regular shift would alias into false paths
        from_edge = ((np.arange(teeth) + shifts) * bins / max(teeth, 1)).astype(int)
        self._grid = grid
        self._pilot_cells = (n * bins + (from_edge - bins // 2) % bins).ravel()
        self._pilot_energy = layout.amplitude**2 / max(1, len(self._pilot_cells))
        self.pilots = np.zeros(grid.shape, np.complex64)
        signs = rng.choice(constellation("qpsk"), len(self._pilot_cells))
        self.pilots.flat[self._pilot_cells] = signs * np.sqrt(self._pilot_energy)
        self._data_cells = rng.permutation(np.flatnonzero(self.pilots == 0))

    def place(self, data: ComplexArray) -> ComplexArray:
        subcarriers = self.pilots.copy()
        subcarriers.ravel()[self._data_cells] = data
        return subcarriers

    def extract(self, subcarriers: np.ndarray) -> np.ndarray:
        return subcarriers.take(self._data_cells)

    def estimate(
        self, received: ComplexArray, estimator: Estimator, trust: RealArray | None = None
    ) -> ChannelEstimate:
        """Least squares at the pilots, then the same path or Wiener fit that OTFS uses."""
        scale = received.size / (len(self._pilot_cells) * self._pilot_energy)
        measured = received * self.pilots.conj() * np.float32(scale)
        estimate = estimate_through_holes(estimator.from_response, measured, trust, 0, self._grid)
        # The pilots are disturbed by noise, and by what their neighbours leak.
        disturbance = estimate.noise_variance / scale
        leaked = float(_leaked_power(channel_response(estimate, self._grid)).mean())
        noise_variance = max(disturbance - leaked, _LEAST_NOISE_SHARE * disturbance)
        return replace(estimate, noise_variance=noise_variance)


ofdm_layout = lru_cache(maxsize=8)(OfdmLayout)


def _power(values: ComplexArray) -> RealArray:
    return values.real**2 + values.imag**2


def _leaked_power(response: ComplexArray) -> RealArray:
    """What each subcarrier loses to its neighbours."""
    return _power(response[1:]).sum(axis=0)


def _interference(response: ComplexArray, grid: Grid) -> RealArray:
    """What each subcarrier receives from its neighbours: each term spreads by its own spectrum."""
    polynomials, bins = symbol_polynomials(grid, len(response))[1:], grid.delay_bins
    offsets = np.fft.fftfreq(bins, 1 / bins).round().astype(int)
    spreads = _power(np.fft.fft(polynomials, norm="forward"))[:, None, offsets]
    spectrum = (np.fft.rfft(_power(response[1:])) * np.fft.rfft(spreads)).sum(axis=0)
    return np.maximum(np.fft.irfft(spectrum, bins), 0).astype(np.float32)


class OfdmReceiver:
    """Equalizes one frame of [N, M] subcarriers with "one-tap" or the full "lmmse".

    `weights` are those of `LinearDetector`. They also set each symbol's own error variance.
    """

    def __init__(
        self,
        received: ComplexArray,
        estimate: ChannelEstimate,
        grid: Grid,
        detector: str,
        weights: RealArray | None = None,
    ) -> None:
        self._linear = LinearDetector(received, estimate, grid, weights)
        self._layout, self._detector = ofdm_layout(grid), detector

    @property
    def estimate(self) -> ChannelEstimate:
        return self._linear.estimate

    def equalize(self) -> tuple[ComplexArray, RealArray]:
        """The unbiased data symbols, and each one's own error variance."""
        linear, layout = self._linear, self._layout
        response, noise = linear.channel.response, linear.noise_variance
        direct = _power(response[0]) + _TINY
        precision = 1 if linear.weights is None else np.maximum(linear.weights**2, _LEAST_PRECISION)
        noise_by_cell = noise / precision
        disturbance = noise_by_cell + _interference(response, linear.grid)
        if self._detector == "one-tap" or len(response) == 1:
            symbols = linear.received * response[0].conj() / direct
            return layout.extract(symbols), layout.extract(disturbance / direct)
        # No equalizer errs less than a matched filter, nor LMMSE more than one tap.
        least = noise / (direct * precision + _leaked_power(response) + noise)
        errors = np.clip(self._mean_square_errors(), least, disturbance / (direct + disturbance))
        gains = np.maximum(1 - errors, np.float32(1e-6))
        symbols = self._solve(linear.received, layout.pilots) / gains
        return layout.extract(symbols), layout.extract(errors / gains)

    def _solve(self, received: ComplexArray, prior: ComplexArray) -> ComplexArray:
        channel, noise = self._linear.channel, self._linear.noise_variance
        tolerance = _TOLERANCE * noise * (1 - lmmse_gain(channel.response[0], noise))
        return channel.solve(
            received, prior, Solve(noise, CONVERGED, tolerance, self._linear.weights)
        )

    def _mean_square_errors(self) -> RealArray:
        """The diagonal of noise (H^H H + noise)^-1, read off the answers to combs of probes."""
        silence = np.zeros_like(self._linear.received)
        errors = np.empty(silence.shape, np.float32)
        for first in range(min(_PROBE_SPACING, silence.shape[1])):
            comb, probes = np.s_[:, first::_PROBE_SPACING], silence.copy()
            # A quarter turn between teeth puts the nearest ones' crosstalk in quadrature.
            probes[comb] = 1j ** np.arange(probes[comb].shape[1])
            errors[comb] = 1 + (self._solve(silence, probes)[comb] * probes[comb].conj()).real
        return errors

    def refine(self, modulation: str) -> None:
        """Estimate the channel and the noise again, with the detected frame as the pilot."""
        linear = self._linear
        sent = self._layout.place(qam_map(qam_demap(self.equalize()[0], modulation), modulation))
        unexplained = linear.received - linear.channel.apply(sent)
        is_clean_pilot = self._layout.pilots != 0
        if linear.weights is not None:
            unexplained *= linear.weights**2
            is_clean_pilot &= linear.weights > _CLEAN_WEIGHT
        one_tap = linear.channel.response[0]
        refined = refine_estimate(linear.estimate, one_tap, sent, unexplained, linear.grid)
        estimate = refined if refined.paths else linear.estimate
        # With the data's leakage taken off, the pilots show the noise alone.
        if (at_pilots := _power(unexplained[is_clean_pilot])).size:
            estimate = replace(estimate, noise_variance=float(np.median(at_pilots) / np.log(2)))
        self._linear = LinearDetector(linear.received, estimate, linear.grid, linear.weights)
