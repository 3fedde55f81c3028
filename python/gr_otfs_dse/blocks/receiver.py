"""The OTFS Receiver block: samples from a radio in, packets out."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from .._checks import real_number, whole_number
from ..modem.receiver import Receiver as ModemReceiver
from ..modem.report import ReceivedFrame
from ..plugins.own_function import Part
from ..waveform.grid import MAX_FRAME_SAMPLES, Grid, checked_grid
from .support.base import Block, HierBlock
from .support.messages import pdu
from .support.outlet import buffer_len
from .support.picture import response_message
from .support.radio_tags import RX_RATE, RX_TIME, RadioClock, is_from_radio

_NAME = "OTFS Receiver"
_PORTS = ("pdus", "reports", "symbols", "response")
_POLL_S = 0.002
_SMALL_CHUNK_SHARE = 0.25  # of a frame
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
        if max_symbols is not None:
            max_symbols = whole_number("max_symbols", max_symbols, 1, MAX_FRAME_SAMPLES)
        publisher = _Publisher(self.modem, on_frame, keep_symbols, max_symbols)
        decoder = _Decoder(grid, self.modem, publisher, is_live_automatic=live is None)
        self.connect(self, decoder)
        self.msg_connect(decoder, "end", publisher, "end")
        self.expose_outputs(publisher, *_PORTS)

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
                for packet in frame.packets:
                    metadata = {"sequence": packet.sequence, "snr_db": frame.report.snr_db}
                    self.publish("pdus", pdu(metadata, bytes(packet.payload)))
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
        self, grid: Grid, modem: ModemReceiver, publisher: _Publisher, is_live_automatic: bool
    ) -> None:
        super().__init__(_NAME, np.complex64)
        self._grid = grid
        self._modem = modem
        self._publisher = publisher
        self._is_live_automatic = is_live_automatic
        self._frames_let_go = 0
        self.add_outputs("end")
        self.enlarge_input(buffer_len(grid.frame_len))

    def reset(self) -> None:
        self._clock = RadioClock(self._grid.sample_rate_hz)
        self._held = 0

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self.history()]

    def process(self, items: np.ndarray, out: np.ndarray) -> int:
        samples = self.new_items(items)
        fresh = samples[self._held :]
        self._feed(fresh, self.nitems_read(0) + self._held)
        if len(fresh) < _SMALL_CHUNK_SHARE * self._grid.frame_len:
            # Waiting lets a radio's small packets gather into one call.
            if self._modem.busy:
                self._publisher.deliver(self._modem.poll(_POLL_S))
            elif len(fresh):
                time.sleep(_POLL_S)
        # The scheduler calls again only while there is input, so one sample (already fed) stays
        # in the buffer until the workers' frames are out.
        self._held = int(self._modem.busy)
        if not self._held:
            self._publisher.deliver(self._modem.poll(0))
        self.consume(0, len(samples) - self._held)
        self._report_shedding()
        return 0

    def stop(self) -> bool:
        if self.error is None:
            with self.ending_on_error():
                self._publisher.deliver(self._modem.flush())
        self._modem.close()
        self._publisher.flushed.set()
        return True

    def _feed(self, samples: np.ndarray, first: int) -> None:
        end = first + len(samples)
        for tag in self.get_tags_in_range(0, first, end, RX_RATE):
            self._check_rate(tag)
        fed = 0
        for tag in sorted(self.get_tags_in_range(0, first, end, RX_TIME), key=lambda t: t.offset):
            lost = self._samples_lost(tag)
            if lost > 0:
                self._publisher.deliver(self._modem.feed(samples[fed : tag.offset - first]))
                self._modem.skip(lost)
                self.warn("the source lost %d samples (an overflow)", lost)
                fed = tag.offset - first
        if fed < len(samples):
            self._publisher.deliver(self._modem.feed(samples[fed:]))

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
        if abs(rate_hz / self._grid.sample_rate_hz - 1) > _RATE_TOLERANCE:
            self.warn(
                "the source runs at %.9g samples/s but the grid needs %.9g; "
                "choose a master clock or a preset that fits",
                rate_hz,
                self._grid.sample_rate_hz,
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
