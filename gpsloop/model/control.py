"""Known coordinates of control marks."""

from __future__ import annotations

from dataclasses import dataclass

from gpsloop.model.arrays import Floats

DEFAULT_CONTROL_SIGMA = 0.010


@dataclass(frozen=True, eq=False)
class Control:
    """One row a mark, in metres, on the same axes as the network's vectors."""

    file: str
    names: tuple[str, ...]
    lines: tuple[int, ...]
    coordinates: Floats
    covariances: Floats
    notes: tuple[str, ...] = ()
