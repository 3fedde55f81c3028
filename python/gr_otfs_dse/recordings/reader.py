"""Opens a recording of any supported kind."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path

from .._arrays import ComplexArray
from .._files import FileName
from ..waveform.grid import Grid
from .formats.arrays import open_mat, open_npy
from .formats.file_meta import HEADER_SUFFIX, is_file_meta, open_file_meta
from .formats.raw import chosen_channel, open_raw
from .formats.riff import is_riff
from .formats.sdriq import is_sdriq, open_sdriq
from .formats.sigmf_reader import is_dataset_of, open_archive, open_pair
from .formats.wav import open_wav, open_wav_pipe
from .names import META_SUFFIX, container_of, pair_of
from .recording import Recording

_SIGNATURES = {b"\x93NUMPY": "npy", b"MATLAB ": "mat", b"fLaC": "wav", b"OggS\0\2": "wav"}


def open_recording(
    path: FileName,
    datatype: str | None = None,
    *,
    channel: int | None = None,
    variable: str | None = None,
    grid: Grid | None = None,
) -> Recording:
    """Open any container in docs/recordings.md. A header counts for more than the file's name.

    Args:
        datatype: Overrides what the name or metadata says. "wav" is for a WAV stream on a pipe.
        channel: Which of several, from 0.
        variable: The array of a .mat file.
        grid: The grid that is expected. If it is for sound, a sound file's channels are
            microphones and not I and Q, and the one that is loudest in the band is the default.
    """
    path = Path(path)
    if not path.exists() and Path(f"{path}{META_SUFFIX}").exists():
        path = Path(f"{path}{META_SUFFIX}")
    path.stat()
    try:
        return _open(path, datatype, channel, variable, grid)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _open(
    path: Path, datatype: str | None, channel: int | None, variable: str | None, grid: Grid | None
) -> Recording:
    if path.is_dir():
        raise ValueError("it is a folder, not a recording")
    container = container_of(path)
    if container == "archive":
        return open_archive(path, datatype, channel)
    if container == "pair" and (datatype is None or pair_of(path)[0].exists()):
        return open_pair(path, datatype, channel)
    if container == "raw" and (described := _described_by_sigmf(path, datatype, channel)):
        return described
    if meta_sink_files := _meta_sink_files(path):
        return open_file_meta(*meta_sink_files, datatype, channel)

    if datatype is not None and datatype.strip().lower() == "wav":
        container, datatype = "wav", None
    container = _container_by_content(_start_of(path)) or container
    if variable is not None and container != "mat":
        raise ValueError("--variable is for .mat files")
    if container == "wav":
        if path.is_file():
            return open_wav(path, datatype, channel, grid)
        return open_wav_pipe(path, channel, grid)
    if container in ("npy", "mat"):
        if datatype is not None:
            raise ValueError(f"a .{container} file states its own type; leave out --format")
        return open_npy(path, channel) if container == "npy" else open_mat(path, channel, variable)
    chosen_channel(channel, 1)
    if container == "sdriq":
        return open_sdriq(path, datatype)
    recording = open_raw(path, datatype)
    if path.is_file():
        return recording
    return dataclasses.replace(recording, chunks=lambda: _without_meta_sink(recording))


def _without_meta_sink(piped: Recording) -> Iterator[ComplexArray]:
    for index, chunk in enumerate(piped.chunks()):
        if not index and piped.layout and is_file_meta(piped.layout.encode(chunk[:16])):
            raise ValueError("the pipe carries a File Meta Sink's headers; name the file instead")
        yield chunk


def _start_of(path: Path) -> bytes:
    """Nothing of a pipe, which cannot be read twice."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(32)


def _container_by_content(start: bytes) -> str | None:
    if start[4:8] == b"ftyp":
        raise ValueError(
            "it is MPEG-4 (AAC or video), which cannot be read; convert it first, as with "
            "ffmpeg -i FILE sound.wav"
        )
    if is_riff(start):
        return "wav"
    if is_sdriq(start):
        return "sdriq"
    return next((kind for mark, kind in _SIGNATURES.items() if start.startswith(mark)), None)


def _meta_sink_files(path: Path) -> tuple[Path, Path] | None:
    """The file with a File Meta Sink's headers and the one with its samples."""
    if is_file_meta(_start_of(path)):
        if not path.name.endswith(HEADER_SUFFIX):
            return path, path
        if not path.with_suffix("").is_file():
            raise ValueError(f"the samples should be in {path.stem}, which is missing")
        return path, path.with_suffix("")
    headers = Path(f"{path}{HEADER_SUFFIX}")
    return (headers, path) if path.is_file() and is_file_meta(_start_of(headers)) else None


def _described_by_sigmf(path: Path, datatype: str | None, channel: int | None) -> Recording | None:
    """`path` as the non-conforming dataset of metadata beside it, which may be another's."""
    sidecar = path.with_suffix(META_SUFFIX)
    if path.is_file() and sidecar.is_file() and is_dataset_of(sidecar, path):
        return open_pair(sidecar, datatype, channel)
    return None
