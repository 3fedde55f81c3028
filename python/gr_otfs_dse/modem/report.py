"""What the receiver hands out."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._arrays import ComplexArray
from ..channel.path import Path
from ..estimation.picture import DelayDopplerMap
from ..framing.packets import Packet


@dataclass(frozen=True)
class FrameReport:
    """One frame's measurements. What only the header tells is None without `header_ok`.

    Attributes:
        start_sample: Where the frame starts on its first path, among all the samples fed.
        decoded: Nothing in the frame was damaged.
        snr_db: Signal power over the noise power inside the occupied band.
        sinr_db: The same after equalizing, measured on the header's symbols. The receiver stops
            equalizing once the frame decodes, so with `keep_symbols` it reads higher.
        carrier_offset_hz: Oscillator error and mean Doppler shift, which look alike.
        clock_offset_ppm: How much the frame is compressed in time. None in a dense channel, whose
            taps absorb the drift.
        paths: Strongest first and of unit total power; delays count from the first path and
            Doppler shifts from `carrier_offset_hz`.
        estimator: "sparse" or "dense", or the name of an estimator that is neither.
        detector: "lmmse", or "iterative" if the frame needed it, or the name of another detector.
        erased_share: Of the frame, from 0 to 1, that lay under interference or was removed with it.
        interference_db: The power of the interferer that brought the most energy, while it was
            on, over the signal's. None if none was seen.
        interference_low_hz, interference_high_hz: Its band, from the receiver's tuning. For a
            hopper or a chirp this is the range that it visited during the frame.
        speed_m_s: For sound, the mean speed of approach on the strongest paths. An offset
            between the two sample clocks looks the same. None for radio.
    """

    start_sample: int
    sample_count: int
    header_ok: bool = False
    decoded: bool = False
    sequence: int | None = None
    modulation: str | None = None
    code_rate: str | None = None
    snr_db: float = -100.0
    sinr_db: float = -100.0
    carrier_offset_hz: float = 0.0
    clock_offset_ppm: float | None = None
    paths: tuple[Path, ...] = ()
    estimator: str = "sparse"
    detector: str = "lmmse"
    codewords: int = 0
    codewords_failed: int = 0
    erased_share: float = 0.0
    interference_db: float | None = None
    interference_low_hz: float | None = None
    interference_high_hz: float | None = None
    speed_m_s: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON; each path has the columns of a paths file."""
        row = {each.name: getattr(self, each.name) for each in fields(self)}
        row["paths"] = [
            {
                "delay_s": path.delay_s,
                "doppler_hz": path.doppler_hz,
                "gain_db": float(20 * np.log10(max(abs(path.gain), 1e-10))),
                "phase_deg": float(np.angle(path.gain, deg=True)),
            }
            for path in self.paths
        ]
        return row


@dataclass(frozen=True, eq=False)
class ReceivedFrame:
    """The packets that end in a frame. `symbols` and `delay_doppler` come with `keep_symbols`."""

    packets: list[Packet]
    report: FrameReport
    symbols: ComplexArray | None = None
    delay_doppler: DelayDopplerMap | None = None


@dataclass
class Counters:
    """Totals since the receiver was made.

    `packets_failed` counts the packets that later headers prove lost, so it misses those before
    the first readable header and after the last. `frames_hurried` counts the frames that
    failed while a live receiver had no time for enough rounds.
    """

    samples: int = 0
    frames_found: int = 0
    frames_ok: int = 0
    headers_failed: int = 0
    frames_shed: int = 0
    frames_hurried: int = 0
    packets_ok: int = 0
    packets_failed: int = 0
