"""Argument types and the grid options that several commands share."""

import argparse
import dataclasses
import math
import re
from collections.abc import Callable, Iterable
from typing import Any

from ..._checks import one_of
from ...waveform.grid import PILOTS, PREFIXES, PRESETS, Grid
from ...waveform.qam import OTHER_NAMES

_EXPONENTS = {"n": -9, "u": -6, "\u00b5": -6, "\u03bc": -6, "m": -3, "": 0}
_EXPONENTS |= {"k": 3, "K": 3, "M": 6, "G": 9, "g": 9}
_MAX_RANGE_LEN = 10_000
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eE]([-+]?\d{1,3}))?\s*(.*)")


def quantity(*units: str, small: bool = True) -> Callable[[str], float]:
    """An argument type for 4e9, 4G, or 4G followed by one of `units`.

    Without `small` there are no prefixes below one, so that 2m can mean 2M.
    """
    spellings = {"", *(unit.lower() for unit in units)}
    exponents = _EXPONENTS if small else {p: e for p, e in _EXPONENTS.items() if e >= 0} | {"m": 6}

    def parse(text: str) -> float:
        if match := _NUMBER.fullmatch(text.strip()):
            digits, exponent, tail = match.groups()
            for prefix, unit in (("", tail), (tail[:1], tail[1:])):
                if prefix in exponents and unit.lower() in spellings:
                    value = float(f"{digits}e{int(exponent or 0) + exponents[prefix]}")
                    if math.isfinite(value):
                        return value
        in_units = f" of {units[0]}" if units else ""
        raise argparse.ArgumentTypeError(
            f"expected a number{in_units}, written like 2.5, 4e9 or 4G, not {text!r}"
        )

    return parse


number = quantity()
hertz = quantity("Hz", "S/s", "sps", small=False)
seconds = quantity("s")
decibels = quantity("dB")
kmh = quantity("km/h", "kmh", "kph")


def count(text: str) -> int:
    """An argument type for a whole number from zero up: 1000, 1e3 or 1k."""
    value = int(text) if text.isdecimal() else number(text)
    if value < 0 or value != int(value):
        raise argparse.ArgumentTypeError(f"expected a whole number from 0 up, not {text!r}")
    return int(value)


def positive(kind: Callable[[str], float]) -> Callable[[str], float]:
    """The argument type `kind`, restricted to values above zero."""

    def parse(text: str) -> float:
        if (value := kind(text)) <= 0:
            raise argparse.ArgumentTypeError(f"expected a number above 0, not {text!r}")
        return value

    return parse


def several(kind: Callable[[str], float]) -> dict:
    """`add_argument` keywords for values of `kind` given as 0 5 10, as 0,5,10 or as 0:5:10."""

    def spanned(text: str) -> list[float]:
        first, *rest = map(kind, text.split(":"))
        if not rest:
            return [first]
        step, last = rest[0] if len(rest) == 2 else 1, rest[-1]
        if len(rest) > 2 or not step or not 0 <= (last - first) / step < _MAX_RANGE_LEN:
            raise argparse.ArgumentTypeError(
                f"expected FIRST:STEP:LAST with 1 to {_MAX_RANGE_LEN} values, not {text!r}"
            )
        return [round(first + step * i, 12) for i in range(int((last - first) / step + 1e-9) + 1)]

    def parse(text: str) -> list[float]:
        return [value for part in text.strip("[],").split(",") for value in spanned(part)]

    class Flatten(argparse.Action):
        def __call__(self, _: Any, args: Any, lists: Any, flag: Any = None) -> None:
            setattr(args, self.dest, [value for values in lists for value in values])

    return {"nargs": "+", "type": parse, "action": Flatten}


def choice(choices: Iterable[str]) -> dict:
    """`add_argument` keywords for one of `choices`, in any letter case, hyphens or not."""
    known = list(choices)

    def parse(text: str) -> str:
        letters = re.sub("[-_ ]", "", text).lower()
        for name in known:
            if OTHER_NAMES.get(letters, letters) == re.sub("[-_ ]", "", name).lower():
                return name
        try:
            return one_of("the value", text, known)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return {"type": parse, "choices": known}


def input_file(text: str) -> str:
    """An argument type for a file to read, where - is standard input."""
    return "/dev/stdin" if text == "-" else text


def output_file(text: str) -> str:
    """An argument type for a file to write, where - is standard output."""
    return "/dev/stdout" if text == "-" else text


def add_grid_options(parser: argparse.ArgumentParser) -> None:
    """Add --preset, and an option that overrides each field of its Grid."""
    add = parser.add_argument_group("grid (both ends must agree)").add_argument
    add("--preset", **choice(PRESETS), help="the frame's geometry and sample rate (default: paper)")
    add("--carrier", dest="carrier_hz", type=hertz, metavar="HZ", help="carrier frequency")
    add("--doppler-bins", type=count, metavar="N", help="symbols in a frame")
    add("--delay-bins", type=count, metavar="M", help="subcarriers")
    add(
        "--spacing",
        dest="subcarrier_spacing_hz",
        type=hertz,
        metavar="HZ",
        help="subcarrier spacing",
    )
    add("--fft-len", type=count, metavar="SAMPLES", help="a symbol's length, M or more")
    add("--prefix", **choice(PREFIXES), help="where cyclic prefixes or zero padding go")
    add("--prefix-len", type=count, metavar="SAMPLES", help="a prefix's length")
    add("--pilot", **choice(PILOTS), help="among the data, or in a frame of its own")
    add("--guard-bins", type=count, metavar="BINS", help="delay bins kept free around the pilot")
    add(
        "--pilot-boost",
        dest="pilot_boost_db",
        type=decibels,
        metavar="DB",
        help="the pilot's energy over a data symbol's",
    )
    add("--pilot-doppler-bin", type=count, metavar="K", help="the pilot's row (default: 0)")
    add("--pilot-delay-bin", type=count, metavar="L", help="the pilot's column (default: M / 2)")
    add("--guard-doppler-bins", type=count, metavar="BINS", help="the guard's rows (default: all)")


def grid_from(args: argparse.Namespace, default: Grid | None = None) -> Grid:
    """The Grid that `add_grid_options` describes. Without --preset it starts from `default`."""
    base = Grid.preset(args.preset) if args.preset else default or Grid.preset()
    given = {field.name: getattr(args, field.name, None) for field in dataclasses.fields(Grid)}
    changes = {name: value for name, value in given.items() if value is not None}
    if "delay_bins" in changes:  # keep the guard band's share
        changes.setdefault("fft_len", -(-changes["delay_bins"] * base.fft_len // base.delay_bins))
    if "fft_len" in changes:  # and the prefix's
        changes.setdefault("prefix_len", changes["fft_len"] * base.prefix_len // base.fft_len)
    return dataclasses.replace(base, **changes)
