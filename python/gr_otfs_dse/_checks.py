"""Argument checks whose errors name the parameter."""

import math
import numbers
from collections.abc import Iterable
from typing import Any


def _is_real(value: Any) -> bool:
    # The abstract class is slow to ask, and the receiver checks every path of every frame.
    plain = isinstance(value, (float, int))
    return (plain or isinstance(value, numbers.Real)) and not isinstance(value, bool)


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int; 128.0 passes, since GRC and the command line give floats."""
    if not (_is_real(value) and low <= value <= high and value == int(value)):
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)


def real_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float within the closed range."""
    if not (_is_real(value) and math.isfinite(value) and low <= value <= high):
        bounded = math.isfinite(low) or math.isfinite(high)
        span = f" from {low:g} to {high:g}" if bounded else ""
        raise ValueError(f"{name} must be a finite number{span}, not {value!r}")
    return float(value)


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    """Return the choice that `value` spells, in any letter case."""
    known = list(choices)
    for choice in known:
        if isinstance(value, str) and value.strip().lower() == choice.lower():
            return choice
    raise ValueError(f"{name} must be one of {', '.join(known)}, not {value!r}")
