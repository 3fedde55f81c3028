"""Stores what a release promises, in a folder beside this file, for test_release.py.

Run it in tests/, with the Python of a built checkout of that release:

    CHECKOUT/.venv/bin/python -m release.pin CHECKOUT NAME
"""

import itertools
import json
import re
import sys
import tarfile
import tempfile
from contextlib import chdir, suppress
from pathlib import Path

import gr_otfs_dse as otfs
from gr_otfs_dse.cli.main import main
from release import interface, sweeps

RECORDED = b"Recorded by an earlier release.\n" * 8


def _write(file, entries):
    """One entry to a line."""
    lines = (f"{json.dumps(k)}:{json.dumps(v, separators=(',', ':'))}" for k, v in entries.items())
    file.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _interface(checkout):
    parts = {name: describe() for name, describe in interface.PARTS.items()}
    # A block's other methods are what it shows to GNU Radio's scheduler and to its own parts.
    texts = [
        checkout / "docs/blocks.md",
        *checkout.glob("grc/*.yml"),
        *checkout.glob("examples/*.*"),
    ]
    text = "".join(file.read_text() for file in texts)
    told = set(re.findall(r"[`.](\w+)", text)) - {"start", "stop"}
    for name, members in parts["block_objects"].items():
        parts["block_objects"][name] = {
            member: it for member, it in members.items() if member in told or member[:4] == "set_"
        }
    return parts | {"grc_blocks": interface.grc_blocks(checkout), "choices": interface.choices()}


def _counts(choices):
    flags = ("--model", "--waveform", "--estimator", "--detector")
    counts = {}
    for receiver in map(" ".join, itertools.product(*(choices[flag] for flag in flags))):
        with suppress(ValueError):  # not every combination exists
            counts[receiver] = sweeps.measured(receiver)
    return counts


def _archive(checkout, file):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("sent").write_bytes(RECORDED)
        for output in "recording.sigmf-meta --format ci8", "recording.wav --format ci16":
            assert main(f"tx sent --preset narrow --carrier 915M -o {output}".split()) == 0
        Path("rows.json").write_text(json.dumps(sweeps.checkpointed("checkpoint.json")))
        with tarfile.open(file, "w:xz", format=tarfile.USTAR_FORMAT) as archive:
            for path in sorted([*Path().iterdir(), *checkout.glob("examples/*.grc")]):
                entry = tarfile.TarInfo(path.name)
                entry.size = path.stat().st_size
                with path.open("rb") as content:
                    archive.addfile(entry, content)


def pin(checkout, folder):
    if not Path(otfs.__file__).resolve().is_relative_to(checkout):
        sys.exit(f"this Python imports {otfs.__file__}, which is not in {checkout}")
    folder.mkdir(exist_ok=True)
    parts = _interface(checkout)
    entries = {f"{part}/{name}": it for part in parts for name, it in parts[part].items()}
    _write(folder / "interface.json", entries)
    _archive(checkout, folder / "files.tar.xz")
    _write(folder / "counts.json", _counts(parts["choices"]["sweep"]))


if __name__ == "__main__":
    pin(Path(sys.argv[1]).resolve(), Path(__file__).resolve().with_name(sys.argv[2]))
