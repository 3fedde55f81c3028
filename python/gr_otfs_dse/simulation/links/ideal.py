"""Model "ideal": the paper's simulation. Y = H X + V, and the pilot frame sees the same H."""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import ComplexArray, energy_of
from ...channel.closed_forms import (
    kernel_of,
    response_of,
    unchecked_ideal_kernel,
    unchecked_ideal_response,
)
from ...channel.path import Path
from ...channel.random_paths import PAPER_PATH_COUNT
from ...detection.iterative import detect_uncoded
from ...detection.linear import LinearDetector
from ...detection.one_tap import one_tap_lmmse
from ...detection.symbolwise import Solve
from ...estimation.estimate import ChannelEstimate
from ...estimation.on_grid import on_grid_omp
from ...estimation.threshold import threshold_kernel
from ...framing.format import Scheme
from ...waveform.grid import Grid
from ...waveform.transforms import isfft
from ..point import Point
from ..tally import Outcome
from .draw import Draw, remembered

_FORM_OF = {"perfect-approximate": "approximate", "perfect-no-squint": "no-squint"}


class _Knowledge(NamedTuple):
    response: ComplexArray
    noise_over_truth: float  # the estimated noise variance, over the true one
    nmse: float


class _DiagonalChannel:
    """With ideal pulses no cell disturbs another, so the one-tap equalizer is the full LMMSE."""

    def __init__(self, response: ComplexArray) -> None:
        self.response = response[None]

    def apply(self, sent: ComplexArray) -> ComplexArray:
        return self.response[0] * sent

    def solve(self, received: ComplexArray, prior: ComplexArray, problem: Solve) -> ComplexArray:
        return one_tap_lmmse(received - self.apply(prior), self.response[0], problem.regularisation)


class _DiagonalDetector(LinearDetector):
    def __init__(
        self, received: ComplexArray, response: ComplexArray, noise_variance: float, grid: Grid
    ) -> None:
        self.received, self.grid = received, grid
        self.estimate = ChannelEstimate(
            [Path(math.sqrt(energy_of(response) / response.size))], noise_variance
        )
        self.channel = _DiagonalChannel(response)


class IdealLink(Draw):
    def run(self, point: Point) -> Outcome:
        known = self._knowledge(point.estimator, point.pilot_snr_db or 0.0)
        if point.detector == "none":
            return Outcome(nmse=known.nmse)
        received = self.noise("noise") * np.float32(math.sqrt(point.noise_variance))
        received += self._clean_data(point.scheme)
        noise_variance = point.noise_variance * known.noise_over_truth
        linear = _DiagonalDetector(received, known.response, noise_variance, self.grid)
        payload = self.payload(point.scheme)
        if point.detector == "iterative":
            belief = detect_uncoded(linear, point.modulation, refine=False)
        else:
            belief = linear.equalize()
        bits = payload.decide(belief.symbols.ravel(), belief.variance)
        return payload.outcome(bits, point.packet_bytes)._replace(nmse=known.nmse)

    @remembered
    def _truth(self) -> ComplexArray:
        form = "exact" if self.shared.squint else "no-squint"
        return unchecked_ideal_response(self.paths(), self.grid, form, np.complex64)

    @remembered
    def _clean_data(self, scheme: Scheme) -> ComplexArray:
        return self._truth() * isfft(self.payload(scheme).data.reshape(self.grid.shape))

    @remembered
    def _clean_pilot(self) -> ComplexArray:
        return kernel_of(self._truth())

    @remembered
    def _pilot(self, amplitude: float) -> ComplexArray:
        """The received pilot frame, scaled to unit noise: the same at every Eb/N0."""
        return self._clean_pilot() * np.float32(amplitude) + self.noise("pilot noise")

    @remembered
    def _knowledge(self, estimator: str, pilot_snr_db: float) -> _Knowledge:
        truth = self._truth()
        if estimator.startswith("perfect"):
            response, noise = self._from_true_paths(estimator), 1.0
        else:
            response, noise = self._from_pilot(estimator, 10 ** (pilot_snr_db / 20))
        return _Knowledge(response, noise, energy_of(response - truth) / energy_of(truth))

    def _from_true_paths(self, estimator: str) -> ComplexArray:
        if estimator == "perfect":
            return self._truth()
        if estimator == "perfect-closed-form":
            return response_of(unchecked_ideal_kernel(self.paths(), self.grid).astype(np.complex64))
        return unchecked_ideal_response(self.paths(), self.grid, _FORM_OF[estimator], np.complex64)

    def _from_pilot(self, estimator: str, amplitude: float) -> tuple[ComplexArray, float]:
        point, grid, received = self.shared, self.grid, self._pilot(amplitude)
        if estimator.startswith("threshold"):
            speed_kmh = point.speed_kmh if estimator == "threshold-window" else None
            kernel, noise = threshold_kernel(received, grid, amplitude, max_speed_kmh=speed_kmh)
            return response_of(kernel), noise
        as_published = estimator.startswith("omp") and point.channel == "paper"
        estimate = on_grid_omp(
            received,
            grid,
            amplitude,
            dictionary="delay-doppler" if estimator == "omp-delay-doppler" else "time-frequency",
            squint=not estimator.endswith("no-squint"),
            path_count=PAPER_PATH_COUNT if as_published else None,
            max_speed_kmh=point.speed_kmh,
        )
        form = "approximate" if estimate.squint else "no-squint"
        response = unchecked_ideal_response(estimate.paths, grid, form, np.complex64)
        return response, estimate.noise_variance
