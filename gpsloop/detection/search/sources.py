"""Where patterns come from. A new kind of field mistake is a new source of sequences here.

A *sequence* lists rows in their order, each with the sign that a displacement would give its
offset. The kind says which parts of a sequence one mistake can move.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gpsloop.adjustment.observations import Observations
from gpsloop.adjustment.sessions import SHORTEST_RUN
from gpsloop.adjustment.setups import order_in_time
from gpsloop.detection.search.problem import PatternKind, displacing
from gpsloop.model.arrays import Ints, codes

FEWEST_VISITS = 2  # on each side of a movement; one odd visit is a bad set-up


@dataclass(frozen=True, eq=False)
class Source:
    """Sequences of one kind, one after another."""

    kind: PatternKind
    owners: Ints  # sorted: the node of each row's sequence, or its receiver
    rows: Ints
    signs: Ints
    patterns: float  # how many its sequences hold in all; 0 if they may be any subsets
    names: tuple[str, ...] = ()  # of the receivers

    def of(self, owner: int) -> slice:
        return slice(*np.searchsorted(self.owners, [owner, owner + 1]))


def sources(observations: Observations) -> list[Source]:
    found = [_at_nodes(observations), _receivers(observations)]
    if len(observations.setups):
        times = order_in_time(observations.network)[0]
        found += [_runs(observations, times), _visits(observations, times)]
    return [source for source in found if len(source.rows)]


def _sorted(kind: PatternKind, owners: Ints, ends: Ints, times: Ints, patterns: float) -> Source:
    order = np.lexsort([times, owners])
    return Source(kind, owners[order], ends[order] // 2, displacing(ends[order]), patterns)


def _at_nodes(observations: Observations) -> Source:
    """Any of a mark's arcs and set-ups, or of a set-up's arcs."""
    ends = np.r_[
        : 2 * len(observations.arcs), 2 * observations.first_tie : 2 * observations.rows : 2
    ]
    return _sorted("agreeing", observations.ends.ravel()[ends], ends, ends, 0)


def _runs(observations: Observations, times: Ints) -> Source:
    """The rover ends of the shots from a base: a set-up with more arcs than its partners have."""
    setups, count = observations.setups, 2 * len(observations.arcs)
    own = setups.of_end[:count]
    sizes = np.append(setups.sizes, 1)
    partners = np.bincount(own + 1, sizes[own[np.arange(count) ^ 1]], len(setups) + 1)[1:]
    is_base = (setups.sizes >= SHORTEST_RUN) & (setups.sizes**2 >= 2 * partners)
    ends = np.flatnonzero(np.append(is_base, False)[own])
    patterns = float((setups.sizes[is_base] ** 2).sum()) / 2
    nodes = observations.ends.ravel()[ends]
    return _sorted("rod", nodes, ends ^ 1, times[observations.arcs[ends // 2]], patterns)


def _visits(observations: Observations, times: Ints) -> Source:
    """A mark's set-ups in order of time."""
    setups = observations.setups
    alone = np.flatnonzero(
        np.append(setups.sizes == 1, False)[setups.of_end[: 2 * len(observations.arcs)]]
    )
    ends = np.concatenate([alone, 2 * np.arange(observations.first_tie, observations.rows)])
    arcs = np.concatenate([observations.arcs[alone // 2], setups.first_arc[observations.tied]])
    nodes = observations.ends.ravel()[ends]
    splits = np.maximum(np.bincount(nodes, minlength=1) - 2 * FEWEST_VISITS + 1, 0)
    often = splits[nodes] > 0
    return _sorted("moved", nodes[often], ends[often], times[arcs[often]], float(splits.sum()))


def _receivers(observations: Observations) -> Source:
    """Every set-up of one unit: its tie if it has one, and else the ends of its arcs."""
    names, units = codes(observations.network.receivers[observations.arcs])
    nodes, units = (
        observations.ends[: len(units)].ravel(),
        (units * (units != units[:, ::-1])).ravel(),
    )
    low, high = (
        np.full(observations.system.size, len(names)),
        np.zeros(observations.system.size, np.intp),
    )
    np.minimum.at(low, nodes, units)
    np.maximum.at(high, nodes, units)
    ties = np.arange(observations.first_tie, observations.rows)
    ties = ties[((low == high) & (low > 0))[observations.ends[ties, 1]]]
    setups = observations.ends[ties, 1]
    alone = np.flatnonzero((units > 0) & ~np.isin(nodes, setups))
    ends = np.concatenate([alone, 2 * ties])
    source = _sorted(
        "receiver", np.concatenate([units[alone], low[setups]]), ends, ends, len(names) - 1
    )
    return replace(source, names=tuple(names))
