"""Open GNU Radio Companion so that it finds the OTFS blocks and can run them.

An example is copied to the current folder first, since GRC writes beside the file it opens.
If a copy is already there, that one is opened, with your changes.
"""

import argparse
import importlib.util
import os
import shutil
import sys
from pathlib import Path

from ..._files import atomic_output
from ...install import shipped
from ..output import Output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    names = ", ".join(_examples())
    parser.add_argument("example", nargs="?", help=f"a .grc file, or one of {names}")
    parser.add_argument("--list", action="store_true", help="list the examples, and stop")
    parser.add_argument(
        "--compile", action="store_true", help="write its Python file here with grcc; no window"
    )


def run(args: argparse.Namespace) -> int:
    out = Output(args)
    if args.list:
        for name, file in _examples().items():
            out.say(name)
            out.row({"example": name, "file": file})
        return 0
    chosen = None if args.example is None else _find(args.example)
    if args.compile:
        if chosen is None:
            raise ValueError("--compile needs a .grc file or an example's name")
        command = [sys.executable, _program("grcc"), "-o", os.curdir, str(chosen.absolute())]
    else:
        command = [sys.executable, _companion()]
        if chosen is not None:
            file = chosen if Path(args.example).is_file() else _local_copy(chosen, out)
            command.append(str(file.absolute()))
    folders = [str(shipped.BLOCKS), os.environ.get("GRC_BLOCKS_PATH", "")]
    blocks_path = os.pathsep.join(filter(None, folders))
    # GRC runs flowgraphs with its own interpreter, so it is started with ours.
    os.execve(sys.executable, command, os.environ | {"GRC_BLOCKS_PATH": blocks_path})


def _examples() -> dict[str, Path]:
    return {file.stem: file for file in sorted(shipped.EXAMPLES.glob("*.grc"))}


def _find(text: str) -> Path:
    if Path(text).is_file():
        return Path(text)
    examples = _examples()
    name = text.lower().removesuffix(".grc").replace("-", "_")
    if name not in examples:
        raise ValueError(f"{text!r} is neither a file nor one of {', '.join(examples)}")
    return examples[name]


def _program(name: str) -> str:
    if importlib.util.find_spec("gnuradio") is None:
        raise ImportError(f"{sys.executable} cannot see GNU Radio")
    program = shutil.which(name)
    if program is None:
        raise OSError(f"{name} is not on PATH")
    return program


def _companion() -> str:
    companion = _program("gnuradio-companion")
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        raise OSError("GRC needs a display, and DISPLAY is not set (over ssh, use ssh -X)")
    return companion


def _local_copy(example: Path, out: Output) -> Path:
    copy = Path(example.name)
    if copy.exists():
        out.say(f"Opening your {copy}; delete it to get the example afresh.")
    else:
        with atomic_output(copy) as file:
            file.write(example.read_bytes())
        out.say(f"Copied the example to {copy.absolute()}")
    return copy
