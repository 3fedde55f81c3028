"""What a recording's name says about its container."""

from pathlib import Path

from .._files import FileName

META_SUFFIX = ".sigmf-meta"
DATA_SUFFIX = ".sigmf-data"
ARCHIVE_SUFFIXES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_WAV_SUFFIXES = (".wav", ".wave", ".rf64", ".w64", ".bw64")
_SOUND_SUFFIXES = (".flac", ".ogg", ".oga", ".opus", ".mp3", ".aif", ".aiff", ".caf")


def container_of(path: FileName) -> str:
    """SigMF's "pair" or "archive", "wav" for any sound file, "npy", "mat", "sdriq" or "raw"."""
    name = Path(path).name.lower()
    if name.endswith((META_SUFFIX, DATA_SUFFIX)):
        return "pair"
    if name.endswith(ARCHIVE_SUFFIXES):
        return "archive"
    if name.endswith((".npy", ".mat", ".sdriq")):
        return name.rpartition(".")[2]
    return "wav" if name.endswith(_WAV_SUFFIXES + _SOUND_SUFFIXES) else "raw"


def pair_of(path: FileName) -> tuple[Path, Path]:
    """The metadata file and the data file, given either."""
    path = Path(path)
    stem, suffix = path.name[: -len(META_SUFFIX)], path.name[-len(META_SUFFIX) :]
    case = str.upper if suffix.isupper() else str.lower
    return path.with_name(stem + case(META_SUFFIX)), path.with_name(stem + case(DATA_SUFFIX))


def files_of(path: FileName) -> tuple[Path, ...]:
    """The files that writing a recording called `path` makes."""
    return pair_of(path) if container_of(path) == "pair" else (Path(path),)
