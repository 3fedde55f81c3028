"""The frame's geometry, and the named presets."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .._arrays import RealArray
from .._checks import one_of, real_number, whole_number
from . import sound

PREFIXES = ("symbol", "frame", "none", "zero-symbol", "zero-frame")
PILOTS = ("embedded", "frame")
MAX_DOPPLER_BINS = 4096
MAX_FFT_LEN = 65536
MAX_FRAME_SAMPLES = 1 << 24
_NORMAL_PREFIX_SHARE = 9 / 128  # as in LTE and NR
# The fields that move the pilot off the air format's, each with its value there.
_PILOT_PLACEMENT = {"pilot_doppler_bin": 0, "pilot_delay_bin": None, "guard_doppler_bins": None}


@dataclass(frozen=True)
class Grid:
    """An OTFS frame of N = `doppler_bins` symbols by M = `delay_bins` subcarriers.

    Attributes:
        fft_len: Samples in a symbol; more than M leaves a guard band. Default M.
        prefix: A cyclic prefix before each "symbol", one before the "frame", or "none". Or zero
            padding: "zero-symbol" empties the last delay bins, inside each symbol, and
            "zero-frame" adds zeros after the frame.
        prefix_len: Samples in a prefix or padding. Default 7% of `fft_len`; always 0 with "none".
        pilot: An impulse "embedded" among the data, or the paper's pilot-only "frame"
            sent before each data frame.
        guard_bins: Delay bins, the pilot's included, that an embedded pilot keeps free of data.
            Default: three quarters of the prefix's duration on each side of the pilot.
        pilot_boost_db: The pilot's energy over a data symbol's. By default an embedded pilot
            peaks 11 dB above the data's mean power, and a pilot frame has a data frame's energy.
        pilot_doppler_bin, pilot_delay_bin: The pilot's cell, from 0. By default it lies in delay
            bin M // 2, or 0 in a pilot frame. The guard is centred on it, and wraps round.
        guard_doppler_bins: Doppler bins, the pilot's included, that the guard spans. Default all.
    """

    doppler_bins: int = 128
    delay_bins: int = 512
    subcarrier_spacing_hz: float = 15e3
    carrier_hz: float = 4e9
    fft_len: int = None  # type: ignore[assignment]
    prefix: str = "symbol"
    prefix_len: int = None  # type: ignore[assignment]
    pilot: str = "embedded"
    guard_bins: int | None = None
    pilot_boost_db: float | None = None
    pilot_doppler_bin: int = 0
    pilot_delay_bin: int | None = None
    guard_doppler_bins: int | None = None

    def __post_init__(self) -> None:
        def settle(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        settle("doppler_bins", whole_number("doppler_bins", self.doppler_bins, 1, MAX_DOPPLER_BINS))
        settle("delay_bins", whole_number("delay_bins", self.delay_bins, 1, MAX_FFT_LEN))
        for name in ("subcarrier_spacing_hz", "carrier_hz"):
            settle(name, real_number(name, getattr(self, name), 1e-3, 1e15))
        fft_len = self.delay_bins if self.fft_len is None else self.fft_len
        settle("fft_len", whole_number("fft_len", fft_len, self.delay_bins, MAX_FFT_LEN))
        settle("prefix", one_of("prefix", self.prefix, PREFIXES))
        settle("pilot", one_of("pilot", self.pilot, PILOTS))

        prefix_len = self._normal_prefix_len if self.prefix_len is None else self.prefix_len
        longest = self.fft_len * (self.doppler_bins if self.prefix.endswith("frame") else 1)
        if self.prefix == "zero-symbol":  # one delay bin at least is left
            longest = self.fft_len * (self.delay_bins - 1) // self.delay_bins
        prefix_len = whole_number("prefix_len", prefix_len, 0, longest)
        settle("prefix_len", 0 if self.prefix == "none" else prefix_len)

        if self.guard_bins is not None:
            widest = self.delay_bins - 1
            settle("guard_bins", whole_number("guard_bins", self.guard_bins, 1, widest))
        if self.pilot_boost_db is not None:
            settle("pilot_boost_db", real_number("pilot_boost_db", self.pilot_boost_db, -30, 120))
        for name, least, most in (
            ("pilot_doppler_bin", 0, self.doppler_bins - 1),
            ("pilot_delay_bin", 0, self.delay_bins - 1),
            ("guard_doppler_bins", 1, self.doppler_bins),
        ):
            if getattr(self, name) is not _PILOT_PLACEMENT[name]:
                settle(name, whole_number(name, getattr(self, name), least, most))
        if self.frame_len > MAX_FRAME_SAMPLES:
            raise ValueError(
                f"doppler_bins x fft_len gives a frame of {self.frame_len} samples; "
                f"the limit is {MAX_FRAME_SAMPLES}"
            )
        if self.carrier_hz <= self.bandwidth_hz / 2:
            raise ValueError(
                f"carrier_hz must exceed half the bandwidth ({self.bandwidth_hz / 2:g} Hz), "
                f"not {self.carrier_hz:g}"
            )

    def __hash__(self) -> int:
        """Of few fields, since each frame looks a dozen tables up by its grid."""
        return self.doppler_bins ^ self.delay_bins << 13 ^ self.fft_len << 30

    def __str__(self) -> str:
        return f"{self.doppler_bins}x{self.delay_bins}, {self.sample_rate_hz / 1e6:.4g} MS/s"

    @staticmethod
    def preset(name: str = "paper") -> "Grid":
        """Return the preset `name`: paper, narrow, n210, wide, mmwave, underwater or audio."""
        return PRESETS[one_of("preset", name, PRESETS)]

    @property
    def _normal_prefix_len(self) -> int:
        return round(self.fft_len * _NORMAL_PREFIX_SHARE)

    @property
    def shape(self) -> tuple[int, int]:
        return self.doppler_bins, self.delay_bins

    @property
    def sample_rate_hz(self) -> float:
        return self.fft_len * self.subcarrier_spacing_hz

    @property
    def bandwidth_hz(self) -> float:
        return self.delay_bins * self.subcarrier_spacing_hz

    @property
    def is_acoustic(self) -> bool:
        """Whether the wave is taken to be sound: its band ends below 48 kHz."""
        return self.carrier_hz + self.bandwidth_hz / 2 < sound.HIGHEST_SOUND_HZ

    @property
    def wave_speed_m_s(self) -> float:
        """Light's; or sound's, in water up to a spacing of 20 Hz and in air above."""
        if not self.is_acoustic:
            return sound.LIGHT_M_S
        in_water = self.subcarrier_spacing_hz <= sound.WIDEST_WATER_SPACING_HZ
        return sound.WATER_M_S if in_water else sound.AIR_M_S

    @property
    def symbol_len(self) -> int:
        """Samples from the start of one symbol to the start of the next."""
        return self.fft_len + (self.prefix_len if self.prefix == "symbol" else 0)

    @property
    def symbol_period_s(self) -> float:
        return self.symbol_len / self.sample_rate_hz

    @property
    def frame_len(self) -> int:
        """Samples in a modulated frame, prefixes included."""
        once = self.prefix_len if self.prefix.endswith("frame") else 0
        return once + self.doppler_bins * self.symbol_len

    @property
    def frame_duration_s(self) -> float:
        return self.frame_len / self.sample_rate_hz

    @property
    def delay_resolution_s(self) -> float:
        return 1 / self.bandwidth_hz

    @property
    def doppler_resolution_hz(self) -> float:
        return 1 / (self.doppler_bins * self.symbol_period_s)

    @property
    def max_delay_s(self) -> float:
        """The delay spread that the frame is laid out for: its prefix, or 7% of a symbol."""
        return (self.prefix_len or self._normal_prefix_len) / self.sample_rate_hz

    @property
    def subcarrier_frequencies_hz(self) -> RealArray:
        """Each subcarrier's baseband frequency in samples: the upper half is negative."""
        return np.fft.fftfreq(self.delay_bins, self.delay_resolution_s)


RADIO_PRESETS = {
    "paper": Grid(128, 512, 15e3, 4e9, 768, "symbol", 54),
    "narrow": Grid(64, 96, 15e3, 915e6, 128, "symbol", 16),
    "n210": Grid(128, 240, 15.625e3, 2.45e9, 320, "symbol", 30),
    "wide": Grid(128, 1200, 15e3, 3.5e9, 2048, "symbol", 144),
    "mmwave": Grid(128, 384, 120e3, 28e9, 512, "symbol", 36),  # NR's 50 MHz channel in FR2
}
PRESETS = RADIO_PRESETS | {name: Grid(**each.grid) for name, each in sound.SOUND_PRESETS.items()}


def first_symbol_start(grid: Grid) -> int:
    """The sample at which delay bin 0 of the first symbol is sent."""
    return grid.prefix_len if grid.prefix in ("symbol", "frame") else 0


def padded_bins(grid: Grid) -> int:
    """How many of the last delay bins are zero padding."""
    padding = grid.prefix_len if grid.prefix == "zero-symbol" else 0
    return math.ceil(padding * grid.delay_bins / grid.fft_len)


def has_air_layout(grid: Grid) -> bool:
    """Whether the prefix and the pilot are of the one kind that the packet modem sends."""
    in_place = all(getattr(grid, name) == usual for name, usual in _PILOT_PLACEMENT.items())
    return grid.prefix == "symbol" and grid.pilot == "embedded" and in_place


def stored_fields(grid: Grid) -> dict[str, Any]:
    """The fields as files hold them: the pilot's placement only where it is not the usual one."""
    usual = _PILOT_PLACEMENT.items()
    return {name: value for name, value in asdict(grid).items() if (name, value) not in usual}


def checked_grid(grid: object) -> Grid:
    if not isinstance(grid, Grid):
        hint = "such as Grid.preset('paper') or, in GRC, the id of an OTFS Grid"
        raise ValueError(f"grid must be a Grid, {hint}, not {grid!r}")
    return grid
