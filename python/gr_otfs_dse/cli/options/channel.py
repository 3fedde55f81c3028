"""The options that describe a channel, for the commands that emulate one."""

import argparse

from ...channel.path import Path
from ...channel.paths_file import COLUMNS, read_paths
from ...channel.profiles import PROFILES, ChannelProfile, channel_profile, profile_name
from .common import count, decibels, kmh, quantity, seconds

_metres = quantity("m", small=False)
# Each profile setting's option, type, placeholder and help.
_SETTINGS = {
    "delay_spread_s": ("--delay-spread", seconds, "TIME", "RMS spread of tdl-* and ntn-*: 300ns"),
    "k_factor_db": ("--k-factor", decibels, "DB", "line of sight over scatter, for rician"),
    "site_spacing_m": ("--site-spacing", _metres, "M", "between the radio heads of hst, hst-sfn"),
    "track_offset_m": ("--track-offset", _metres, "M", "from those heads to the track"),
    "altitude_m": ("--altitude", _metres, "M", "orbit height of leo and ntn-*: 600km"),
    "elevation_deg": ("--elevation", quantity("deg"), "DEG", "a pass's start: 0 rising, 90 zenith"),
}


def add_channel_options(
    parser: argparse.ArgumentParser, default_profile: str | None = None
) -> None:
    """Add what `channel_from` reads, and `args.snr_db`, `args.seed` and `args.squint`."""
    group = parser.add_argument_group("channel")
    source = group.add_mutually_exclusive_group(required=default_profile is None)
    source.add_argument("--paths", metavar="CSV", help=f"a table of {','.join(COLUMNS)}")
    default = f" (default: {default_profile})" if default_profile else ""
    source.add_argument("--profile", metavar="NAME", help=f"one of {', '.join(PROFILES)}{default}")
    parser.set_defaults(default_profile=default_profile)
    add = group.add_argument
    add("--speed", dest="speed_kmh", type=kmh, metavar="KMH", help="for a profile (default: 500)")
    for name, (flag, kind, metavar, text) in _SETTINGS.items():
        add(flag, dest=name, type=kind, metavar=metavar, help=text)
    add("--snr", dest="snr_db", type=decibels, metavar="DB", help="inside the occupied band")
    add("--seed", type=count, default=0, help="chooses the noise and the fading (default: 0)")
    add("--no-squint", dest="squint", action="store_false", help="keep each path's delay fixed")


def channel_from(args: argparse.Namespace) -> list[Path] | ChannelProfile:
    """The paths or the profile that the options name."""
    flags = {"speed_kmh": "--speed"} | {name: setting[0] for name, setting in _SETTINGS.items()}
    given = {name: value for name in flags if (value := getattr(args, name)) is not None}
    if args.paths is not None:
        if given:
            flag = flags[next(iter(given))]
            raise ValueError(f"{flag} belongs to --profile; a paths file gives its own values")
        return read_paths(args.paths)
    name = profile_name(args.default_profile if args.profile is None else args.profile)
    try:
        return channel_profile(name, **given)
    except ValueError as error:
        text = str(error)
        for setting, flag in flags.items():
            text = text.replace(setting, flag)
        raise ValueError(text) from None
