"""Opens a recording of any supported kind."""

from pathlib import Path

from .._files import FileName
from .formats.raw import open_raw
from .formats.sigmf_reader import open_archive, open_pair
from .names import META_SUFFIX, container_of, pair_of
from .recording import Recording


def open_recording(path: FileName, datatype: str | None = None) -> Recording:
    """Open SigMF, IQ WAV or raw samples. `datatype` overrides what the name or metadata says."""
    path = Path(path)
    if not path.exists() and Path(f"{path}{META_SUFFIX}").exists():
        path = Path(f"{path}{META_SUFFIX}")
    path.stat()
    try:
        return _open(path, datatype)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _open(path: Path, datatype: str | None) -> Recording:
    if path.is_dir():
        raise ValueError("it is a folder, not a recording")
    container = container_of(path)
    if container == "wav":
        from .formats.wav import open_wav

        return open_wav(path)
    if container == "archive":
        return open_archive(path, datatype)
    if container == "pair" and (datatype is None or pair_of(path)[0].exists()):
        return open_pair(path, datatype)
    if path.is_file() and (sidecar := path.with_suffix(META_SUFFIX)).is_file():
        try:
            described = open_pair(sidecar, datatype)
        except ValueError:
            return open_raw(path, datatype)  # that metadata may be another recording's
        if described.files[1] == path:
            return described
    return open_raw(path, datatype)
