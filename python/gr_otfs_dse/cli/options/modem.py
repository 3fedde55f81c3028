"""The transmitter's and the receiver's options."""

import argparse
from collections.abc import Iterable
from typing import Any

from ...detection.table import DETECTORS
from ...estimation.table import sampled_estimators
from ...framing.format import CODE_RATES, USUAL_CODE_RATE, USUAL_MODULATION
from ...waveform.qam import MODULATIONS
from .common import choice, count, decibels
from .parts import listed, part_choice


def _choice_or(default: str, choices: Iterable[str]) -> dict[str, Any]:
    """As `choice`, but the very object `default` comes through, for the grid to decide on."""
    keywords = choice(choices)
    parse = keywords["type"]
    return keywords | {
        "type": lambda text: text if text is default else parse(text),
        "default": default,
    }


def add_transmitter_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("transmitter (the receiver learns these from each frame)")
    add.add_argument(
        "--modulation",
        **_choice_or(USUAL_MODULATION, MODULATIONS),
        help="default: 16qam, or qpsk for sound",
    )
    add.add_argument(
        "--code-rate",
        **_choice_or(USUAL_CODE_RATE, CODE_RATES),
        help="default: 1/2, or 1/3 for sound in air",
    )
    add.add_argument(
        "--backoff",
        dest="backoff_db",
        type=decibels,
        default=13.0,
        metavar="DB",
        help="how far the mean power lies below full scale (default: 13)",
    )


def transmitter_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Keywords for the link's Transmitter, or for the block."""
    return {name: getattr(args, name) for name in ("modulation", "code_rate", "backoff_db")}


def add_receiver_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("receiver").add_argument
    estimators = sampled_estimators()
    add("--estimator", **part_choice(estimators), default="auto", help=listed(estimators, "auto"))
    usual = "iterative, which works further on the frames that LMMSE fails to decode"
    add("--detector", **part_choice(DETECTORS), default="iterative", help=listed(DETECTORS, usual))
    add("--ignore-squint", action="store_true", help="receive as if there were no Doppler squint")
    add("--workers", type=count, metavar="N", help="decoding threads (default: by the cores)")


def receiver_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Keywords for the link's Receiver, or for the block."""
    return {
        "estimator": args.estimator,
        "detector": args.detector,
        "squint": not args.ignore_squint,
        "workers": args.workers,
    }
