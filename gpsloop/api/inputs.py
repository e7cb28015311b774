"""What every command does with its keywords before the analysis."""

from __future__ import annotations

import os
from dataclasses import fields
from typing import Any

from gpsloop.model.control import Control
from gpsloop.model.edits import AnyNetwork
from gpsloop.model.errors import InputError
from gpsloop.model.grid import Grid
from gpsloop.model.network import Network
from gpsloop.model.selection import ArcNames, select_arcs

ControlFile = Control | str | os.PathLike[str]


def without(network: AnyNetwork, exclude: ArcNames) -> AnyNetwork:
    if not isinstance(network, Network):
        raise InputError(f"Give a network from gpsloop.read, not {type(network).__name__}.")
    return network.without(select_arcs(network, () if exclude is None else exclude, "--exclude"))


def load_control(
    control: ControlFile | None, network: Network, grid: Grid | None = None
) -> Control | None:
    if control is None or isinstance(control, Control):
        return control
    from gpsloop.formats.control import read_control

    if not isinstance(control, str | os.PathLike):
        raise InputError(f"--control takes the name of a file, not {control!r}.")
    return read_control(control, network, grid)


def facts_of(value: Any, **changes: Any) -> dict[str, Any]:
    """The fields of a dataclass, for a result that adds words to them."""
    return {field.name: getattr(value, field.name) for field in fields(value)} | changes
