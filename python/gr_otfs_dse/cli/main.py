"""Chooses the subcommand, and turns its failures into one line and an exit status.

Only the standard library is imported here, so that `doctor` runs on a broken install.
"""

import argparse
import importlib
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, NoReturn

from .. import __version__
from .output import native_output_on_stderr, one_line, warn

BAD_INPUT = 2
INTERRUPTED = 128 + signal.SIGINT
PIPE_CLOSED = 128 + signal.SIGPIPE

COMMANDS = {
    "loopback": "send a file through transmitter, channel and receiver in one flowgraph",
    "tx": "turn a file into samples, for a recording or a radio",
    "rx": "turn samples from a recording or a radio back into the file",
    "tunnel": "be one end of an IP or UDP link between two radios",
    "channel": "pass a recording through the channel emulator",
    "inspect": "list the frames, offsets, SNR and paths in a recording",
    "sweep": "measure error rates by Monte Carlo simulation",
    "dataset": "write frames with their true channel and noise, for training",
    "paper": "redraw the paper's figures and check its claims",
    "bench": "measure how fast this computer runs the modem",
    "doctor": "find what is wrong with this install",
    "grc": "open GNU Radio Companion with the OTFS blocks",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, **settings)
        # By itself argparse takes -250k and -1e6 for options.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: error: {one_line(message)} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run `otfs-dse ARGV` and return its exit status."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    name = arguments[0] if arguments else ""
    try:
        if name not in COMMANDS:
            _answer_without_command(arguments)
        with _termination_as_interrupt(), _one_line_warnings():
            return _run(name, arguments[1:])
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        print(f"otfs-dse {name}: interrupted", file=sys.stderr)
        if argv is None:
            _exit_soon(INTERRUPTED)
        return INTERRUPTED
    except BrokenPipeError:
        # Whoever read the output has gone; keep Python from flushing to them again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return PIPE_CLOSED
    except (ValueError, OSError, ImportError, MemoryError) as error:
        print(f"otfs-dse {name}: error: {one_line(_cause(error))}", file=sys.stderr)
        return BAD_INPUT


def _run(name: str, arguments: list[str]) -> int:
    command = importlib.import_module(f"{__package__}.commands.{name}")
    parser = _Parser(prog=f"otfs-dse {name}", description=command.__doc__)
    command.add_arguments(parser)
    parser.add_argument(
        "--json", action="store_true", help="print JSON Lines, and nothing else, on standard output"
    )
    args = parser.parse_args(arguments)
    with native_output_on_stderr() if args.json else nullcontext():
        status: int = command.run(args)
        sys.stdout.flush()
    return status


def _answer_without_command(arguments: list[str]) -> NoReturn:
    """Print the overview, the version or a complaint, and exit."""
    listing = "\n".join(f"  {name:<10}{summary}" for name, summary in COMMANDS.items())
    parser = _Parser(
        prog="otfs-dse",
        usage="otfs-dse COMMAND [options]",
        description=f"An OTFS modem that is aware of Doppler squint.\n\ncommands:\n{listing}",
        epilog="Start with `otfs-dse loopback`. `otfs-dse COMMAND --help` lists the options.",
    )
    parser.add_argument("--version", action="version", version=f"otfs-dse {__version__}")
    parser.parse_known_args(arguments[:1] or ["--help"])
    parser.error(f"the command must be one of {', '.join(COMMANDS)}, not {arguments[0]!r}")


def _exit_soon(status: int) -> None:
    """Python would wait for threads that are busy with a large frame. Files are tidy by now."""
    timer = threading.Timer(0.5, os._exit, [status])
    timer.daemon = True
    timer.start()


def _cause(error: Exception) -> str:
    if isinstance(error, ImportError):
        return f"{str(error).strip().splitlines()[-1]}; `otfs-dse doctor` tells how to mend this"
    if isinstance(error, MemoryError):
        return f"out of memory: {error}"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Let `kill` and `timeout` unwind as Ctrl-C does, so that no half-written file stays."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


@contextmanager
def _one_line_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: warn(str(message))
        yield
