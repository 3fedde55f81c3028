"""What commands print: results on standard output, progress and warnings on standard error."""

import argparse
import atexit
import ctypes
import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from .._files import is_standard_output

_LOG_INTERVAL_S = 5.0


class Output:
    """Prints `row`s with --json and `say`s without it, so a command calls both."""

    def __init__(self, args: argparse.Namespace) -> None:
        self.json: bool = args.json
        self._data_on_stdout = is_standard_output(getattr(args, "output", None) or "")
        if self.json and self._data_on_stdout:
            raise ValueError("--json and -o - cannot share standard output")

    def row(self, fields: Mapping[str, Any]) -> None:
        """Print one line of strict JSON: NaN and infinities become null."""
        if self.json:
            print(json.dumps(json_ready(fields)), flush=True)

    def say(self, text: str = "") -> None:
        if not self.json:
            printable = text.encode(errors="backslashreplace").decode()
            print(printable, file=sys.stderr if self._data_on_stdout else sys.stdout, flush=True)

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        """Say a table with its columns aligned to the right."""
        lines = [headings, *rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        for line in lines:
            self.say("  ".join(map(str.rjust, line, widths)).rstrip())


def json_ready(value: Any) -> Any:
    """`value` in the types that strict JSON has."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def one_line(text: str) -> str:
    """`text` with line breaks and terminal controls, as a file's name may hold, escaped."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text.strip())


def warn(text: str) -> None:
    print(f"otfs-dse: {one_line(text)}", file=sys.stderr, flush=True)


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Yield `advance(amount)`. A terminal gets a bar; a log gets a line every few seconds."""
    if not sys.stderr.isatty():
        yield _progress_lines(label, total)
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    shares_screen = sys.stdout.isatty()
    with Progress(
        console=Console(stderr=True), transient=True, redirect_stdout=shares_screen
    ) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda amount: bar.advance(task, amount)


def _progress_lines(label: str, total: float | None) -> Callable[[float], None]:
    done, due_s = 0.0, time.monotonic() + _LOG_INTERVAL_S

    def advance(amount: float) -> None:
        nonlocal done, due_s
        done += amount
        if time.monotonic() >= due_s:
            due_s = time.monotonic() + _LOG_INTERVAL_S
            share = f"{done / total:.0%}" if total else f"{done:,.0f}"
            print(f"{label}: {share}", file=sys.stderr, flush=True)

    return advance


@contextmanager
def native_output_on_stderr() -> Iterator[None]:
    """Send to standard error what C++ code prints: GNU Radio logs to standard output."""
    sys.stdout.flush()
    with open(os.dup(1), "w") as real_stdout:
        os.dup2(2, 1)
        try:
            with redirect_stdout(real_stdout if sys.stdout is sys.__stdout__ else sys.stdout):
                yield
        finally:
            ctypes.CDLL(None).fflush(None)  # or what C has buffered would follow the data
            os.dup2(real_stdout.fileno(), 1)
            atexit.register(_divert_last_words)


def _divert_last_words() -> None:
    """A driver may print as it closes, which is after the command's end."""
    with suppress(OSError, ValueError):
        sys.stdout.flush()
        os.dup2(2, 1)
