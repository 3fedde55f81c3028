"""SigMF's datatypes, which also describe raw files: bytes to samples and back."""

import dataclasses
import re

import numpy as np

from ..._arrays import ComplexArray, RealArray

# What GNU Radio, UHD, SoapySDR and inspectrum call the same layouts.
_ALIASES = {"fc32": "cf32", "cfile": "cf32", "complex": "cf32", "fc64": "cf64", "uc8": "cu8"}
_ALIASES |= {f"{kind}{bits}": f"ci{bits}" for kind in ("sc", "cs", "c") for bits in (8, 16, 32)}
_ALIASES |= {"f32": "rf32", "f64": "rf64", "s16": "ri16", "s8": "ri8", "u8": "ru8"}
# The --type of UHD's rx_samples_to_file. As a file's extension, these often mean real samples.
_UHD_TYPES = {"short": "ci16", "float": "cf32", "double": "cf64"}
_BLADERF = "sc16q11"
_SPELLING = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(_[lb]e)?")


def names_datatype(extension: str) -> bool:
    text = extension.lower()
    is_wav = text == "rf64"
    return text in (*_ALIASES, _BLADERF) or (bool(_SPELLING.fullmatch(text)) and not is_wav)


@dataclasses.dataclass(frozen=True)
class Datatype:
    """I then Q, or one real value, each a `component`. Integers span -1 to 1; unsigned ones are
    offset by half.

    Attributes:
        bits: How many of an integer's bits span full scale, if not all.
        is_packed: Only the three upper bytes of each 32-bit component are stored, as in WAV.
    """

    name: str
    component: np.dtype
    bits: int | None = None
    is_packed: bool = False

    @staticmethod
    def named(text: object) -> "Datatype":
        """The datatype spelled `text`; little-endian unless it says otherwise."""
        spelling = str(text).strip().lower()
        if spelling == _BLADERF:
            return dataclasses.replace(Datatype.named("ci16"), bits=12)
        match = _SPELLING.fullmatch((_ALIASES | _UHD_TYPES).get(spelling, spelling))
        if not match:
            raise ValueError(f"{text!r} is no sample format; cf32, ci16, ci8, cu8 and ci16_be are")
        kind, width, order = match.groups()
        name = f"{kind}{width}{'' if width[1:] == '8' else order or '_le'}"
        byte_order = ">" if order == "_be" else "<"
        return Datatype(name, np.dtype(f"{byte_order}{width[0]}{int(width[1:]) // 8}"))

    def as_real(self, is_real: bool = True) -> "Datatype":
        return dataclasses.replace(self, name=("r" if is_real else "c") + self.name[1:])

    @property
    def is_real(self) -> bool:
        return self.name.startswith("r")

    @property
    def sample_bytes(self) -> int:
        return (1 if self.is_real else 2) * (3 if self.is_packed else self.component.itemsize)

    @property
    def is_integer(self) -> bool:
        return self.component.kind != "f"

    @property
    def _full_scale(self) -> float:
        return 2.0 ** ((self.bits or 8 * self.component.itemsize) - 1)

    @property
    def _midpoint(self) -> float:
        return self._full_scale if self.component.kind == "u" else 0.0

    def scaled(self, values: np.ndarray) -> RealArray:
        if self.is_integer:
            exact = np.float32 if self.component.itemsize < 4 else np.float64
            values = np.subtract(values, self._midpoint, dtype=exact) / self._full_scale
        with np.errstate(over="ignore", invalid="ignore"):
            return values.astype(np.float32)

    def decode(self, data: bytes) -> ComplexArray:
        if self.is_packed:
            data = np.pad(np.frombuffer(data, np.uint8).reshape(-1, 3), ((0, 0), (1, 0))).tobytes()
        values = self.scaled(np.frombuffer(data, self.component))
        return values.astype(np.complex64) if self.is_real else values.view(np.complex64)

    def encode(self, samples: np.ndarray) -> bytes:
        """Integers are rounded, and clipped at full scale."""
        values: np.ndarray = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        values = values[::2] if self.is_real else values
        if self.is_integer:
            levels = np.rint(np.nan_to_num(values).astype(np.float64) * self._full_scale)
            values = np.clip(levels, -self._full_scale, self._full_scale - 1) + self._midpoint
        values = values.astype(self.component, copy=False)
        return (values.view(np.uint8).reshape(-1, 4)[:, 1:] if self.is_packed else values).tobytes()
