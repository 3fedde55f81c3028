"""The "response" message: a delay-Doppler map with the paths found in it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...channel.path import Path
from ...estimation.picture import DelayDopplerMap
from .messages import pdu


def response_message(picture: DelayDopplerMap, paths: Sequence[Path]) -> Any:
    """A PDU of linear power, one row of delays for each Doppler, with the axes as metadata."""
    metadata = {
        "delays_s": np.asarray(picture.delays_s, float),
        "dopplers_hz": np.asarray(picture.dopplers_hz, float),
        "path_delays_s": np.array([path.delay_s for path in paths], float),
        "path_dopplers_hz": np.array([path.doppler_hz for path in paths], float),
    }
    return pdu(metadata, np.asarray(picture.power, np.float32))
