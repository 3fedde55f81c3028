"""Model "sampled": a real waveform through the emulator, to a receiver that knows its timing."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays import ByteArray, ComplexArray, RealArray, energy_of
from ...channel.emulator import ChannelEmulator
from ...detection.equalize import equalize
from ...detection.linear import LinearDetector, channel_operator
from ...detection.table import chosen_detector
from ...estimation.channel import Estimator
from ...estimation.estimate import ChannelEstimate
from ...estimation.response import response_nmse
from ...framing.format import Scheme
from ...waveform.grid import Grid
from ...waveform.pilots import pilot_layout
from ...waveform.transforms import heisenberg, isfft, sfft, wigner
from ..point import NO_DETECTOR, Point
from ..tally import Outcome
from .crowded import can_treat, treated
from .draw import Draw, remembered
from .ofdm import OfdmReceiver, ofdm_layout
from .payload import Payload


class Frame(NamedTuple):
    """One draw in full. The grids are [N, M] delay-Doppler cells."""

    bits: ByteArray
    sent: ComplexArray
    received: ComplexArray
    noise: ComplexArray
    received_pilot: ComplexArray | None  # a pilot frame's
    truth: ChannelEstimate  # with t = 0 at the data frame's first sample


class SampledLink(Draw):
    def frame(self, point: Point) -> Frame:
        """What `run` gives an OTFS receiver, and what it hides from it."""
        grid, payload = point.sent_grid, self.payload(point.scheme)
        *pilot, received = map(sfft, self._received(point))
        clean = sfft(self._arriving("otfs", point.scheme, grid)[-1])
        truth = replace(self._truth(), noise_variance=point.noise_variance)
        return Frame(
            payload.bits,
            pilot_layout(grid).place(payload.data),
            received,
            received - clean,
            pilot[0] if pilot else None,
            truth.advanced(grid.frame_duration_s, grid) if pilot else truth,
        )

    def run(self, point: Point) -> Outcome:
        grid, payload = point.sent_grid, self.payload(point.scheme)
        truth = replace(self._truth(), noise_variance=point.noise_variance)
        received, estimate, weights = self._heard(point, _channel_source(truth, point))
        if grid.pilot == "frame":
            truth, estimate = (e.advanced(grid.frame_duration_s, grid) for e in (truth, estimate))

        outcome = Outcome()
        if point.detector != NO_DETECTOR:
            bits, estimate = _detect(received, estimate, weights, payload, point)
            outcome = payload.outcome(bits, point.packet_bytes)
        nmse = 0.0 if point.estimator == "perfect" else _nmse(estimate, truth, grid)
        return outcome._replace(nmse=nmse)

    def _heard(
        self, point: Point, channel: Estimator | ChannelEstimate
    ) -> tuple[ComplexArray, ChannelEstimate, RealArray | None]:
        """The data frame's subcarriers, the estimate, and the cells' weights if there are any."""
        grid = point.sent_grid
        if point.interferer is not None and can_treat(grid):
            arriving = self._arriving_samples(point.waveform, point.scheme, grid)
            frame = treated(
                self.beside_interferer(arriving, point)[0], grid, point.waveform, channel
            )
            return frame.received, frame.estimate, frame.weights
        frames = self._received(point)
        if isinstance(channel, ChannelEstimate):
            return frames[-1], channel, None
        if point.waveform == "ofdm" and grid.pilot == "embedded":
            return frames[-1], ofdm_layout(grid).estimate(frames[0], channel), None
        return frames[-1], channel.from_pilot(frames[0], grid), None

    def _received(self, point: Point) -> list[ComplexArray]:
        """[N, M] subcarriers, as the receiver has them: any pilot frame, then the data frame."""
        sent = point.waveform, point.scheme, point.sent_grid
        if point.interferer is not None:
            samples = self.beside_interferer(self._arriving_samples(*sent), point)
            return list(wigner(samples, point.sent_grid))
        arriving, deviation = self._arriving(*sent), np.float32(math.sqrt(point.noise_variance))
        streams = ("pilot noise", "noise")[-len(arriving) :]
        return [a + deviation * self.noise(s) for a, s in zip(arriving, streams, strict=True)]

    @remembered
    def _carrier_offset_hz(self) -> float:
        """A satellite's mean Doppler shift, which a perfect synchroniser takes off the carrier."""
        if not self.shared.has_orbit:
            return 0.0
        powers, shifts_hz = zip(
            *((abs(p.gain) ** 2, p.doppler_hz) for p in self.paths()), strict=True
        )
        return float(np.average(shifts_hz, weights=powers))

    @remembered
    def _truth(self) -> ChannelEstimate:
        """Retuning leaves the time compression, which then looks like a clock's offset."""
        offset_hz, squint = self._carrier_offset_hz(), self.shared.squint
        paths = [replace(path, doppler_hz=path.doppler_hz - offset_hz) for path in self.paths()]
        clock_offset = squint * offset_hz / self.grid.carrier_hz or None
        return ChannelEstimate(paths, 0, squint, clock_offset, method="perfect")

    @remembered
    def _arriving(self, waveform: str, scheme: Scheme, grid: Grid) -> ComplexArray:
        """[frames, N, M] subcarriers without noise: the pilot frame, if any, then the data frame.

        The matched filter keeps white noise white, so one pass serves every noise level.
        """
        return wigner(self._arriving_samples(waveform, scheme, grid), grid)

    @remembered
    def _arriving_samples(self, waveform: str, scheme: Scheme, grid: Grid) -> ComplexArray:
        """[frames, frame_len] samples without noise."""
        data, layout = self.payload(scheme).data, pilot_layout(grid)
        frame = isfft(layout.place(data)) if waveform == "otfs" else ofdm_layout(grid).place(data)
        sent = [isfft(layout.pilot_frame()), frame] if grid.pilot == "frame" else [frame]
        radio = grid.sample_rate_hz, grid.carrier_hz
        emulator = ChannelEmulator(self.paths(), *radio, squint=self.shared.squint)
        samples = emulator.apply(heisenberg(np.array(sent), grid).ravel())
        if cycles := self._carrier_offset_hz() / grid.sample_rate_hz:
            samples *= np.exp(-2j * np.pi * cycles * np.arange(len(samples)))
        return samples.reshape(len(sent), -1)


def _nmse(estimate: ChannelEstimate, truth: ChannelEstimate, grid: Grid) -> float:
    """Without a guard band, the interpolator's roll-off is part of the channel."""
    if grid.fft_len > grid.delay_bins:
        return response_nmse(estimate, truth, grid)
    true, estimated = (channel_operator(each, grid).response for each in (truth, estimate))
    terms = min(len(true), len(estimated))
    error = energy_of(true[:terms] - estimated[:terms])
    return (error + energy_of(true[terms:]) + energy_of(estimated[terms:])) / energy_of(true)


def _channel_source(truth: ChannelEstimate, point: Point) -> Estimator | ChannelEstimate:
    if point.estimator == "perfect":
        return truth
    if point.estimator == "perfect-no-squint":
        return replace(truth, squint=False, clock_offset=None)
    return Estimator(
        point.estimator, track_clock=point.has_orbit, max_speed_kmh=point.radio_speed_kmh
    )


def _detect(
    received: ComplexArray,
    estimate: ChannelEstimate,
    weights: RealArray | None,
    payload: Payload,
    point: Point,
) -> tuple[ByteArray, ChannelEstimate]:
    """The bits in the [N, M] subcarriers, and the estimate that was used last."""
    grid = point.sent_grid
    if point.waveform == "ofdm":
        ofdm = OfdmReceiver(received, estimate, grid, str(point.detector), weights)
        if point.refine:
            ofdm.refine(point.modulation)
        return payload.decide(*ofdm.equalize()), ofdm.estimate
    detector = chosen_detector(point.detector)[1]
    linear = LinearDetector(received, estimate, grid, weights)
    if payload.header and (detector.takes_feedback or detector.uses_alphabet):
        bits = payload.decode_as_the_modem(linear, detector, point.refine)
        return bits, linear.estimate
    if weights is not None:
        belief = detector.run(linear, point.modulation, point.refine)
        symbols = pilot_layout(grid).extract(belief.symbols)
        return payload.decide(symbols, belief.variance), linear.estimate
    result = equalize(
        sfft(received),
        estimate,
        grid,
        detector=point.detector,
        modulation=point.modulation,
        refine=point.refine,
    )
    symbols = pilot_layout(grid).extract(result.symbols)
    return payload.decide(symbols, result.error_variance), result.estimate
