"""`from gnuradio import otfs_dse`: the blocks of gr_otfs_dse.blocks, and the library's names.

Where both have a name, as for Receiver, this is the block.
"""

from typing import Any

import gr_otfs_dse
from gr_otfs_dse import blocks

__all__ = sorted({*gr_otfs_dse.__all__, *blocks.__all__})


def __getattr__(name: str) -> Any:
    return getattr(blocks if name in blocks.__all__ else gr_otfs_dse, name)


def __dir__() -> list[str]:
    return __all__
