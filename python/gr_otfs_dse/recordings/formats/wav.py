"""IQ WAV files: I on the left channel and Q on the right."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
import soundfile

from ..._arrays import ComplexArray
from ..recording import CHUNK_SAMPLES, Recording
from .datatypes import Datatype
from .raw import read_samples

_SUBTYPES = {"cu8": "PCM_U8", "ci16_le": "PCM_16", "ci32_le": "PCM_32"}
_SUBTYPES |= {"cf32_le": "FLOAT", "cf64_le": "DOUBLE"}
_CONTAINERS = {".rf64": "RF64", ".w64": "W64"}
_WAV_MAX_BYTES = (1 << 32) - 4096
_LONGEST_TRAILER_SAMPLES = 4096


@contextmanager
def _sound_file(file: IO[bytes]) -> Iterator[soundfile.SoundFile]:
    try:
        with soundfile.SoundFile(file.fileno(), closefd=False) as sound:
            yield sound
    except soundfile.LibsndfileError as error:
        raise ValueError(f"not a readable WAV file: {error.error_string}") from None


def open_wav(path: Path) -> Recording:
    with path.open("rb", buffering=0) as file, _sound_file(file) as sound:
        first_byte, sample_count, rate_hz = file.tell(), sound.frames, float(sound.samplerate)
        channels, subtype = sound.channels, sound.subtype
    if channels != 2:
        found = "one channel, so it is real-valued" if channels == 1 else f"{channels} channels"
        raise ValueError(f"it has {found}; an IQ WAV has two, I and Q")

    def chunks() -> Iterator[ComplexArray]:
        with path.open("rb") as file, _sound_file(file) as sound:
            while len(pairs := sound.read(CHUNK_SAMPLES, "float32")):
                yield pairs.view(np.complex64).ravel()

    def chunks_to_the_end() -> Iterator[ComplexArray]:
        with path.open("rb") as file:
            file.seek(first_byte)
            yield from read_samples(file, layout)

    datatype = next((name for name in _SUBTYPES if _SUBTYPES[name] == subtype), None)
    if datatype is None:
        return Recording((path,), "cf32_le", chunks, sample_count, rate_hz)
    layout = Datatype.named(datatype)
    room = (path.stat().st_size - first_byte) // layout.sample_bytes
    # A recorder that crashed, or ran past 4 GiB, leaves a header that counts too few samples.
    if room > sample_count + _LONGEST_TRAILER_SAMPLES:
        warnings.warn(f"{path} is longer than its header says; reading all of it", stacklevel=2)
        return Recording((path,), datatype, chunks_to_the_end, room, rate_hz)
    return Recording((path,), datatype, chunks, sample_count, rate_hz)


@contextmanager
def wav_writer(
    file: IO[bytes], suffix: str, layout: Datatype, sample_rate_hz: float
) -> Iterator[Callable[[ComplexArray], None]]:
    """Yield a function that appends samples to the seekable `file`."""
    if layout.name not in _SUBTYPES:
        raise ValueError(f"a WAV file holds {', '.join(_SUBTYPES)}, not {layout.name}")
    if sample_rate_hz != int(sample_rate_hz) or sample_rate_hz >= 1 << 31:
        raise ValueError(f"a WAV file cannot state a sample rate of {sample_rate_hz} Hz; use SigMF")
    container = _CONTAINERS.get(suffix.lower(), "WAV")
    settings = (int(sample_rate_hz), 2, _SUBTYPES[layout.name])

    def write(samples: ComplexArray) -> None:
        size = (sound.frames + len(samples)) * layout.sample_bytes
        if container == "WAV" and size > _WAV_MAX_BYTES:
            raise ValueError("a .wav file holds at most 4 GiB; use .rf64 or SigMF")
        sound.write(np.ascontiguousarray(samples, np.complex64).view(np.float32).reshape(-1, 2))

    try:
        with soundfile.SoundFile(
            file.fileno(), "w", *settings, format=container, closefd=False
        ) as sound:
            yield write
    except soundfile.LibsndfileError as error:
        raise OSError(f"cannot write the WAV file: {error.error_string}") from None
