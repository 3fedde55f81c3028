"""Where a command saves its picture, and which frame the picture shows."""

import argparse
from collections.abc import Iterable

from ..._files import FileName, check_output
from ...modem.report import ReceivedFrame
from ..output import warn


def _picture_name(text: str) -> str:
    if not text.lower().endswith((".png", ".pdf", ".svg")):
        raise argparse.ArgumentTypeError(f"the name must end in .png, .pdf or .svg, not {text!r}")
    return text


def add_picture_options(parser: argparse.ArgumentParser, *flags: str, default: str) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    text = f"a .png, .pdf or .svg to save (default: {default})"
    add(*flags, "--picture", dest="picture", type=_picture_name, metavar="IMAGE", help=text)
    add("--no-picture", action="store_true", help="save none")


def picture_from(
    args: argparse.Namespace, default: str | None, inputs: Iterable[FileName]
) -> str | None:
    """The picture's name. One that was not asked for gives way if it cannot be written."""
    name = None if args.no_picture else args.picture or default
    if name is not None:
        try:
            check_output(name, inputs)
        except (ValueError, OSError) as error:
            if args.picture:
                raise
            warn(f"no picture: {error}")
            return None
    return name


def frame_to_show(shown: ReceivedFrame | None, frame: ReceivedFrame) -> ReceivedFrame:
    """The first frame that decoded; failing that, the first with a header; or else the first."""
    candidates = [frame] if shown is None else [shown, frame]
    return max(candidates, key=lambda each: (each.report.decoded, each.report.header_ok))
