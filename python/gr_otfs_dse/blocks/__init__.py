"""GNU Radio blocks. This is the only package that needs GNU Radio."""

import importlib
from contextlib import suppress
from typing import TYPE_CHECKING, Any

# Not on first use: `flowgraph.connect(source, blocks.Mapper(grid))` looks `connect` up before it
# names the block. Without GNU Radio, the error comes when a block is named.
with suppress(ImportError):
    importlib.import_module(".support.lifetime", __name__)

if TYPE_CHECKING:
    from .channel_emulator import ChannelEmulator
    from .delay_doppler_display import DelayDopplerDisplay
    from .demapper import Demapper
    from .demodulator import Demodulator
    from .equalizer import Equalizer
    from .ideal_channel import IdealChannel
    from .link import Link
    from .link_display import LinkDisplay
    from .mapper import Mapper
    from .modulator import Modulator
    from .omp_estimator import OmpEstimator
    from .receiver import Receiver
    from .transmitter import Transmitter

__all__ = [
    "ChannelEmulator",
    "DelayDopplerDisplay",
    "Demapper",
    "Demodulator",
    "Equalizer",
    "IdealChannel",
    "Link",
    "LinkDisplay",
    "Mapper",
    "Modulator",
    "OmpEstimator",
    "Receiver",
    "Transmitter",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that a flowgraph without a display needs no Qt.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "".join(f"_{letter.lower()}" if letter.isupper() else letter for letter in name)
    return getattr(importlib.import_module(f".{module[1:]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
