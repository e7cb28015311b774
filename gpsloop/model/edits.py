"""Changes to arcs, as values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from gpsloop.model.arrays import Floats
from gpsloop.model.network import Network, number_stations

AnyNetwork = TypeVar("AnyNetwork", bound=Network)


@dataclass(frozen=True)
class Record:
    """What a file says of one arc."""

    start: str
    end: str
    vector: tuple[float, ...]
    enabled: bool = True


@dataclass(frozen=True)
class Edit:
    """A change to the arc at `index` (from 0). `kind` is "fitted", "removed" or a cause."""

    index: int
    kind: str
    old: Record
    new: Record


def record_of(network: Network, index: int) -> Record:
    vector = tuple(network.vectors[index].tolist())
    return Record(*network.names(index), vector, bool(network.enabled[index]))


def shifted(record: Record, change: Floats) -> Record:
    """Rounded to a nanometre, so that an exact repair has no stray digits."""
    return replace(record, vector=tuple(np.round(record.vector + change, 9).tolist()))


def edited(network: AnyNetwork, edits: Sequence[Edit]) -> AnyNetwork:
    names = np.array(network.stations, object)[network.ends]
    vectors, enabled, fitted = network.vectors.copy(), network.enabled.copy(), network.fitted.copy()
    setups = network.setups.copy()
    for edit in edits:
        if edit.kind == "reversed":
            setups[edit.index] = network.setups[edit.index, ::-1]
        names[edit.index] = edit.new.start, edit.new.end
        vectors[edit.index], enabled[edit.index] = edit.new.vector, edit.new.enabled
        fitted[edit.index] |= edit.kind == "fitted"
    stations, ends = number_stations(names.ravel().tolist())
    return replace(
        network,
        stations=stations,
        ends=ends,
        vectors=vectors,
        enabled=enabled,
        fitted=fitted,
        setups=setups,
    )
