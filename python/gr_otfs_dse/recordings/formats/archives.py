"""SigMF archives as streams: the sigmf package would hold a compressed one in memory."""

import lzma
import shutil
import tarfile
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError)


class Archive(NamedTuple):
    """The size of each member by its name, and a way to read it. Nothing is extracted."""

    sizes: dict[str, int]
    open: Callable[[str], IO[bytes]]


@contextmanager
def read_archive(path: Path) -> Iterator[Archive]:
    with path.open("rb") as file:
        is_zip = file.read(4) == b"PK\x03\x04"
    try:
        if is_zip:
            with zipfile.ZipFile(path) as zipped:
                if any(member.flag_bits & 1 for member in zipped.filelist):
                    raise ValueError("the archive needs a password; unpack it first")
                yield Archive({m.filename: m.file_size for m in zipped.filelist}, zipped.open)
        else:
            with tarfile.open(path) as tar:
                sizes = {member.name: member.size for member in tar if member.isfile()}
                yield Archive(sizes, tar.extractfile)  # type: ignore[arg-type]
    except (*_DAMAGE, NotImplementedError) as error:
        detail = str(error).splitlines()[0].rstrip(":")
        raise ValueError(
            f"the archive is cut short, damaged or not tar or zip ({detail})"
        ) from None


def write_archive(file: IO[bytes], suffix: str, members: Mapping[str, IO[bytes]]) -> None:
    """Pack seekable `members`, compressed as a `suffix` of .gz, .xz or .zip asks."""
    if suffix == ".zip":
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as zipped:
            for name, source in members.items():
                source.seek(0)
                with zipped.open(name, "w", force_zip64=True) as member:
                    shutil.copyfileobj(source, member)
        return
    mode = {".gz": "w|gz", ".xz": "w|xz"}.get(suffix, "w|")
    with tarfile.open(fileobj=file, mode=mode, format=tarfile.PAX_FORMAT) as tar:  # type: ignore[call-overload]
        for name, source in members.items():
            entry = tarfile.TarInfo(name)
            entry.size, entry.mtime = source.seek(0, 2), int(time.time())
            source.seek(0)
            tar.addfile(entry, source)
