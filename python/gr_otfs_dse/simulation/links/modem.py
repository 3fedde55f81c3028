"""Model "modem": packets through the transmitter, the emulator and the blind receiver."""

import numpy as np

from ..._arrays import ComplexArray
from ...channel.emulator import Channel, ChannelEmulator
from ...channel.profiles import RANDOM_TAPS
from ...framing.format import PACKET_OVERHEAD_BYTES, Scheme
from ...modem.receiver import Receiver
from ...modem.transmitter import Transmitter
from ..point import Point
from ..tally import Outcome
from .draw import Draw, remembered

_SILENT_SYMBOLS = 4  # the frame starts one to two times this long after the receiver does


class ModemLink(Draw):
    """Each frame meets a new receiver, which has to find it in noise with nothing to go on."""

    def run(self, point: Point) -> Outcome:
        packets, clean, transmitter = self._arriving(point.scheme, point.packet_bytes)
        samples = self.disturbed(clean, transmitter.signal_power, point)
        with Receiver(
            self.grid, detector=point.detector, estimator=point.estimator, workers=0
        ) as receiver:
            frames = receiver.feed(samples) + receiver.flush()
        arrived = {(got.sequence, got.payload) for frame in frames for got in frame.packets}
        good = [packet for packet in enumerate(packets) if packet in arrived]
        return Outcome(
            packets=len(packets),
            packet_errors=len(packets) - len(good),
            delivered_bits=8 * sum(len(payload) for _, payload in good),
            duration_s=transmitter.frame_len / self.grid.sample_rate_hz,
        )

    @remembered
    def _arriving(
        self, scheme: Scheme, packet_bytes: int
    ) -> tuple[list[bytes], ComplexArray, Transmitter]:
        """Packets that fill one frame, and the samples that arrive, without noise."""
        grid, rng = self.grid, self.rng("data")
        transmitter = Transmitter(grid, scheme.modulation, scheme.code_rate)
        rooms = range(transmitter.frame_capacity, 0, -packet_bytes - PACKET_OVERHEAD_BYTES)
        packets = [rng.bytes(min(room, packet_bytes)) for room in rooms]
        gap = _SILENT_SYMBOLS * grid.symbol_len
        before = np.zeros(gap + self.rng("timing").integers(gap), np.complex64)
        sent = np.concatenate([before, *transmitter.frames(packets), before[:gap]])
        emulator = ChannelEmulator(
            self._channel(),
            grid.sample_rate_hz,
            grid.carrier_hz,
            squint=self.shared.squint,
            seed=self.emulator_seed,
        )
        return packets, emulator.apply(sent), transmitter

    def _channel(self) -> Channel:
        point = self.shared
        if not isinstance(point.channel, str) or point.channel in ("paper", RANDOM_TAPS):
            return self.paths()
        profile = self.profile()
        return self.paths() if point.unit_power and not profile.is_sound else profile
