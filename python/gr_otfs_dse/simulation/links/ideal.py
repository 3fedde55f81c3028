"""Model "ideal": the paper's simulation. Y = H X + V, and the pilot frame sees the same H."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays import ComplexArray, energy_of
from ...channel.closed_forms import (
    kernel_of,
    response_of,
    unchecked_ideal_kernel,
    unchecked_ideal_response,
)
from ...channel.profiles import PAPER_PATH_COUNT
from ...detection.linear import LinearDetector
from ...detection.table import chosen_detector
from ...estimation.channel import Estimator
from ...estimation.estimate import ChannelEstimate
from ...framing.format import Scheme
from ...plugins.own_function import OwnFunction
from ...waveform.pilots import pilot_layout
from ...waveform.transforms import isfft
from ..point import NO_DETECTOR, PERFECT, Point
from ..tally import Outcome
from .draw import Draw, remembered

_FORM_OF = {"perfect-approximate": "approximate", "perfect-no-squint": "no-squint"}


class _Knowledge(NamedTuple):
    estimate: ChannelEstimate  # with its noise variance over the true one
    nmse: float


class IdealLink(Draw):
    def run(self, point: Point) -> Outcome:
        known = self._knowledge(point.estimator, point.pilot_snr_db or 0.0)
        if point.detector == NO_DETECTOR:
            return Outcome(nmse=known.nmse)
        received = self.noise("noise") * np.float32(math.sqrt(point.noise_variance))
        received += self._clean_data(point.scheme)
        noise_variance = point.noise_variance * known.estimate.noise_variance
        estimate = replace(known.estimate, noise_variance=noise_variance)
        frame = LinearDetector(received, estimate, self.grid)
        belief = chosen_detector(point.detector)[1].run(frame, point.modulation)
        payload = self.payload(point.scheme)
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
    def _knowledge(self, estimator: str | OwnFunction, pilot_snr_db: float) -> _Knowledge:
        if isinstance(estimator, str) and estimator in PERFECT:
            squint = self.shared.squint and estimator != "perfect-no-squint"
            response = self._from_true_paths(estimator)
            estimate = ChannelEstimate(self.paths(), 1.0, squint, ideal_response=response)
        else:
            estimate = self._from_pilot(estimator, pilot_snr_db)
        assert estimate.ideal_response is not None
        truth = self._truth()
        return _Knowledge(estimate, energy_of(estimate.ideal_response - truth) / energy_of(truth))

    def _from_true_paths(self, estimator: str) -> ComplexArray:
        if estimator == "perfect":
            return self._truth()
        if estimator == "perfect-closed-form":
            return response_of(unchecked_ideal_kernel(self.paths(), self.grid).astype(np.complex64))
        return unchecked_ideal_response(self.paths(), self.grid, _FORM_OF[estimator], np.complex64)

    def _from_pilot(self, part: str | OwnFunction, pilot_snr_db: float) -> ChannelEstimate:
        point = self.shared
        as_published = Estimator(part).method.is_told_path_count and point.channel == "paper"
        path_count = PAPER_PATH_COUNT if as_published else None
        estimator = Estimator(part, path_count=path_count, max_speed_kmh=point.radio_speed_kmh)
        grid = replace(self.grid, pilot_boost_db=pilot_snr_db)
        return estimator.from_ideal_pilot(self._pilot(pilot_layout(grid).amplitude), grid)
