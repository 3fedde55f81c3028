"""Where a simulation runs, and how it survives an interruption."""

import argparse
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ... import __version__
from ..output import progress, warn
from .common import count

_NOT_PART_OF_THE_RESULT = ("workers", "scheduler", "json", "outputs", "folder")


def add_running_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("running").add_argument
    add("--workers", type=count, metavar="N", help="local processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    add(
        "--checkpoint",
        metavar="FILE",
        help="keep the progress here for good (default: in the user's cache, until the run ends)",
    )


@contextmanager
def running(args: argparse.Namespace, label: str) -> Iterator[dict[str, Any]]:
    """Yield the keywords that `add_running_options` describes, with a progress bar."""
    temporary = None if args.checkpoint else _cached_checkpoint(args, label)
    checkpoint = args.checkpoint or temporary
    if temporary and temporary.exists():
        warn(f"resuming from {temporary}")
    try:
        with progress(label, 1.0) as advance:
            yield {
                "workers": args.workers,
                "scheduler": args.scheduler,
                "checkpoint": checkpoint,
                "progress": advance,
            }
    except KeyboardInterrupt:
        if checkpoint and os.path.exists(checkpoint):
            warn("the progress is saved: the same command goes on from here")
        raise
    if temporary:
        temporary.unlink(missing_ok=True)


def _cached_checkpoint(args: argparse.Namespace, label: str) -> Path | None:
    settings = sorted(item for item in vars(args).items() if item[0] not in _NOT_PART_OF_THE_RESULT)
    digest = hashlib.sha256(ascii([__version__, settings]).encode()).hexdigest()[:16]
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "gr-otfs-dse")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        writable = os.access(folder, os.W_OK)
    except OSError:
        writable = False
    if not writable:
        warn(f"cannot write to {folder}, so this run cannot resume without --checkpoint")
        return None
    return folder / f"{label}-{digest}.json"
