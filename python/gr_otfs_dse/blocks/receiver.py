"""The OTFS Receiver block: samples from a radio in, packets out."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from .._checks import real_number, whole_number
from ..modem.preparation import prepare
from ..modem.receiver import Receiver as ModemReceiver
from ..modem.report import ReceivedFrame
from ..plugins.own_function import Part
from ..recordings.resample import Tuner
from ..waveform.grid import MAX_FRAME_SAMPLES, Grid, checked_grid
from .support.base import Block, HierBlock
from .support.commentary import Commentary
from .support.gathering import Gathering
from .support.messages import packet_pdu, pdu
from .support.outlet import buffer_len
from .support.picture import response_message
from .support.radio_tags import RX_RATE, RX_TIME, RadioClock, is_from_radio

_NAME = "OTFS Receiver"
_PORTS = ("pdus", "reports", "symbols", "response")
_PDUS = pmt.intern("pdus")
_RATE_TOLERANCE = 30e-6  # what synchronisation is built to absorb
_LAST_MESSAGE_GRACE_S = 0.02


class Receiver(HierBlock):
    """Finds frames in a stream of samples and publishes their packets.

    Outputs, each prepared only if it is connected: "pdus" (packets that passed their CRC),
    "reports" (a dictionary for each frame, with the counters), "symbols" (a PDU of each frame's
    equalized data) and "response" (for the Delay-Doppler Display).

    Args:
        estimator: Like `detector` and `squint`, as in `otfs.Receiver`.
        live: When decoding falls behind, shed whole frames rather than make the source wait.
            None turns this on at the first rx_time tag that does not come from a file.
        workers: Decoding threads; by default one for each core, up to 4.
        max_symbols: Thin each "symbols" message to at most this many, which a plot can draw.
        on_frame: Called with each `ReceivedFrame`, in order, on the block's thread.
        keep_symbols: Give `on_frame` the symbols and the response even if no port needs them.
        sample_rate_hz: The source's, if it is not the grid's. The samples are resampled, and a
            report's `start_sample` counts at the grid's rate.
        offset_hz: How far above the source's centre the signal lies.
        explain: Log the likely cause while nothing decodes, and the losses at the end.

    Attributes:
        modem: The `otfs.Receiver` that decodes, with its `counters` and `diagnose()`.
    """

    def __init__(
        self,
        grid: Grid,
        detector: Part = "iterative",
        squint: bool = True,
        *,
        estimator: Part = "auto",
        live: bool | None = None,
        workers: int | None = None,
        max_symbols: int | None = None,
        on_frame: Callable[[ReceivedFrame], object] | None = None,
        keep_symbols: bool = False,
        sample_rate_hz: float | None = None,
        offset_hz: float = 0.0,
        explain: bool = True,
    ) -> None:
        super().__init__(_NAME, np.complex64)
        self.modem = ModemReceiver(
            checked_grid(grid),
            detector=detector,
            squint=squint,
            estimator=estimator,
            workers=workers,
            live=bool(live),
        )
        if live is None:  # a radio may turn it on at the first sample
            prepare(grid)
        if max_symbols is not None:
            max_symbols = whole_number("max_symbols", max_symbols, 1, MAX_FRAME_SAMPLES)
        publisher = _Publisher(self.modem, on_frame, keep_symbols, max_symbols)
        rate_hz = grid.sample_rate_hz if sample_rate_hz is None else sample_rate_hz
        rate_hz = real_number("sample_rate_hz", rate_hz, 1e-3, 1e15)
        offset_hz = real_number("offset_hz", offset_hz, -rate_hz / 2, rate_hz / 2)
        self._decoder = _Decoder(self.modem, publisher, rate_hz, offset_hz, live is None, explain)
        self.connect(self, self._decoder)
        self.msg_connect(self._decoder, "end", publisher, "end")
        self.expose_outputs(publisher, *_PORTS)

    @property
    def is_decoding(self) -> bool:
        """True from the first sample until the flowgraph has stopped and the last frame is out."""
        return self._decoder.is_decoding

    @property
    def samples_lost(self) -> int:
        """What the source's overflows left out, by its rx_time tags."""
        return self._decoder.samples_lost

    def diagnose(self) -> str:
        """The likely cause, in one line, if no packet has come out."""
        return self._decoder.diagnose()

    def set_squint(self, squint: bool) -> None:
        self.modem.squint = bool(squint)


class _Publisher(Block):
    """Owns the ports, so that listeners stay until the decoder's last frames are out.

    A block's listeners are told to end before its stop() runs, and only there does the decoder
    learn that its stream is over.
    """

    def __init__(
        self,
        modem: ModemReceiver,
        on_frame: Callable[[ReceivedFrame], object] | None,
        keep_symbols: bool,
        max_symbols: int | None,
    ) -> None:
        super().__init__(_NAME)
        self.flushed = threading.Event()
        self._modem = modem
        self._on_frame = on_frame
        self._keep_symbols = keep_symbols
        self._max_symbols = max_symbols or MAX_FRAME_SAMPLES
        self._heard: set[str] = set()
        self.add_outputs(*_PORTS)
        self.on_message("end", lambda _: None)
        self.on_sender_done(self._end)

    def start(self) -> bool:
        self.flushed.clear()
        self._heard = {port for port in _PORTS if self.is_heard(port)}
        self._modem.keep_symbols = self._keep_symbols or bool(self._heard & {"symbols", "response"})
        return super().start()

    def _end(self, done: Any) -> None:
        self.flushed.wait()
        if self._heard:
            # A listener that gets a message and the end together may see the end first.
            time.sleep(_LAST_MESSAGE_GRACE_S)
        self.system_handler(done)

    def deliver(self, frames: list[ReceivedFrame]) -> None:
        for frame in frames:
            if "pdus" in self._heard:
                snr_db = frame.report.snr_db
                # All are built first, so that a listener wakes once a frame, not once a packet.
                for message in [packet_pdu(p.sequence, snr_db, p.payload) for p in frame.packets]:
                    self.gateway.message_port_pub(_PDUS, message)
            if "reports" in self._heard:
                self.publish("reports", frame.report.to_dict() | vars(self._modem.counters))
            if "symbols" in self._heard and frame.symbols is not None:
                stride = math.ceil(len(frame.symbols) / self._max_symbols)
                self.publish("symbols", pdu({}, np.asarray(frame.symbols[::stride], np.complex64)))
            if "response" in self._heard and frame.delay_doppler is not None:
                self.publish("response", response_message(frame.delay_doppler, frame.report.paths))
            if self._on_frame is not None:
                self._on_frame(frame)


class _Decoder(Block):
    def __init__(
        self,
        modem: ModemReceiver,
        publisher: _Publisher,
        rate_hz: float,
        offset_hz: float,
        is_live_automatic: bool,
        explain: bool,
    ) -> None:
        super().__init__(_NAME, np.complex64)
        self.is_decoding, self.samples_lost = False, 0
        self._modem = modem
        self._publisher = publisher
        self._rate_hz = rate_hz
        self._is_live_automatic = is_live_automatic
        self._explain = explain
        self._frames_let_go = 0
        self._tuner = Tuner(rate_hz, modem.grid.sample_rate_hz, offset_hz)
        self._commentary: Commentary | None = None
        self._is_stream_open = False
        self._frame_len = math.ceil(modem.grid.frame_duration_s * rate_hz)
        self._gathering = Gathering(modem.grid.frame_duration_s)
        self.add_outputs("end")
        self.enlarge_input(buffer_len(self._frame_len))

    def diagnose(self) -> str:
        return self._modem.diagnose(self._rate_hz)

    def reset(self) -> None:
        if self._is_stream_open:  # the last run was stopped in mid-stream
            self._publisher.deliver(self._end_stream())
        self._clock = RadioClock(self._rate_hz)
        self._held = 0
        self._commentary = None
        self._start_commentary()

    def resume(self) -> None:
        self._clock = RadioClock(self._clock.sample_rate_hz)
        self._held = 0
        self._start_commentary()
        self.warn("lock() and unlock() empty GNU Radio's buffers; frames in them count as lost")

    def _start_commentary(self) -> None:
        if self._explain:
            counters = self._modem.counters
            self._commentary = self._commentary or Commentary(counters, self.diagnose, self.say)
            self._commentary.start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self.history()]

    def process(self, items: np.ndarray, out: np.ndarray) -> int:
        self.is_decoding = self._is_stream_open = True
        samples = self.new_items(items)
        fresh = samples[self._held :]
        due_s = self._gathering.next_call_s(len(fresh) / self._rate_hz, time.monotonic())
        self._feed(fresh, self.nitems_read(0) + self._held)
        self.consume(0, len(samples) - 1)
        self._deliver_until(due_s)
        # The scheduler calls again only while there is input, so one sample (already fed) stays
        # in the buffer until the workers' frames are out.
        self._held = int(self._modem.busy)
        self.consume(0, 1 - self._held)
        self._report_shedding()
        return 0

    def _deliver_until(self, due_s: float) -> None:
        while (left_s := due_s - time.monotonic()) > 0:
            if not self._modem.busy:
                return time.sleep(left_s)
            self._publisher.deliver(self._modem.poll(left_s))

    def stop(self) -> bool:
        if self._commentary:
            self._commentary.stop()
        if self.error is None:
            with self.ending_on_error():
                self._finish_frames()
        self._modem.close()
        self.is_decoding = False
        self._publisher.flushed.set()
        return super().stop()

    def _finish_frames(self) -> None:
        """lock() stops a block too, and then the stream and the count of its packets go on."""
        if self.has_ended:
            self._publisher.deliver(self._end_stream())
        while self._modem.busy:
            self._publisher.deliver(self._modem.poll(1.0))
        if self._commentary and (self.has_ended or self._is_stream_open):
            self._commentary.sum_up(self.samples_lost)

    def _end_stream(self) -> list[ReceivedFrame]:
        self._is_stream_open = False
        return self._modem.feed(self._tuner.flush()) + self._modem.flush()

    def _decode(self, samples: np.ndarray) -> None:
        self._publisher.deliver(self._modem.feed(self._tuner.feed(samples)))

    def _bridge(self, lost: int) -> None:
        self.samples_lost += lost
        self.warn("the source lost %d samples (an overflow)", lost)
        ratio = self._tuner.to_hz / self._rate_hz
        if ratio != 1 and lost < self._frame_len:  # rounding would shift the rest of the frame
            self._decode(np.zeros(lost, np.complex64))
        else:
            self._publisher.deliver(self._modem.feed(self._tuner.flush(lost)))
            self._modem.skip(min(round(lost * ratio), 1 << 62))

    def _feed(self, samples: np.ndarray, first: int) -> None:
        end = first + len(samples)
        tags = self.get_tags_in_range(0, first, end)
        for tag in _with_key(tags, RX_RATE):
            self._check_rate(tag)
        fed = 0
        for tag in _with_key(tags, RX_TIME):
            lost = self._samples_lost(tag)
            if lost > 0:
                self._decode(samples[fed : tag.offset - first])
                self._bridge(lost)
                fed = tag.offset - first
        if fed < len(samples):
            self._decode(samples[fed:])

    def _samples_lost(self, tag: Any) -> int:
        try:
            lost = self._clock.samples_lost(tag)
        except ValueError as error:
            self.warn("ignored an rx_time tag: %s", error)
            return 0
        if self._is_live_automatic and is_from_radio(tag):
            self._modem.live = True
        return lost

    def _check_rate(self, tag: Any) -> None:
        try:
            rate_hz = real_number("rx_rate", pmt.to_python(tag.value), 1e-3, 1e15)
        except ValueError as error:
            self.warn("ignored a tag: %s", error)
            return
        self._clock.sample_rate_hz = rate_hz
        if abs(rate_hz / self._rate_hz - 1) > _RATE_TOLERANCE:
            self.warn(
                "the source runs at %.9g samples/s but the block expects %.9g; "
                "give it the source's rate as its Sample Rate",
                rate_hz,
                self._rate_hz,
            )

    def _report_shedding(self) -> None:
        shed, hurried = self._modem.counters.frames_shed, self._modem.counters.frames_hurried
        if shed + hurried > self._frames_let_go:
            self._frames_let_go = shed + hurried
            self.warn(
                "decoding is slower than the source; frames shed so far: %d, "
                "and failed with no time to iterate: %d",
                shed,
                hurried,
            )


def _with_key(tags: list[Any], key: Any) -> list[Any]:
    return sorted((tag for tag in tags if pmt.eq(tag.key, key)), key=lambda tag: tag.offset)
