"""IQ WAV files: I on the left channel and Q on the right."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
import soundfile

from .._arrays import ComplexArray
from .datatypes import Datatype
from .recording import CHUNK_SAMPLES, Recording

_SUBTYPES = {"cu8": "PCM_U8", "ci16_le": "PCM_16", "ci32_le": "PCM_32"}
_SUBTYPES |= {"cf32_le": "FLOAT", "cf64_le": "DOUBLE"}
_CONTAINERS = {".rf64": "RF64", ".w64": "W64"}
_WAV_MAX_BYTES = (1 << 32) - 4096


@contextmanager
def _sound_file(path: Path) -> Iterator[soundfile.SoundFile]:
    try:
        with path.open("rb") as file, soundfile.SoundFile(file.fileno(), closefd=False) as sound:
            yield sound
    except soundfile.LibsndfileError as error:
        raise ValueError(f"not a readable WAV file: {error.error_string}") from None


def open_wav(path: Path) -> Recording:
    def chunks() -> Iterator[ComplexArray]:
        with _sound_file(path) as sound:
            while len(pairs := sound.read(CHUNK_SAMPLES, "float32")):
                yield pairs.view(np.complex64).ravel()

    with _sound_file(path) as sound:
        if sound.channels != 2:
            found = "one channel, so it is real-valued"
            found = found if sound.channels == 1 else f"{sound.channels} channels"
            raise ValueError(f"it has {found}; an IQ WAV has two, I and Q")
        datatype = f"WAV {sound.subtype}"
        return Recording((path,), datatype, chunks, sound.frames, float(sound.samplerate))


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
