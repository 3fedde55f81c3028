"""WAV and the other sound files: either I and Q in two channels, or microphones."""

import dataclasses
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.fft

from ..._arrays import ComplexArray, power_of
from ...waveform.grid import Grid
from ..recording import Recording
from . import riff
from .datatypes import Datatype
from .raw import chosen_channel, read_pipe, stored_recording

_SUBTYPES = {"u8": "PCM_U8", "i16_le": "PCM_16", "i32_le": "PCM_32"}
_SUBTYPES |= {"f32_le": "FLOAT", "f64_le": "DOUBLE"}
_CONTAINERS = {".rf64": "RF64", ".w64": "W64"}
_CODECS = {".flac": ("FLAC", "PCM_16"), ".mp3": ("MP3", "MPEG_LAYER_III")}
_CODECS |= {".ogg": ("OGG", "VORBIS"), ".oga": ("OGG", "VORBIS"), ".opus": ("OGG", "OPUS")}
_CODECS |= {".aif": ("AIFF", "PCM_16"), ".aiff": ("AIFF", "PCM_16"), ".caf": ("CAF", "PCM_16")}
_WAV_MAX_BYTES = (1 << 32) - 4096
_CODEC_BLOCK_LEN = 1 << 14  # Vorbis encodes a block on the stack, and damage costs a whole one
_COMPARED_CHANNELS = 16

# Opens one channel, or one pair of them, given whether it is real and its index.
_Opener = Callable[[bool, int], Recording]


def open_wav(path: Path, datatype: str | None, channel: int | None, grid: Grid | None) -> Recording:
    """For an acoustic `grid` each channel is a microphone; otherwise each two are I and Q."""
    with path.open("rb") as file:
        is_riff = riff.is_riff(file.read(12))
        file.seek(0)
        header = riff.read_header(file) if is_riff else None
        if header and (layout := _layout(header, datatype)):
            channels, open_one = header.channels, _stored(path, file, header, layout)
        elif datatype:
            raise ValueError("--format applies to WAV and raw samples, and this file is neither")
        else:
            channels, open_one = _encoded(path)
    if not _is_sound(channels, grid):
        return open_one(False, chosen_channel(channel, channels // 2))
    if channel is None and grid is not None and grid.is_acoustic and channels > 1:
        microphones = [open_one(True, index) for index in range(min(channels, _COMPARED_CHANNELS))]
        return max(microphones, key=lambda each: _energy_in_band(each, grid))
    return open_one(True, chosen_channel(channel, channels))


def open_wav_pipe(path: Path, channel: int | None, grid: Grid | None) -> Recording:
    """Waits for the header. The samples run to the pipe's end, whatever it states."""
    pipe = path.open("rb", buffering=0)
    try:
        header = riff.read_header(pipe)
        if header.layout is None:
            raise ValueError("a WAV stream must hold plain integers or floats")
        is_real = _is_sound(header.channels, grid)
        layout, channels = header.layout.as_real(is_real), header.channels // (1 if is_real else 2)
        index = chosen_channel(channel or 0 if is_real else channel, channels)
    except BaseException:
        pipe.close()
        raise

    def chunks() -> Iterator[ComplexArray]:
        with pipe:
            yield from read_pipe(pipe, layout, index, channels)

    return Recording(
        (path,), layout.name, chunks, None, header.rate_hz, header.carrier_hz, is_sound_file=True
    )


def _is_sound(channels: int, grid: Grid | None) -> bool:
    return channels % 2 == 1 or (grid is not None and grid.is_acoustic)


def _layout(header: riff.WavHeader, datatype: str | None) -> Datatype | None:
    return Datatype.named(datatype).as_real() if datatype else header.layout


def _stored(path: Path, file: IO[bytes], header: riff.WavHeader, layout: Datatype) -> _Opener:
    first_byte, frame_bytes = file.tell(), layout.sample_bytes * header.channels
    spans = [(first_byte, riff.data_bytes(file, header.data_bytes, frame_bytes) // frame_bytes)]

    def open_one(is_real: bool, index: int) -> Recording:
        recording = stored_recording(
            (path,),
            layout.as_real(is_real),
            spans,
            index,
            header.channels // (1 if is_real else 2),
            sample_rate_hz=header.rate_hz,
            carrier_hz=None if is_real else riff.carrier_hz(path, header),
        )
        held_in = f"{recording.datatype[0]}f32_le" if layout.is_packed else recording.datatype
        return dataclasses.replace(recording, datatype=held_in, is_sound_file=True)

    return open_one


@contextmanager
def _sound_file(path: Path) -> Iterator[Any]:
    import soundfile

    try:
        with path.open("rb", buffering=0) as file, soundfile.SoundFile(file) as sound:
            yield sound
    except soundfile.LibsndfileError as error:
        raise ValueError(f"not a readable WAV or sound file: {error.error_string}") from None


def _encoded(path: Path) -> tuple[int, _Opener]:
    with _sound_file(path) as sound:
        channels, count, rate_hz = sound.channels, sound.frames, float(sound.samplerate)

    def open_one(is_real: bool, index: int) -> Recording:
        def chunks() -> Iterator[ComplexArray]:
            for block in _decoded_blocks(path):
                columns = block if is_real else block.view(np.complex64)
                yield columns[:, index].astype(np.complex64)

        datatype = "rf32_le" if is_real else "cf32_le"
        return Recording((path,), datatype, chunks, count, rate_hz, is_sound_file=True)

    return channels, open_one


def _decoded_blocks(path: Path) -> Iterator[np.ndarray]:
    import soundfile

    with _sound_file(path) as sound:
        try:
            while len(block := sound.read(_CODEC_BLOCK_LEN, "float32", always_2d=True)):
                yield block
        except soundfile.LibsndfileError as error:
            message = f"{path} is cut short or damaged, and read up to there ({error.error_string})"
            warnings.warn(message, stacklevel=2)


def _energy_in_band(recording: Recording, grid: Grid) -> float:
    """A sum of two microphones could cancel, so one is chosen: hum must not decide which."""
    energy, spacing_s = 0.0, 1 / (recording.sample_rate_hz or 48e3)
    for chunk in recording.chunks():
        distance_hz = abs(np.fft.rfftfreq(len(chunk), spacing_s) - grid.carrier_hz)
        spectrum = scipy.fft.rfft(np.nan_to_num(chunk.real))[distance_hz < grid.bandwidth_hz / 2]
        energy += float(power_of(spectrum).sum()) / len(chunk)
    return energy


@contextmanager
def wav_writer(
    file: IO[bytes], suffix: str, layout: Datatype, sample_rate_hz: float
) -> Iterator[Callable[[np.ndarray], None]]:
    """Yield a function that appends samples to the seekable `file`; real ones are mono."""
    import soundfile

    suffix, channels = suffix.lower(), 1 if layout.is_real else 2
    if suffix in _CODECS and not layout.is_real:
        raise ValueError(f"a {suffix} file is for sound; write I and Q as .wav or SigMF")
    if layout.name[1:] not in _SUBTYPES:
        held = ", ".join(layout.name[0] + name for name in _SUBTYPES)
        raise ValueError(f"a WAV file holds {held}, not {layout.name}")
    if sample_rate_hz != int(sample_rate_hz) or sample_rate_hz >= 1 << 31:
        raise ValueError(f"a WAV file cannot state a sample rate of {sample_rate_hz} Hz; use SigMF")
    plain = _CONTAINERS.get(suffix, "WAV"), _SUBTYPES[layout.name[1:]]
    container, subtype = _CODECS.get(suffix, plain)

    def write(samples: np.ndarray) -> None:
        size = (sound.frames + len(samples)) * layout.sample_bytes
        if container == "WAV" and size > _WAV_MAX_BYTES:
            raise ValueError("a .wav file holds at most 4 GiB; use .rf64 or SigMF")
        pairs = np.ascontiguousarray(samples, np.complex64).view(np.float32).reshape(-1, 2)
        for start in range(0, len(pairs), _CODEC_BLOCK_LEN):
            sound.write(pairs[start : start + _CODEC_BLOCK_LEN, :channels])

    try:
        with soundfile.SoundFile(
            file.fileno(), "w", int(sample_rate_hz), channels, subtype, None, container, False
        ) as sound:
            yield write
    except soundfile.LibsndfileError as error:
        raise OSError(f"cannot write the {container} file: {error.error_string}") from None
