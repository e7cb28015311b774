"""The orders in which field mistakes run. A new kind of mistake is a new kind of sequence here.

A *sequence* lists rows in their order, each with the sign that a displacement would give its
offset. The kind says which parts of a sequence one mistake can move.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gpsloop.adjustment.observations import Observations
from gpsloop.adjustment.sessions import SHORTEST_RUN
from gpsloop.adjustment.setups import order_in_time
from gpsloop.detection.facts import SuspectKind
from gpsloop.detection.search.problem import displacing
from gpsloop.model.arrays import Ints, codes, counting_order

FEWEST_VISITS = 2  # on each side of a movement; one odd visit is a bad set-up


@dataclass(frozen=True, eq=False)
class Sequences:
    """All the sequences of one kind, one after another."""

    kind: SuspectKind
    owners: Ints  # sorted: the node of each row's sequence, or its receiver
    rows: Ints
    signs: Ints
    choices: float  # how many displacements they allow in all; 0 if any subset of one will do
    names: tuple[str, ...] = ()  # of the receivers

    def of(self, owner: int) -> slice:
        """Where one owner's sequence stands."""
        return slice(*np.searchsorted(self.owners, [owner, owner + 1]))


def sequences(observations: Observations) -> list[Sequences]:
    """The sequences of each kind that this survey has."""
    found = [_at_nodes(observations), _receivers(observations)]
    if len(observations.setups):
        times, _ = order_in_time(observations.network)
        found += [_runs(observations, times), _visits(observations, times)]
    return [kind for kind in found if len(kind.rows)]


def _sorted(kind: SuspectKind, owners: Ints, ends: Ints, times: Ints, choices: float) -> Sequences:
    order = np.argsort(times, kind="stable")
    order = order[counting_order(owners[order], int(owners.max(initial=0)) + 1)]
    return Sequences(kind, owners[order], ends[order] // 2, displacing(ends[order]), choices)


def _at_nodes(observations: Observations) -> Sequences:
    """Any of a mark's arcs and set-ups, or of a set-up's arcs."""
    ties = np.arange(observations.first_tie, observations.rows)
    ends = np.concatenate([np.arange(2 * len(observations.arcs)), 2 * ties])
    return _sorted(SuspectKind.AGREEING, observations.ends.ravel()[ends], ends, ends, choices=0)


def _runs(observations: Observations, times: Ints) -> Sequences:
    """The rover ends of the shots from a base: a set-up with more arcs than its partners have."""
    setups = observations.setups
    own = setups.of_end[: 2 * len(observations.arcs)]
    opposite = own.reshape(-1, 2)[:, ::-1].ravel()
    sizes = np.append(setups.sizes, 1)  # the last is for -1, unknown
    partners = np.bincount(own + 1, sizes[opposite], len(setups) + 1)[1:]
    is_base = (setups.sizes >= SHORTEST_RUN) & (setups.sizes**2 >= 2 * partners)
    base_ends = np.flatnonzero(np.append(is_base, False)[own])
    bases = observations.ends.ravel()[base_ends]
    runs = float((setups.sizes[is_base] ** 2).sum()) / 2
    when = times[observations.arcs[base_ends // 2]]
    return _sorted(SuspectKind.ROD, bases, base_ends ^ 1, when, runs)


def _visits(observations: Observations, times: Ints) -> Sequences:
    """A mark's set-ups in order of time."""
    setups = observations.setups
    has_one_arc = np.append(setups.sizes == 1, False)
    alone = np.flatnonzero(has_one_arc[setups.of_end[: 2 * len(observations.arcs)]])
    ends = np.concatenate([alone, 2 * np.arange(observations.first_tie, observations.rows)])
    arcs = np.concatenate([observations.arcs[alone // 2], setups.first_arc[observations.tied]])
    nodes = observations.ends.ravel()[ends]
    splits = np.maximum(np.bincount(nodes, minlength=1) - 2 * FEWEST_VISITS + 1, 0)
    often = splits[nodes] > 0
    return _sorted(SuspectKind.MOVED, nodes[often], ends[often], times[arcs[often]], splits.sum())


def _receivers(observations: Observations) -> Sequences:
    """Every set-up of one unit: its tie if it has one, and else the ends of its arcs."""
    names, pairs = codes(observations.network.receivers[observations.arcs])
    units = np.where(pairs == pairs[:, ::-1], 0, pairs).ravel()  # 0 is unknown
    nodes = observations.ends[: len(pairs)].ravel()
    lowest = np.full(observations.system.size, len(names))
    highest = np.zeros(observations.system.size, np.intp)
    np.minimum.at(lowest, nodes, units)
    np.maximum.at(highest, nodes, units)
    has_one_unit = (lowest == highest) & (lowest > 0)
    ties = np.arange(observations.first_tie, observations.rows)
    ties = ties[has_one_unit[observations.ends[ties, 1]]]
    setups = observations.ends[ties, 1]
    alone = np.flatnonzero((units > 0) & ~np.isin(nodes, setups))
    ends = np.concatenate([alone, 2 * ties])
    owners = np.concatenate([units[alone], lowest[setups]])
    found = _sorted(SuspectKind.RECEIVER, owners, ends, ends, choices=len(names) - 1)
    return replace(found, names=tuple(names))
