"""One point of a sweep: a link, a channel and a noise level."""

import math
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from .._checks import one_of, real_number, whole_number
from ..channel.interferer import Interferer, checked_interferers
from ..channel.listed_paths import checked_paths
from ..channel.path import SPEED_OF_LIGHT_M_S, Path, max_doppler_hz
from ..channel.profiles import SETTING_RANGES, ChannelProfile, checked_profile, usual_speed_kmh
from ..detection.table import DETECTORS, chosen_detector
from ..estimation.channel import Estimator
from ..estimation.table import ESTIMATORS
from ..framing.format import (
    CODE_RATES,
    MAX_PACKET_BYTES,
    USUAL_MODULATION,
    Scheme,
    header_codeword,
    scheme_for,
)
from ..plugins.own_function import OwnFunction, name_or_function
from ..waveform.grid import Grid, checked_grid
from ..waveform.pilots import pilot_layout
from ..waveform.qam import MODULATIONS, modulation_name

MODELS = ("ideal", "sampled", "modem")
WAVEFORMS = ("otfs", "ofdm")
PAPER_PILOT_SNR_DB = 45.0
DEFAULT_PACKET_BYTES = 1000
_RATE_ROUNDING = 0.007  # two decimals name a rate: 0.33, 0.66, 0.67, 0.83

NO_DETECTOR = "none"
# These are told the true channel, so they are no estimators of the table. Each has its models.
PERFECT = {
    "perfect": ("ideal", "sampled"),
    "perfect-no-squint": ("ideal", "sampled"),
    "perfect-approximate": ("ideal",),
    "perfect-closed-form": ("ideal",),
}


def estimator_names() -> list[str]:
    return [*PERFECT, *ESTIMATORS]


def detector_names() -> list[str]:
    return [*DETECTORS, NO_DETECTOR]


def estimator_fits(estimator: str | OwnFunction, model: str, waveform: str = "otfs") -> bool:
    if isinstance(estimator, str) and estimator in PERFECT:
        return model in PERFECT[estimator]
    method = Estimator(estimator).method
    if waveform == "ofdm":
        return method.from_response is not None
    return (method.from_ideal_pilot if model == "ideal" else method.from_pilot) is not None


def detector_fits(detector: str | OwnFunction, model: str, waveform: str = "otfs") -> bool:
    if detector == NO_DETECTOR:
        return model != "modem"
    return waveform == "otfs" or chosen_detector(detector)[1].ofdm


def code_rate_name(rate: str | float) -> str:
    """The entry of CODE_RATES that `rate` spells: "1/2", 0.5 or "0.50"; 1 is "uncoded"."""
    for name in CODE_RATES:
        with suppress(TypeError, ValueError, ArithmeticError):
            if abs(Fraction(rate) - Fraction(name.replace("uncoded", "1"))) < _RATE_ROUNDING:
                return name
    return one_of("code_rate", rate, CODE_RATES)


class BpskScheme(Scheme):
    """For simulations only: the air format has no number for BPSK."""

    def __post_init__(self) -> None:
        pass

    @property
    def in_pairs(self) -> Scheme:
        """Two of its cells carry what one cell of this scheme does."""
        return Scheme("qpsk", self.code_rate)

    @property
    def info_bits_per_cell(self) -> Fraction:
        return self.in_pairs.info_bits_per_cell / 2


class NoSuchReceiver(ValueError):
    """Each choice exists, but they do not go together."""


@dataclass(frozen=True)
class Point:
    """The keywords of `sweep`, one value of each. None stands for the model's default."""

    model: str = "sampled"
    waveform: str = "otfs"
    estimator: str | OwnFunction = None  # type: ignore[assignment]
    detector: str | OwnFunction = None  # type: ignore[assignment]
    modulation: str = "16qam"
    code_rate: str = None  # type: ignore[assignment]
    grid: Grid = None  # type: ignore[assignment]
    channel: str | tuple[Path, ...] = "paper"
    channel_settings: tuple[tuple[str, float], ...] = ()
    speed_kmh: float = None  # type: ignore[assignment]
    unit_power: bool = False
    squint: bool = True
    ebn0_db: float = None  # type: ignore[assignment]
    snr_db: float = None  # type: ignore[assignment]
    pilot_snr_db: float | None = None
    refine: bool = None  # type: ignore[assignment]
    packet_bytes: int = DEFAULT_PACKET_BYTES
    seed: int = 0
    interferer: Interferer | None = None

    def __post_init__(self) -> None:
        self._settle_receiver()
        self._settle_grid()
        self._settle_channel()
        self._settle_noise()
        self._settle_interferer()
        self._set(
            packet_bytes=whole_number("packet_bytes", self.packet_bytes, 1, MAX_PACKET_BYTES),
            seed=whole_number("seed", self.seed, 0, 2**64 - 1),
        )

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _settle_receiver(self) -> None:
        model = one_of("model", self.model, MODELS)
        waveform = one_of("waveform", self.waveform, WAVEFORMS)
        usual_estimator, usual_detector, usual_rate = {
            "ideal": ("omp", "one-tap", "uncoded"),
            "sampled": ("auto", "lmmse", "uncoded"),
            "modem": ("auto", "iterative", "1/2"),
        }[model]
        estimator = name_or_function(
            "estimator", self.estimator or usual_estimator, estimator_names()
        )
        detector = name_or_function("detector", self.detector or usual_detector, detector_names())
        if waveform == "ofdm" and model != "sampled":
            raise NoSuchReceiver(f"waveform {waveform} needs model sampled, not {model}")
        for kind, part, fits, names in (
            ("estimator", estimator, estimator_fits, estimator_names),
            ("detector", detector, detector_fits, detector_names),
        ):
            if not fits(part, model, waveform):
                known = ", ".join(name for name in names() if fits(name, model, waveform))
                raise NoSuchReceiver(
                    f"{waveform} in model {model} has no {kind} {part}, only {known}"
                )
        modulation = self.modulation
        if model == "modem" and isinstance(self.grid, Grid) and modulation is USUAL_MODULATION:
            modulation = scheme_for(self.grid).modulation
        modulation = modulation_name(modulation)
        if model == "modem" and modulation not in MODULATIONS:
            raise NoSuchReceiver(f"model modem has no {modulation}, only {', '.join(MODULATIONS)}")
        refinable = model == "sampled" and detector != NO_DETECTOR and estimator not in PERFECT
        refinable = refinable and Estimator(estimator).can_refine
        usually_refined = refinable and (
            waveform == "ofdm" or chosen_detector(detector)[1].detect_refining is not None
        )
        self._set(
            model=model,
            waveform=waveform,
            estimator=estimator,
            detector=detector,
            modulation=modulation,
            code_rate=code_rate_name(
                usual_rate if self.code_rate in (None, "") else self.code_rate
            ),
            refine=refinable and (usually_refined if self.refine is None else bool(self.refine)),
        )

    def _settle_grid(self) -> None:
        grid = Grid.preset() if self.grid is None else checked_grid(self.grid)
        if self.model == "ideal":
            numerology = (grid.subcarrier_spacing_hz, grid.carrier_hz)
            grid = Grid(*grid.shape, *numerology, prefix="none", pilot="frame")
        if self.waveform == "ofdm" and grid.prefix != "symbol":
            raise ValueError(f"waveform ofdm needs prefix symbol, not {grid.prefix}")
        if self.waveform == "ofdm" and pilot_layout(grid).doppler_guard is not None:
            raise ValueError("waveform ofdm has no Doppler guard: leave guard_doppler_bins out")
        if self.model == "modem":
            header_codeword(grid)  # refuses a grid that the modem cannot use
        self._set(grid=grid)

    def _settle_channel(self) -> None:
        self._set(unit_power=bool(self.unit_power), squint=bool(self.squint))
        if isinstance(described := self.channel, ChannelProfile):
            settings = {**described.settings, **dict(self.channel_settings)}
            self._set(
                channel=described.name,
                speed_kmh=described.speed_kmh if self.speed_kmh is None else self.speed_kmh,
                channel_settings=tuple(settings.items()),
            )
        if not isinstance(self.channel, str):
            paths = checked_paths(self.channel)
            if self.channel_settings or self.speed_kmh is not None:
                raise ValueError("speed_kmh and channel_settings belong to a profile, not to paths")
            if not any(path.gain for path in paths):
                raise ValueError("the paths have no power")
            widest_hz = max(abs(path.doppler_hz) for path in paths)
            self._set(channel=paths, speed_kmh=widest_hz / max_doppler_hz(1, self.grid.carrier_hz))
            return
        if self.speed_kmh is None:
            self._set(speed_kmh=usual_speed_kmh(self.channel))
        for name, _ in self.channel_settings:
            one_of("a name in channel_settings", name, SETTING_RANGES)
        profile = self.profile()
        if self.has_orbit and self.model == "ideal":
            raise ValueError("a satellite's Doppler shift needs model sampled or modem, not ideal")
        if profile.is_sound and self.model == "ideal":
            raise ValueError("sound needs model sampled or modem, not ideal")
        given = tuple(sorted((name, profile.settings[name]) for name, _ in self.channel_settings))
        self._set(channel=profile.name, speed_kmh=profile.speed_kmh, channel_settings=given)

    def _settle_noise(self) -> None:
        if (self.ebn0_db is None) == (self.snr_db is None):
            raise ValueError("give either ebn0_db or snr_db")
        pilot_snr_db = self.pilot_snr_db
        if pilot_snr_db is not None:
            pilot_snr_db = real_number("pilot_snr_db", pilot_snr_db, -20, 120)
            if self.model == "modem":
                raise ValueError("model modem takes its pilot from the grid, not from pilot_snr_db")
        elif self.model == "ideal":
            pilot_snr_db = PAPER_PILOT_SNR_DB
        layout, cells = pilot_layout(self.grid), math.prod(self.grid.shape)
        embedded = layout.amplitude**2 if layout.guard else 0.0
        if embedded and pilot_snr_db is not None and self.snr_db is not None:
            raise ValueError("pilot_snr_db changes the signal's power: give ebn0_db, not snr_db")
        bits_db = _db(float(self.scheme.info_bits_per_cell))
        if self.ebn0_db is None:
            snr_db = real_number("snr_db", self.snr_db, -50, 100)
            ebn0_db = snr_db - _db((layout.data_count + embedded) / cells) - bits_db
        else:
            ebn0_db = real_number("ebn0_db", self.ebn0_db, -50, 100)
            if embedded and pilot_snr_db is not None:
                embedded = 10 ** ((pilot_snr_db - ebn0_db - bits_db) / 10)
            snr_db = ebn0_db + bits_db + _db((layout.data_count + embedded) / cells)
        self._set(ebn0_db=ebn0_db, snr_db=snr_db, pilot_snr_db=pilot_snr_db)
        if self.model == "sampled" and pilot_snr_db is not None:
            try:
                _ = self.sent_grid
            except ValueError:
                raise ValueError(
                    f"pilot_snr_db {pilot_snr_db:g} is too far from the data's SNR, {snr_db:.0f} dB"
                ) from None

    def _settle_interferer(self) -> None:
        interferer = next(iter(checked_interferers([self.interferer or "none"])), None)
        if interferer is not None:
            if self.model == "ideal":
                raise ValueError("an interferer needs model sampled or modem, not ideal")
            interferer = interferer.settled(self.grid.sample_rate_hz, self.grid.bandwidth_hz)
        self._set(interferer=interferer)

    def profile(self, **settings: float) -> ChannelProfile:
        """The named channel; the point's own settings override `settings`."""
        return checked_profile(
            str(self.channel), self.speed_kmh, settings | dict(self.channel_settings)
        )

    @property
    def radio_speed_kmh(self) -> float:
        """The speed that would give a radio wave this channel's largest Doppler shift."""
        if not isinstance(self.channel, str):
            return self.speed_kmh
        profile, per_kmh = self.profile(), max_doppler_hz(1, self.grid.carrier_hz)
        if "max_doppler_bins" in profile.settings:
            return profile.settings["max_doppler_bins"] * self.grid.doppler_resolution_hz / per_kmh
        return self.speed_kmh * (SPEED_OF_LIGHT_M_S / profile.wave_speed_m_s)

    @property
    def has_orbit(self) -> bool:
        return isinstance(self.channel, str) and "altitude_m" in self.profile().settings

    @property
    def noise_variance(self) -> float:
        """In each cell, when data symbols have unit energy."""
        return 10 ** (-self.ebn0_db / 10) / float(self.scheme.info_bits_per_cell)

    @property
    def scheme(self) -> Scheme:
        kind = BpskScheme if self.modulation == "bpsk" else Scheme
        return kind(self.modulation, self.code_rate)

    @property
    def own_functions(self) -> list[OwnFunction]:
        return [part for part in (self.estimator, self.detector) if isinstance(part, OwnFunction)]

    @property
    def sent_grid(self) -> Grid:
        """The grid, with the pilot that `pilot_snr_db` asks for."""
        if self.pilot_snr_db is None:
            return self.grid
        return replace(self.grid, pilot_boost_db=self.pilot_snr_db + _db(self.noise_variance))

    @property
    def draw_key(self) -> Hashable:
        """Equal for points that can share the work on each draw of the channel."""
        channel = self.channel, self.channel_settings, self.speed_kmh, self.unit_power, self.squint
        return self.model, self.grid, channel, self.seed


def _db(ratio: float) -> float:
    return 10 * math.log10(ratio)
