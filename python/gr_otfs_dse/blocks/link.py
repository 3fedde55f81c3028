"""The OTFS Link block: datagrams as PDUs on one side, a full-duplex radio on the other."""

import math
import secrets
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pmt

from .._checks import real_number
from ..modem.preparation import prepare
from ..modem.receiver import Receiver as ModemReceiver
from ..modem.report import ReceivedFrame
from ..modem.transmitter import Transmitter as ModemTransmitter
from ..network import link as layer
from ..network.queues import ip_flow
from ..network.status import LinkStatus
from ..recordings.resample import Tuner, lowest_rate_hz
from ..waveform.grid import Grid, checked_grid
from .support.base import Block, HierBlock
from .support.bursts import BurstMarks, Bursts
from .support.messages import pdu, vector_bytes
from .support.outlet import FrameOutlet

DEFAULT_GAP_S = 1e-4  # a radio's filters delay a burst by some tens of samples
_NAME = "OTFS Link"
_SLACK_S = 0.2  # of samples: the radio must not overflow while a hard frame is decoded
_THREADED_FRAME_LEN = 20_000  # measured: smaller frames lose more to Python's lock than they gain
_GATHER_S = 0.002  # lets a radio's small packets gather into one call
_STATUS_INTERVAL_S = 1.0
_LONGEST_WAIT_S = 0.2  # the scheduler can stop a block only between calls


class Link(HierBlock):
    """One end of a link that retransmits and chooses its own rate. It is not encrypted.

    PDUs on the input "pdus" come out of the peer's output "pdus", in order and at most once.
    "status" gives a dictionary each second. The streams come from and go to the radio; each frame
    is a burst of its own. The block runs by the clock, and until the flowgraph is stopped.

    Args:
        link_id: Like `direction`, `modulation`, `code_rate`, `tries` and `queue_s`, as in
            `network.link.Link`. An end that only sends has no stream input, and one that only
            receives has no stream output.
        ip_packets: The datagrams are IP packets: each flow gets a queue of its own.
        rx_carrier_hz: What the radio receives on, if not the grid's carrier.
        sample_rate_hz: The radio's, if not the grid's.
        length_tag: Mark each burst with its length under this key, in place of tx_sob and tx_eob.
        gap_s: Silence at the end of each burst.
        on_datagram: Called with each datagram that arrives, on the receiver's thread.
        receiver_settings: Keywords for the `otfs.Receiver` inside.

    Attributes:
        receiver: That receiver, or None in an end that only sends.
    """

    def __init__(
        self,
        grid: Grid,
        *,
        link_id: int = 0,
        direction: str = "both",
        modulation: str | None = None,
        code_rate: str | None = None,
        tries: int = layer.DEFAULT_TRIES,
        queue_s: float = layer.DEFAULT_QUEUE_S,
        ip_packets: bool = False,
        backoff_db: float = 13.0,
        rx_carrier_hz: float | None = None,
        sample_rate_hz: float | None = None,
        length_tag: str | None = None,
        gap_s: float = DEFAULT_GAP_S,
        on_datagram: Callable[[bytes], object] | None = None,
        receiver_settings: Mapping[str, Any] | None = None,
    ) -> None:
        link = layer.Link(
            checked_grid(grid),
            1 + secrets.randbelow(2**32 - 1),
            link_id=link_id,
            direction=direction,
            modulation=modulation,
            code_rate=code_rate,
            tries=tries,
            queue_s=queue_s,
            gap_s=gap_s,
        )
        hears, sends = link.direction != "send", link.direction != "receive"
        super().__init__(_NAME, np.complex64 if hears else None, np.complex64 if sends else None)
        station = self._station = _Station(link, ip_packets, on_datagram)
        self.connect(station)
        self.message_port_register_hier_in("pdus")
        self.msg_connect(self, "pdus", station, "send")
        self.expose_outputs(station, "pdus", "status")

        rate_hz = grid.sample_rate_hz
        if sample_rate_hz is not None:
            lowest_hz = lowest_rate_hz(grid) * (1 - 1e-6)
            rate_hz = real_number("sample_rate_hz", sample_rate_hz, lowest_hz, 1e15)
        self.receiver: ModemReceiver | None = None
        if hears:
            settings = dict(receiver_settings or {})
            if sends and settings.get("workers") is None and grid.frame_len < _THREADED_FRAME_LEN:
                settings["workers"] = 0
            heard = replace(grid, carrier_hz=rx_carrier_hz or grid.carrier_hz)
            prepare(heard)
            # A peer that gets reports slows down, so only a one-way receiver sheds frames.
            self.receiver = ModemReceiver(heard, **settings, live=not sends)
            self.connect(self, _Listener(station, self.receiver, rate_hz))
        if sends:
            modem = ModemTransmitter(grid, backoff_db=backoff_db)
            marks, gap_len = BurstMarks(True, length_tag or None), round(gap_s * rate_hz)
            bursts = Bursts(modem.frame_len, grid.sample_rate_hz, rate_hz, gap_len, 0, marks)
            sender = _Sender(station, modem, bursts)
            self.connect(sender, self)
            self.msg_connect(station, "wake", sender, "wake")

    def send(self, datagram: bytes) -> None:
        """Queue a datagram, as a PDU would. Any thread may call this."""
        self._station.send(datagram)

    def status(self) -> LinkStatus:
        return self._station.status()


class _Station(Block):
    """Owns the link layer and the ports. A source's handlers would wait for its `process`."""

    def __init__(
        self, link: layer.Link, ip_packets: bool, on_datagram: Callable[[bytes], object] | None
    ) -> None:
        super().__init__(_NAME)
        self.frame_s = link.frame_s
        self._link, self._ip_packets, self._on_datagram = link, ip_packets, on_datagram
        self._changed, self._stopped = threading.Condition(), threading.Event()
        self._origin_s = time.monotonic()
        self._is_sender_asleep = False
        self._reporter: threading.Thread | None = None
        self.add_outputs("pdus", "status", "wake")
        self.on_message("send", self._send_pdu)
        self.on_sender_done(lambda _: None)  # the link outlives whoever sends on it

    def start(self) -> bool:
        self._stopped.clear()
        if self.is_heard("status"):
            self._reporter = threading.Thread(target=self._report, daemon=True)
            self._reporter.start()
        return super().start()

    def stop(self) -> bool:
        self._stopped.set()
        if self._reporter:
            self._reporter.join()
        return super().stop()

    def send(self, datagram: bytes) -> None:
        flow = ip_flow(datagram) if self._ip_packets else 0
        with self._changed:
            self._link.offer(datagram, self._now_s(), flow)
            self._notify()

    def status(self) -> LinkStatus:
        with self._changed:
            return self._link.status(self._now_s())

    def next_frame(self) -> layer.LinkFrame | None:
        """Wait a while for a frame that is due."""
        deadline_s = self._now_s() + _LONGEST_WAIT_S
        with self._changed:
            while (now_s := self._now_s()) < deadline_s:
                if (due_s := self._link.due_s(now_s)) <= now_s:
                    return self._link.next_frame(now_s)
                self._changed.wait(min(due_s, deadline_s) - now_s)
            self._is_sender_asleep = True
        return None

    def hear(self, frames: list[ReceivedFrame], took_s: float) -> None:
        datagrams = []
        with self._changed:
            self._link.add_work(took_s)
            for frame in frames:
                for packet in frame.packets:
                    datagrams += self._link.hear(packet.payload, frame.report.snr_db, self._now_s())
            self._notify()
        for datagram in datagrams:
            if self._on_datagram is not None:
                self._on_datagram(datagram)
            if self.is_heard("pdus"):
                self.publish("pdus", pdu({}, datagram))

    def _notify(self) -> None:
        self._changed.notify()
        if self._is_sender_asleep:  # the scheduler rests a source that gave nothing
            self._is_sender_asleep = False
            self.publish("wake", None)

    def _now_s(self) -> float:
        return time.monotonic() - self._origin_s

    def _send_pdu(self, message: Any) -> None:
        if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
            raise ValueError("it is not a pair of metadata and a byte vector")
        self.send(vector_bytes(pmt.cdr(message)))

    def _report(self) -> None:
        status = self.status()
        while not self._stopped.wait(_STATUS_INTERVAL_S):
            before, status = status, self.status()
            self.publish("status", status.since(before))


class _Sender(FrameOutlet):
    def __init__(self, station: _Station, modem: ModemTransmitter, bursts: Bursts) -> None:
        super().__init__(_NAME, None, np.complex64, bursts.frame_len)
        self._station, self._modem, self._bursts = station, modem, bursts
        self.on_message("wake", lambda _: None)

    def process(self, items: np.ndarray, out: np.ndarray) -> int:
        if not self.waiting and (frame := self._station.next_frame()):
            self._modem.set_modulation(frame.scheme.modulation)
            self._modem.set_code_rate(frame.scheme.code_rate)
            (samples,) = self._modem.frames([frame.packet])
            self._bursts.open(None, 1)
            for piece in self._bursts.add(samples, is_last=True):
                self.emit(*piece)
        return self.drain(out)


class _Listener(Block):
    """Unlike the Receiver block it takes a frame at a time: a receipt must not wait for a batch."""

    def __init__(self, station: _Station, modem: ModemReceiver, rate_hz: float) -> None:
        super().__init__(_NAME, np.complex64)
        self._station, self._modem, self._rate_hz = station, modem, rate_hz
        self._tuner = Tuner(rate_hz, modem.grid.sample_rate_hz)
        self._piece_len = math.ceil(1.25 * station.frame_s * rate_hz)
        self._counted_s, self._held = 0.0, 0
        self.enlarge_input(round(_SLACK_S * rate_hz))

    def reset(self) -> None:
        self._held = 0

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self.history()]

    def process(self, items: np.ndarray, out: np.ndarray) -> int:
        samples, start_s = (
            self.new_items(items)[self._held :][: self._piece_len],
            time.perf_counter(),
        )
        frames = self._modem.feed(self._tuner.feed(samples))
        took_s = time.perf_counter() - start_s
        has_caught_up = len(samples) < self._piece_len
        if has_caught_up and not frames and self._modem.busy:
            frames = self._modem.poll(self._station.frame_s / 2)
        elif not frames and len(samples) < _GATHER_S * self._rate_hz / 2:
            time.sleep(_GATHER_S)
        # The scheduler calls only while there is input, so a sample stays while workers decode.
        was_held, self._held = self._held, int(self._modem.busy)
        self.consume(0, len(samples) + was_held - self._held)
        if frames:
            before_s, self._counted_s = self._counted_s, self._modem.decoding_s
            self._station.hear(frames, max(took_s, self._counted_s - before_s))
        return 0

    def stop(self) -> bool:
        self._modem.close()
        return super().stop()
