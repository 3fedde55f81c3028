"""The transmitter's and the receiver's options."""

import argparse
from typing import Any

from ...detection.table import DETECTORS
from ...estimation.table import sampled_estimators
from ...framing.format import CODE_RATES
from ...waveform.qam import MODULATIONS
from .common import choice, count, decibels
from .parts import listed, part_choice


def add_transmitter_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("transmitter (the receiver learns these from each frame)")
    add.add_argument("--modulation", **choice(MODULATIONS), default="16qam", help="default: 16qam")
    add.add_argument("--code-rate", **choice(CODE_RATES), default="1/2", help="default: 1/2")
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
