"""Output files that appear whole or not at all, and never in place of an input."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

FileName = str | os.PathLike[str]


def is_standard_output(path: FileName) -> bool:
    return os.fspath(path) in ("/dev/stdout", "/dev/fd/1")


def is_stream(path: FileName) -> bool:
    """Whether `path` is a pipe or a device: something to write into, not to replace."""
    special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    return special or is_standard_output(path)


def same_file(first: FileName, second: FileName) -> bool:
    """Whether two names lead to one file, present or yet to be made, through any kind of link."""
    if os.path.exists(first) and os.path.exists(second):
        return os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


def check_output(path: FileName, inputs: Iterable[FileName] = ()) -> None:
    """Refuse, before any long work, an output that is one of `inputs` or cannot be written."""
    if is_stream(path) and not os.path.isfile(path):
        return
    for source in inputs:
        if same_file(path, source):
            raise ValueError(f"writing {path} would overwrite {source}; choose another name")
    if is_standard_output(path):
        return
    target = Path(os.path.realpath(path))
    if target.is_dir() or os.fspath(path).endswith(os.sep):
        raise IsADirectoryError(f"cannot write {path}: it names a folder, not a file")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {target.parent}")
    if not all(os.access(name, os.W_OK) for name in (target.parent, target) if name.exists()):
        raise PermissionError(f"cannot write {path}: permission denied")


class Draft:
    """A seekable file that stays out of sight until it is published, and vanishes otherwise."""

    def __init__(self, path: FileName, inputs: Iterable[FileName] = ()) -> None:
        check_output(path, inputs)
        self._path = path
        self._hidden: Path | None = None
        self._standard_output: IO[bytes] | None = None
        self.file: IO[bytes]
        if is_stream(path):
            self.file = tempfile.TemporaryFile()  # noqa: SIM115
            if is_standard_output(path):  # now, so that others' output can then be sent elsewhere
                self._standard_output = _open_stream(path)
        else:
            # In the same folder, since a rename is atomic only within one file system.
            folder = Path(os.path.realpath(path)).parent
            self._hidden = folder / f".otfs-dse-{secrets.token_hex(6)}.tmp"
            self.file = self._hidden.open("x+b")

    def publish(self, path: FileName | None = None) -> None:
        """Put the draft in place of the output, or of `path` on the same file system."""
        if self._hidden is None:
            self.file.seek(0)
            with self._standard_output or _open_stream(self._path) as stream:
                shutil.copyfileobj(self.file, stream)
            return
        self.file.close()
        target = os.path.realpath(path or self._path)
        if os.path.exists(target):
            shutil.copymode(target, self._hidden)
        os.replace(self._hidden, target)

    def __enter__(self) -> "Draft":
        return self

    def __exit__(self, *_: object) -> None:
        if self._hidden is not None:
            self._hidden.unlink(missing_ok=True)
        if self._standard_output is not None:
            self._standard_output.close()
        self.file.close()


@contextmanager
def atomic_output(path: FileName, inputs: Iterable[FileName] = ()) -> Iterator[IO[bytes]]:
    """Open a binary file that replaces `path` only if the block ends without an exception.

    A pipe or a device is written directly, so it may not be seekable.
    """
    if is_stream(path):
        check_output(path, inputs)
        with _open_stream(path) as stream:
            yield stream
    else:
        with Draft(path, inputs) as draft:
            yield draft.file
            draft.publish()


def _open_stream(path: FileName) -> IO[bytes]:
    # Opening standard output by name would truncate a file that the shell is appending to.
    return open(os.dup(1) if is_standard_output(path) else path, "wb")
