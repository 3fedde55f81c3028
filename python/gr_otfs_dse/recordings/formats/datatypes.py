"""SigMF's complex datatypes, which also describe raw files: bytes to samples and back."""

import re
from dataclasses import dataclass

import numpy as np

from ..._arrays import ComplexArray

# What GNU Radio, UHD, SoapySDR and inspectrum call the same layouts.
_ALIASES = {"fc32": "cf32", "cfile": "cf32", "complex": "cf32", "fc64": "cf64"}
_ALIASES |= {"sc16": "ci16", "cs16": "ci16", "sc8": "ci8", "cs8": "ci8", "cs32": "ci32"}
_SPELLING = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(_[lb]e)?")


def names_datatype(text: str) -> bool:
    return text.lower() in _ALIASES or bool(_SPELLING.fullmatch(text.lower()))


@dataclass(frozen=True)
class Datatype:
    """I then Q, each a `component`. Integers span -1 to 1; unsigned ones are offset by half."""

    name: str
    component: np.dtype

    @staticmethod
    def named(text: object) -> "Datatype":
        """The datatype spelled `text`; little-endian unless it says otherwise."""
        spelling = str(text).strip().lower()
        match = _SPELLING.fullmatch(_ALIASES.get(spelling, spelling))
        if not match:
            raise ValueError(f"{text!r} is no sample format; cf32, ci16, ci8, cu8 and ci16_be are")
        kind, width, order = match.groups()
        if kind == "r":
            raise ValueError(
                f"{text} samples are real-valued, and complex (I and Q) ones are needed"
            )
        name = f"c{width}{'' if width[1:] == '8' else order or '_le'}"
        byte_order = ">" if order == "_be" else "<"
        return Datatype(name, np.dtype(f"{byte_order}{width[0]}{int(width[1:]) // 8}"))

    @property
    def sample_bytes(self) -> int:
        return 2 * self.component.itemsize

    @property
    def is_integer(self) -> bool:
        return self.component.kind != "f"

    @property
    def _full_scale(self) -> float:
        return 2.0 ** (8 * self.component.itemsize - 1)

    @property
    def _midpoint(self) -> float:
        return self._full_scale if self.component.kind == "u" else 0.0

    def decode(self, data: bytes) -> ComplexArray:
        values: np.ndarray = np.frombuffer(data, self.component)
        if self.is_integer:
            exact = np.float32 if self.component.itemsize < 4 else np.float64
            values = np.subtract(values, self._midpoint, dtype=exact) / self._full_scale
        with np.errstate(over="ignore", invalid="ignore"):
            return values.astype(np.float32).view(np.complex64)

    def encode(self, samples: ComplexArray) -> bytes:
        """Integers are rounded, and clipped at full scale."""
        values = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        if self.is_integer:
            levels = np.rint(np.nan_to_num(values).astype(np.float64) * self._full_scale)
            values = np.clip(levels, -self._full_scale, self._full_scale - 1) + self._midpoint
        return values.astype(self.component, copy=False).tobytes()
