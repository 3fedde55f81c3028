"""The two ends of the ZeroMQ radio, each paced by the clock.

Messages hold bare complex64 samples, as those of GNU Radio's ZMQ PUB Sink and SUB Source do.
Silence does not travel: the source makes it whenever nothing has arrived.
"""

import os
import stat
import time
import weakref

import numpy as np
import zmq

from .._arrays import ComplexArray
from ..blocks.support.base import Block
from ..blocks.support.outlet import FrameOutlet
from ..channel.emulator import ChannelEmulator

_PIECE_S = 0.025  # the most that is sent, or played, at once
_LEAD_S = 0.02  # the sink runs this far ahead of the air, as a radio's buffer lets it
_IDLE_MS = 10
_UNFINISHED_MS = 500  # how long the source waits for the rest of a frame
_TAIL_LEN = 256  # silence that pushes a frame's end through a channel's delays
_QUEUED_MESSAGES = 64
_RECONNECT_MS = 20
_SAMPLE_BYTES = 8


def _socket(owner: object, endpoint: str, binds: bool) -> zmq.Socket:
    path = endpoint.removeprefix("ipc://")
    is_file = binds and path != endpoint and os.path.lexists(path)
    if is_file and not stat.S_ISSOCK(os.lstat(path).st_mode):  # ZeroMQ would delete it
        raise ValueError(f"{path} exists and is not a socket")
    socket: zmq.Socket = zmq.Context.instance().socket(zmq.PUB if binds else zmq.SUB)
    weakref.finalize(owner, socket.close).atexit = False  # a block's thread may still be in it
    socket.linger, socket.reconnect_ivl = 0, _RECONNECT_MS
    socket.set_hwm(_QUEUED_MESSAGES)
    try:
        if binds:
            socket.bind(endpoint)
        else:
            socket.subscribe(b"")
            socket.connect(endpoint)
    except zmq.ZMQError as error:
        raise ValueError(f"{endpoint}: {zmq.strerror(error.errno)}") from None
    return socket


class ZmqSink(Block):
    """Binds `endpoint`, and takes samples no faster than their rate."""

    def __init__(self, endpoint: str, sample_rate_hz: float) -> None:
        super().__init__("ZeroMQ radio", np.complex64)
        self._socket, self._rate_hz = _socket(self, endpoint, binds=True), sample_rate_hz
        self._busy_until_s = 0.0

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def process(self, items: np.ndarray, out: np.ndarray) -> int:
        piece, now_s = items[: int(_PIECE_S * self._rate_hz) + 1], time.monotonic()
        if self._busy_until_s > now_s + _LEAD_S:
            time.sleep(self._busy_until_s - now_s - _LEAD_S)
        self._busy_until_s = max(self._busy_until_s, now_s) + len(piece) / self._rate_hz
        self._socket.send(piece.tobytes())
        self.consume(0, len(piece))
        return 0


class ZmqSource(FrameOutlet):
    """Connects to `endpoint`, and gives each sample when a radio would have it.

    Attributes:
        channel: If set, it acts on all that is heard, the silence too.
    """

    def __init__(self, endpoint: str, sample_rate_hz: float) -> None:
        self._piece_len = int(_PIECE_S * sample_rate_hz) + 1
        super().__init__("ZeroMQ radio", None, np.complex64, self._piece_len)
        self._socket, self._rate_hz = _socket(self, endpoint, binds=False), sample_rate_hz
        self.channel: ChannelEmulator | None = None

    def reset(self) -> None:
        super().reset()
        for _ in range(4 * _QUEUED_MESSAGES):  # what was sent before this radio listened
            if self._socket.poll(0):
                self._socket.recv()
        self._unplayed = np.zeros(0, np.complex64)
        self._played_until_s, self._is_in_frame = time.monotonic(), False

    def process(self, items: np.ndarray, out: np.ndarray) -> int:
        # The scheduler would let a source that returns nothing sleep.
        while not self.waiting:
            heard = self._play() if len(self._unplayed) else self._listen()
            if self.channel is not None:
                heard = self.channel.process(heard)
            if len(heard):
                self.emit(heard)
        return self.drain(out)

    def _listen(self) -> ComplexArray:
        """Wait for a message, and return the silence before it."""
        is_waiting = self._socket.poll(0)
        if is_waiting or self._socket.poll(_UNFINISHED_MS if self._is_in_frame else _IDLE_MS):
            message = self._socket.recv()
            if len(message) % _SAMPLE_BYTES:
                self.warn("ignored a message of %d bytes: it holds no complex64", len(message))
            else:
                self._unplayed = np.frombuffer(message, np.complex64)
        if is_waiting and len(self._unplayed):
            return self._unplayed[:0]
        now_s = time.monotonic()
        count = min(max(int((now_s - self._played_until_s) * self._rate_hz), 1), self._piece_len)
        self._played_until_s = max(now_s, self._played_until_s)
        is_resumed, self._is_in_frame = self._is_in_frame and len(self._unplayed), False
        return np.zeros(0 if is_resumed else count, np.complex64)

    def _play(self) -> ComplexArray:
        piece, self._unplayed = np.split(self._unplayed, [self._piece_len])
        self._played_until_s += len(piece) / self._rate_hz
        if (early_s := self._played_until_s - time.monotonic()) > 0:
            time.sleep(early_s)
        # Frames end in zeros. A sender that is late in the middle of one must not tear it.
        self._is_in_frame = bool(piece[-1])
        if self._is_in_frame or len(self._unplayed) or self._socket.poll(0):
            return piece
        return np.concatenate([piece, np.zeros(_TAIL_LEN, np.complex64)])
