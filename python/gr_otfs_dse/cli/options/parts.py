"""The argument type of --estimator and --detector."""

import argparse
from collections.abc import Iterable

from .common import choice


def part_choice(names: Iterable[str]) -> dict:
    """`add_argument` keywords for one of `names`, or MODULE:FUNCTION."""
    by_name = choice(names)["type"]

    def parse(text: str) -> str:
        try:
            return text if ":" in text else by_name(text)
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentTypeError(f"{error}; or give MODULE:FUNCTION") from None

    return {"type": parse, "metavar": "NAME"}


def listed(names: Iterable[str], default: str) -> str:
    return f"{', '.join(names)}, or your own MODULE:FUNCTION (default: {default})"
