"""What the OTFS Grid block does on GRC's canvas, and when a control moves one of its fields."""

import dataclasses
import logging
from collections.abc import Mapping
from typing import Any

from ...waveform.grid import Grid

_STAND_IN = Grid.preset()


def grid_of(fields: Mapping[str, Any], variables: Mapping[str, Any]) -> Grid:
    """The Grid that the block's `fields` describe, among the flowgraph's `variables`.

    GRC evaluates a variable twice: to define it, where an error prints a traceback and fails every
    block that uses it, and then to validate it, where an error is shown on the block. So bad fields
    first define a stand-in, and raise once that is among the variables.
    """
    try:
        if fields["preset"] == "custom":
            names = [field.name for field in dataclasses.fields(Grid) if field.name in fields]
            return Grid(**{name: fields[name] for name in names})
        grid, carrier_hz = Grid.preset(fields["preset"]), fields["preset_carrier_hz"]
        return grid if carrier_hz is None else dataclasses.replace(grid, carrier_hz=carrier_hz)
    except ValueError:
        if fields["id"] in variables:
            raise
        return _STAND_IN


def warn_of_change(grid: Grid, *_: object) -> None:
    """GRC calls this when a variable among the further arguments is set."""
    logging.getLogger("gr_otfs_dse.blocks").warning(
        "OTFS Grid: a field was changed, but the running flowgraph keeps its grid (%s at %g MHz); "
        "restart it with the new value",
        grid,
        grid.carrier_hz / 1e6,
    )
