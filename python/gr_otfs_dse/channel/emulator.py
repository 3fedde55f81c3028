"""The sample-level channel emulator."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import ComplexArray
from .._checks import real_number, whole_number
from .._native.channel import MAX_SEGMENT_LEN, MIN_SEGMENT_LEN, Segment
from .history import History
from .interferer import InterferenceSource, Interferers, checked_interferers
from .listed_paths import ListedPaths
from .path import SPEED_OF_LIGHT_M_S, Path
from .power_meter import BLOCK_LEN, PowerCheck, PowerMeter
from .profiles import (
    ChannelProfile,
    ChannelWarning,
    channel_profile,
    checked_speed_kmh,
    ignored_speed,
)
from .scenes.scene import Radio, Scene
from .scenes.timeline import Timeline

Channel = Sequence[Path] | ChannelProfile | str

MAX_SNR_DB = 200.0
MAX_LAG_SAMPLES = 1 << 22
_SPARE_HISTORY_LEN = 1 << 14  # for a later channel with longer delays
_SPARE_OUTPUT_LEN = 256
_FIRST_MEASUREMENT_LEN = 4096
_METER_MEMORY_LEN = 1 << 21
_ARRIVAL_STEPS = 12  # each leaves at most 2% of the error


class ChannelEmulator:
    """Passes a stream through moving paths and adds white noise.

    Output sample q is r(q / sample_rate_hz), to the last bit the same however the input is cut.

    Args:
        channel: A list of `Path`, a `channel_profile`, or a profile's name.
        snr_db: `signal_power` over the noise power inside `bandwidth_hz`. None adds no noise.
        signal_power: The input's mean power. None follows the input, not counting silence.
            An input that is far from it draws a `ChannelWarning`.
        bandwidth_hz: The occupied band. None is the whole sample rate.
        squint: False keeps each path's delay fixed, as the narrowband model does.
        seed: Chooses the noise and a profile's random draws.
        interferer: An `Interferer` or a kind's name, or a list of them, to add to the output.
    """

    def __init__(
        self,
        channel: Channel,
        sample_rate_hz: float,
        carrier_hz: float,
        *,
        snr_db: float | None = None,
        signal_power: float | None = 1.0,
        bandwidth_hz: float | None = None,
        squint: bool = True,
        seed: int = 0,
        interferer: Interferers = None,
    ) -> None:
        self.sample_rate_hz = real_number("sample_rate_hz", sample_rate_hz, 1e-3, 1e12)
        self._radio = Radio(real_number("carrier_hz", carrier_hz, 1e-3, 1e15), bool(squint))
        if bandwidth_hz is None:
            bandwidth_hz = self.sample_rate_hz
        self._oversampling = self.sample_rate_hz / real_number(
            "bandwidth_hz", bandwidth_hz, self.sample_rate_hz * 1e-6, self.sample_rate_hz
        )
        self._meter = PowerMeter(_METER_MEMORY_LEN) if signal_power is None else None
        self._signal_power = 0.0
        if signal_power is not None:
            self._signal_power = real_number("signal_power", signal_power, 0, 1e30)
        self._power_check = PowerCheck(self._signal_power)
        self._seed = whole_number("seed", seed, 0, 2**64 - 1)
        self._noise_key = int(np.random.SeedSequence(self._seed).generate_state(1, np.uint64)[0])
        self.set_snr_db(snr_db)
        self.set_interferer(interferer)

        self._input = History()
        self._output_count = 0
        self._metered_count = 0
        self._flushed_count = 0
        self._segment: Segment | None = None
        self._segment_stop = 0
        self._noise_rms = 0.0
        scene, speed_kmh = self._scene_and_speed(channel)
        self._profile = _profile_of(channel)
        self._timeline = Timeline(scene, (speed_kmh or 0.0) / 3.6)

    @property
    def noise_variance(self) -> float:
        """The noise power per sample."""
        if self._snr_db is None:
            return 0.0
        return self._signal_power * 10 ** (-self._snr_db / 10) * self._oversampling

    @property
    def input_count(self) -> int:
        """Samples taken so far, including the silence that `flush` adds."""
        return self._input.stop

    @property
    def output_count(self) -> int:
        """Samples returned so far."""
        return self._output_count

    def process(self, samples: ArrayLike) -> ComplexArray:
        """Take the next samples and return all the output that they settle.

        The count differs from the input's: interpolation looks 11 samples ahead, and a path that
        shortens reads its input faster than it writes.
        """
        stream, first = self._checked(samples, is_last=False), self._input.stop
        reach = self._segment.max_lag - self._segment.min_lag if self._segment else 0
        output = np.empty(len(stream) + _SPARE_OUTPUT_LEN, np.complex64)
        # Once the output has passed the joint with the earlier input, the rest needs no copy.
        self._input.append(stream[: _SPARE_HISTORY_LEN + reach + _SPARE_OUTPUT_LEN])
        if self._meter and not self._segment and self._input.stop < _FIRST_MEASUREMENT_LEN:
            return output[:0]
        output, filled = self._render_settled(output, 0)
        if self._input.stop < first + len(stream):
            with self._input.extended(stream, first):
                output, filled = self._render_settled(output, filled)
        return output[:filled]

    def flush(self) -> ComplexArray:
        """Feed silence until the last echo is out, and return it. The stream may then go on."""
        self._checked(np.empty(0), is_last=True)
        stop = self._input.stop
        tail = np.empty(0, np.complex64)
        while stop > self._flushed_count:
            segment = self._current_segment()
            if self._output_count >= stop + segment.max_lag:
                break
            silence_len = stop + segment.max_lag - segment.min_lag - self._input.stop
            tail = np.concatenate([tail, self.process(np.zeros(max(silence_len, 0)))])
        self._flushed_count = self._input.stop
        return tail

    def apply(self, samples: ArrayLike) -> ComplexArray:
        """Return as many samples as given, as if silence followed. A next call goes on in time."""
        stream = self._checked(samples, is_last=True)
        self._input.append(stream)
        output, filled = np.empty(len(stream), np.complex64), 0
        while filled < len(output):
            filled += self._render(output[filled:])
        return output

    def paths_at(self, time_s: float) -> list[Path]:
        """The true channel at an output time, as paths whose own time starts there."""
        rays = self._timeline.rays(real_number("time_s", time_s, 0, 1e9))
        gains = rays.gain[0] * np.exp(2j * np.pi * (rays.phase_cycles[0] % 1))
        columns = gains.tolist(), rays.delay_s[0].tolist(), rays.doppler_hz[0].tolist()
        paths = [Path(*row) for row in zip(*columns, strict=True)]
        return [path for path in paths if path.gain] or paths

    def arrival_index(self, input_index: int) -> int:
        """Where in the output an input sample belongs, given the drift common to all paths."""
        arrival = float(input_index)
        for _ in range(_ARRIVAL_STEPS):
            drift_s = self._timeline.drift_s(max(arrival, 0.0) / self.sample_rate_hz)
            last, arrival = arrival, input_index + drift_s * self.sample_rate_hz
            if abs(arrival - last) < 0.01:
                break
        return round(arrival)

    def set_snr_db(self, snr_db: float | None) -> None:
        """Glide to a new noise level within 50 ms of signal."""
        if snr_db is not None and snr_db != math.inf:
            self._snr_db: float | None = real_number("snr_db", snr_db, -MAX_SNR_DB, MAX_SNR_DB)
        else:
            self._snr_db = None

    def set_interferer(self, interferer: Interferers) -> None:
        """Replace the interferers from the next output sample on. None removes them."""
        rates_hz = self.sample_rate_hz, self.sample_rate_hz / self._oversampling
        self._interference = [
            InterferenceSource(each, *rates_hz, self._seed, number)
            for number, each in enumerate(checked_interferers(interferer))
        ]

    def set_speed_kmh(self, speed_kmh: float) -> None:
        """Reach a new speed over 0.1 s of signal. Listed paths keep their own Dopplers."""
        profile = self._profile
        wave_speed_m_s = profile.wave_speed_m_s if profile else SPEED_OF_LIGHT_M_S
        speed_kmh = checked_speed_kmh(speed_kmh, wave_speed_m_s)
        if speed_kmh and not (profile and profile.uses_speed):
            warnings.warn(ignored_speed(profile), ChannelWarning, stacklevel=2)
        self._timeline.change_speed(self._change_time_s, speed_kmh / 3.6)

    def set_channel(self, channel: Channel) -> None:
        """Fade into another channel over 0.1 s of signal. Its time starts with the fade."""
        scene, speed_kmh = self._scene_and_speed(channel)
        if speed_kmh is not None:
            self._timeline.change_speed(self._change_time_s, speed_kmh / 3.6)
        self._timeline.change_scene(self._change_time_s, scene)
        self._profile = _profile_of(channel)

    def _checked(self, samples: ArrayLike, is_last: bool) -> ComplexArray:
        stream = _as_stream(samples)
        is_used = self._snr_db is not None or self._interference
        if is_used and (complaint := self._power_check.complaint(stream, is_last)):
            warnings.warn(complaint, ChannelWarning, stacklevel=3)
        return stream

    @property
    def _change_time_s(self) -> float:
        return self._segment_stop / self.sample_rate_hz

    def _scene_and_speed(self, channel: Channel) -> tuple[Scene, float | None]:
        if isinstance(channel, str):
            channel = channel_profile(channel)
        if isinstance(channel, ChannelProfile):
            return channel.scene(self._radio, self._seed), channel.speed_kmh
        scene = ListedPaths(channel, self._radio)
        if scene.longest_delay_s * self.sample_rate_hz > MAX_LAG_SAMPLES:
            raise ValueError(
                f"a delay_s of {scene.longest_delay_s:g} is more than the limit of "
                f"{MAX_LAG_SAMPLES} samples"
            )
        return scene, None

    def _render_settled(self, output: ComplexArray, filled: int) -> tuple[ComplexArray, int]:
        """Add all that the input settles to `output[:filled]`, in a longer array if need be."""
        while True:
            segment = self._current_segment()
            count = min(self._input.stop + segment.min_lag, self._segment_stop) - self._output_count
            if count <= 0:
                return output, filled
            if filled + count > len(output):
                output = np.resize(output, 2 * (filled + count))
            filled += self._render(output[filled : filled + count])

    def _render(self, output: ComplexArray) -> int:
        """Fill as much of `output` as lies in one segment, and return how much that is."""
        segment = self._current_segment()
        output = output[: self._segment_stop - self._output_count]
        segment.render(self._input.samples, self._input.start, self._output_count, output)
        for source in self._interference:
            parts = source.samples(self._output_count, len(output)).view(np.float32)
            output += (parts * np.float32(math.sqrt(self._signal_power))).view(np.complex64)
        self._output_count += len(output)
        needed = self._output_count - segment.max_lag - _SPARE_HISTORY_LEN
        self._input.forget_before(min(needed, self._metered_count) if self._meter else needed)
        return len(output)

    def _current_segment(self) -> Segment:
        """The segment that holds the next output sample. Nothing in it depends on chunking."""
        if self._segment and self._output_count < self._segment_stop:
            return self._segment
        start = self._segment_stop
        longest = self._timeline.smooth_s(start / self.sample_rate_hz) * self.sample_rate_hz
        if self._meter:
            self._measure(self._meter)
            longest = min(longest, max(self._meter.signal_len, _FIRST_MEASUREMENT_LEN))
        length = 1 << int(math.log2(min(max(longest, MIN_SEGMENT_LEN), MAX_SEGMENT_LEN)))
        rays = self._timeline.rays(
            start / self.sample_rate_hz, (start + length) / self.sample_rate_hz
        )
        noise_rms = math.sqrt(self.noise_variance)
        segment = Segment(
            rays.gain,
            rays.phase_cycles,
            rays.doppler_hz / self.sample_rate_hz,
            rays.delay_s * self.sample_rate_hz,
            self._noise_key,
            (self._noise_rms if start else noise_rms, noise_rms),
            start,
            length,
            self._radio.squint * self.sample_rate_hz / self._radio.carrier_hz,
        )
        if segment.max_lag - segment.min_lag > 2 * MAX_LAG_SAMPLES:
            raise ValueError(f"the paths lie more than {2 * MAX_LAG_SAMPLES} samples apart")
        self._segment, self._segment_stop = segment, start + length
        self._noise_rms = noise_rms
        return segment

    def _measure(self, meter: PowerMeter) -> None:
        """Meter the input that the output so far has needed, which is sure to have arrived."""
        stop = self._segment_stop - self._segment.min_lag if self._segment else 0
        stop -= stop % BLOCK_LEN  # whole blocks spare the meter a copy
        stop = min(max(stop, self._metered_count, _FIRST_MEASUREMENT_LEN), self._input.stop)
        offset = self._input.start
        meter.feed(self._input.samples[self._metered_count - offset : stop - offset])
        self._metered_count = stop
        self._signal_power = meter.power


def _profile_of(channel: Channel) -> ChannelProfile | None:
    if isinstance(channel, str):
        return channel_profile(channel)
    return channel if isinstance(channel, ChannelProfile) else None


def _as_stream(samples: ArrayLike) -> ComplexArray:
    stream = np.asarray(samples)
    if stream.ndim != 1 or stream.dtype.kind not in "iufc":
        raise ValueError(
            f"samples must be a 1-D array of numbers, not {stream.dtype} of shape {stream.shape}"
        )
    return stream
