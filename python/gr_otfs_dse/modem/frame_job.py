"""All that is done for one frame apart from its neighbours, and so on any thread."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import ComplexArray
from .._lazy import lazy
from ..channel.path import Path
from ..detection.interface import Detector
from ..detection.linear import LinearDetector
from ..detection.table import chosen_detector
from ..estimation.channel import Estimator
from ..estimation.estimate import ChannelEstimate
from ..estimation.picture import DelayDopplerMap, pilot_map
from ..framing.format import air_frame_len, lead_len
from ..framing.header import Header, UnknownVersion
from ..framing.preamble import preamble_for
from ..plugins.own_function import OwnFunction, Part, PartError
from ..sync.capture import Capture
from ..sync.interference.treatment import Treated, pilot_estimate, treat, treat_faint
from ..sync.time_scale.capture import ScaledCapture, Straightened
from ..waveform.grid import Grid
from .frame_decoder import FrameDecoder, Payload, decibels
from .report import FrameReport

_FIRST_PATH_RANGE = 0.1  # in amplitude, of the strongest
_LEAST_SIGNAL_SHARE = 0.1  # no frame is found with less


@dataclass(frozen=True, eq=False)
class FrameResult:
    report: FrameReport
    header: Header | None = None
    payload: Payload | None = None
    symbols: ComplexArray | None = None
    delay_doppler: DelayDopplerMap | None = None
    refusal: str | None = None  # why an intact header could not be used
    hurried: bool = False  # given up for lack of time


@dataclass(frozen=True)
class FrameJob:
    """A frame that needs more than `max_rounds` of the decoder's feedback is given up. A `live`
    job survives a failure of the user's own function, which any other job raises."""

    grid: Grid
    estimator: Estimator
    detector: Part
    keep_symbols: bool
    max_rounds: int | None
    live: bool

    @lazy
    def _chosen(self) -> tuple[str | OwnFunction, Detector]:
        return chosen_detector(self.detector)

    def __call__(self, capture: Capture | ScaledCapture) -> FrameResult:
        if isinstance(capture, ScaledCapture):
            result = self(capture.straightened(self.grid, self.estimator.settings.squint))
            if capture.unscaled is None or result.report.decoded:
                return result
            return max(result, self(capture.unscaled), key=lambda each: each.report.sinr_db)
        start = capture.start - preamble_for(self.grid).length - lead_len(self.grid)
        try:
            return self._run(capture, start)
        except UnknownVersion as error:
            return FrameResult(FrameReport(start, air_frame_len(self.grid)), refusal=str(error))
        except (ValueError, ArithmeticError) as error:  # one frame must not end all decoding
            if isinstance(error, PartError) and not self.live:
                raise
            logging.getLogger(__name__).exception("the frame at sample %d was dropped", start)
            return FrameResult(FrameReport(start, air_frame_len(self.grid)))

    def _run(self, capture: Capture, start: int) -> FrameResult:
        """Faint interference is easy to misjudge, so a frame that fails gets a second treatment."""
        estimate = pilot_estimate(self.estimator, self.grid)
        frame = treat(capture, self.grid, estimate)
        result = self._decode(frame, capture, start)
        if result.report.decoded or not frame.is_suspect or self.max_rounds is not None:
            return result
        again = treat_faint(capture, self.grid, estimate)
        if again.erased_share in (0, frame.erased_share):
            return result
        return max(result, self._decode(again, capture, start), key=_codewords_decoded)

    def _decode(self, frame: Treated, capture: Capture, start: int) -> FrameResult:
        grid = self.grid
        linear = LinearDetector(frame.received, frame.estimate, grid, frame.weights)
        decoder = FrameDecoder(linear)
        name, detector = self._chosen
        refine = detector.takes_feedback and self.estimator.can_refine
        decoder.decode(detector, refine, not self.keep_symbols, self.max_rounds)

        estimate, header, payload = linear.estimate, decoder.header, decoder.payload
        estimate_kind = "sparse" if estimate.dense is None else "dense"
        first_s, paths = _from_first_path(estimate)
        signal_power = frame.cell_power - estimate.noise_variance
        report = FrameReport(
            start_sample=max(start + round(first_s * grid.sample_rate_hz), 0),
            sample_count=air_frame_len(grid),
            snr_db=decibels(signal_power / linear.noise_variance),
            sinr_db=decoder.sinr_db,
            carrier_offset_hz=frame.offset_hz,
            clock_offset_ppm=None if estimate.clock_offset is None else estimate.clock_offset * 1e6,
            paths=paths,
            estimator=estimate_kind if self.estimator.can_refine else str(self.estimator.part),
            detector="lmmse" if detector.takes_feedback and not decoder.iterated else str(name),
            **_payload_fields(header, payload),
            **_interference_fields(frame, signal_power, grid),
        )
        if isinstance(capture, Straightened):
            report = _with_motion(report, capture.scale, grid)
        if not self.keep_symbols:
            return FrameResult(report, header, payload, hurried=decoder.hurried)
        picture = pilot_map(frame.received, grid)
        power = picture.power / np.float32(estimate.power or 1)
        picture = DelayDopplerMap(power, picture.delays_s - first_s, picture.dopplers_hz)
        return FrameResult(
            report, header, payload, decoder.symbols, picture, hurried=decoder.hurried
        )


def _codewords_decoded(result: FrameResult) -> int:
    return result.report.header_ok + result.report.codewords - result.report.codewords_failed


def _payload_fields(header: Header | None, payload: Payload | None) -> dict[str, Any]:
    """`decoded` is by the codewords alone; the packets' CRCs have the last word."""
    if not (header and payload):
        return {}
    return {
        "header_ok": True,
        "decoded": all(payload.ok),
        "sequence": header.sequence,
        "modulation": header.scheme.modulation,
        "code_rate": header.scheme.code_rate,
        "codewords": len(payload.ok),
        "codewords_failed": payload.ok.count(False),
    }


def _interference_fields(frame: Treated, signal_power: float, grid: Grid) -> dict[str, Any]:
    if not (seen := frame.sighting):
        return {}
    # A sighting's powers are over the signal's and the noise's together.
    signal_share = max(signal_power / frame.cell_power, _LEAST_SIGNAL_SHARE)
    return {
        "erased_share": frame.erased_share,
        "interference_db": decibels(seen.power_while_on / signal_share),
        "interference_low_hz": seen.low * grid.sample_rate_hz + frame.offset_hz,
        "interference_high_hz": seen.high * grid.sample_rate_hz + frame.offset_hz,
    }


def _with_motion(report: FrameReport, scale: float, grid: Grid) -> FrameReport:
    """Add the time compression that synchronisation took out of a frame of sound."""
    return replace(
        report,
        sample_count=round(report.sample_count / (1 + scale)),
        carrier_offset_hz=report.carrier_offset_hz + scale * grid.carrier_hz,
        clock_offset_ppm=(report.clock_offset_ppm or 0) + scale * 1e6,
        speed_m_s=scale * grid.wave_speed_m_s,
    )


def _from_first_path(estimate: ChannelEstimate) -> tuple[float, tuple[Path, ...]]:
    """The first path's delay, and the paths at unit power with their delays counted from it."""
    if not estimate.power:
        return 0.0, ()
    paths, scale = estimate.paths, estimate.power**-0.5
    least = _FIRST_PATH_RANGE * max([abs(path.gain) for path in paths])
    first_s = min([path.delay_s for path in paths if abs(path.gain) >= least])
    moved = [Path(path.gain * scale, path.delay_s - first_s, path.doppler_hz) for path in paths]
    return first_s, tuple(moved)
