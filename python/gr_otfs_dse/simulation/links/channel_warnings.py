"""What a sweep says about its channels before it runs."""

import warnings
from collections.abc import Sequence

from ...channel.fit import misfits
from ...channel.profiles import ChannelWarning, ignored_speed
from ..point import PERFECT, Point

_MOST_WARNINGS = 6


def warn_of_channels(points: Sequence[Point], speed_given: bool) -> None:
    """Warn of a speed that no channel uses, and of channels that exceed their grids."""
    cases = {(point.draw_key, point.estimator not in PERFECT): point for point in points}
    profiles = [point.profile() for point in cases.values() if isinstance(point.channel, str)]
    found = []
    if speed_given and not any(profile.uses_speed for profile in profiles):
        found += [ignored_speed(profile) for profile in profiles if profile.speed_kmh]
    for (_, estimated), point in cases.items():
        if point.model != "ideal":  # ideal pulses have their own limits, and warnings
            channel = point.profile() if isinstance(point.channel, str) else point.channel
            found += misfits(
                channel, point.grid, estimated=estimated, synchronised=point.model == "modem"
            )
    for text in list(dict.fromkeys(found))[:_MOST_WARNINGS]:
        warnings.warn(text, ChannelWarning, stacklevel=3)
