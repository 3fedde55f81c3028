"""The options that describe a channel, for the commands that emulate one."""

import argparse
import itertools

from ...channel.interferer import INTERFERERS, Interferer
from ...channel.path import Path
from ...channel.paths_file import COLUMNS, read_paths
from ...channel.profiles import (
    DEFAULT_SETTINGS,
    SOUND_PROFILES,
    ChannelProfile,
    channel_profile,
    profile_name,
)
from ...waveform.grid import Grid
from .common import choice, count, decibels, hertz, kmh, quantity, seconds

_PROFILE_OF_PRESET = {"mmwave": "tdla30"}  # the paper's echoes outlast its prefix
_metres = quantity("m", small=False)
# Each profile setting's option, type, placeholder and help.
_SETTINGS = {
    "delay_spread_s": ("--delay-spread", seconds, "TIME", "RMS spread of tdl-* and ntn-*: 300ns"),
    "k_factor_db": ("--k-factor", decibels, "DB", "line of sight over scatter, for rician"),
    "site_spacing_m": ("--site-spacing", _metres, "M", "between the radio heads of hst, hst-sfn"),
    "track_offset_m": ("--track-offset", _metres, "M", "from those heads to the track"),
    "altitude_m": ("--altitude", _metres, "M", "orbit height of leo and ntn-*: 600km"),
    "elevation_deg": ("--elevation", quantity("deg"), "DEG", "a pass's start: 0 rising, 90 zenith"),
    "wave_speed_m_s": (
        "--wave-speed",
        quantity("m/s"),
        "M/S",
        "of sound: 1500 in water, 343 in air",
    ),
    "range_m": (
        "--range",
        _metres,
        "M",
        "the boat's nearest approach, or the microphone's distance",
    ),
    "water_depth_m": ("--water-depth", _metres, "M", "of shallow-water: 25"),
    "wave_height_m": ("--wave-height", _metres, "M", "of shallow-water's surface: 0.3"),
    "sway_m": ("--sway", _metres, "M", "how far the microphone of room moves each way"),
    "tap_count": ("--taps", count, "P", "of random-taps, in sweeps: 4"),
    "max_delay_bins": ("--max-delay-bins", count, "L", "of random-taps (default: what fits)"),
    "max_doppler_bins": ("--max-doppler-bins", count, "K", "of random-taps, in place of --speed"),
}


def _share(text: str) -> float:
    return quantity()(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


_INTERFERER_SETTINGS = {
    "level_db": ("--interferer-level", decibels, "DB", "over the signal, while on (default: 10)"),
    "offset_hz": ("--interferer-offset", hertz, "HZ", "its centre, from the carrier"),
    "bandwidth_hz": ("--interferer-width", hertz, "HZ", "its bandwidth"),
    "duty": ("--interferer-duty", _share, "SHARE", "of each period that it is on: 0.16 or 16%%"),
    "period_s": ("--interferer-period", seconds, "TIME", "between bursts, hops or sweeps: 2.5ms"),
}


def add_interferer_options(parser: argparse.ArgumentParser, several: bool = False) -> None:
    """Add what `interferers_from` reads. With `several`, each option takes a list to sweep."""
    add = parser.add_argument_group("interferer (defaults follow the kind and grid)").add_argument
    kinds = (*INTERFERERS, "none")
    many: dict = {"nargs": "+" if several else 1}
    add("--interferer", metavar="KIND", help=", ".join(kinds), **choice(kinds), **many)
    for name, (flag, kind, metavar, text) in _INTERFERER_SETTINGS.items():
        add(flag, dest=f"interferer_{name}", type=kind, metavar=metavar, help=text, **many)


def interferers_from(args: argparse.Namespace) -> list[Interferer | None]:
    """One for each combination of the options' values; [None] without --interferer."""
    flags = {name: setting[0] for name, setting in _INTERFERER_SETTINGS.items()}
    given = {name: values for name in flags if (values := getattr(args, f"interferer_{name}"))}
    if given and not args.interferer:
        raise ValueError(f"{flags[next(iter(given))]} needs --interferer KIND")
    try:
        return [
            None if kind == "none" else Interferer(kind, **dict(zip(given, values, strict=True)))
            for kind, *values in itertools.product(args.interferer or ["none"], *given.values())
        ]
    except ValueError as error:
        raise ValueError(_with_flags(str(error).replace("an interferer's ", ""), flags)) from None


def _with_flags(text: str, flags: dict[str, str]) -> str:
    for setting, flag in flags.items():
        text = text.replace(setting, flag)
    return text


def add_channel_options(
    parser: argparse.ArgumentParser, default_profile: str | None = None
) -> None:
    """Add what `channel_from` reads, and `args.snr_db`, `args.seed` and `args.squint`."""
    group = parser.add_argument_group("channel")
    source = group.add_mutually_exclusive_group(required=default_profile is None)
    source.add_argument("--paths", metavar="CSV", help=f"a table of {','.join(COLUMNS)}")
    usual = f"{default_profile}, or one that fits a preset for sound or 28 GHz"
    default = f" (default: {usual})" if default_profile else ""
    source.add_argument(
        "--profile", metavar="NAME", help=f"one of {', '.join(DEFAULT_SETTINGS)}{default}"
    )
    parser.set_defaults(default_profile=default_profile)
    add = group.add_argument
    add(
        "--speed",
        dest="speed_kmh",
        type=kmh,
        metavar="KMH",
        help="for a profile (default: 500; 14.4 in water, 3.6 in a room)",
    )
    for name, (flag, kind, metavar, text) in _SETTINGS.items():
        add(flag, dest=name, type=kind, metavar=metavar, help=text)
    add("--snr", dest="snr_db", type=decibels, metavar="DB", help="inside the occupied band")
    add("--seed", type=count, default=0, help="chooses the noise and the fading (default: 0)")
    add("--no-squint", dest="squint", action="store_false", help="keep each path's delay fixed")


def channel_from(args: argparse.Namespace, grid: Grid | None = None) -> list[Path] | ChannelProfile:
    """The paths or the profile that the options name. By default, one that suits the grid."""
    flags = {"speed_kmh": "--speed"} | {name: setting[0] for name, setting in _SETTINGS.items()}
    given = {name: value for name in flags if (value := getattr(args, name)) is not None}
    if args.paths is not None:
        if given:
            flag = flags[next(iter(given))]
            raise ValueError(f"{flag} belongs to --profile; a paths file gives its own values")
        return read_paths(args.paths)
    preset = getattr(args, "preset", None) or "paper"
    wave_speed_m_s = (grid or Grid.preset(preset)).wave_speed_m_s
    fitting = (p for p in SOUND_PROFILES if channel_profile(p).wave_speed_m_s == wave_speed_m_s)
    usual = next(fitting, _PROFILE_OF_PRESET.get(preset, args.default_profile))
    name = profile_name(usual if args.profile is None else args.profile)
    try:
        return channel_profile(name, **given)
    except ValueError as error:
        raise ValueError(_with_flags(str(error), flags)) from None
