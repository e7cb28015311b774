"""Spanning forests, and what follows from them: rough coordinates, bridges and arcs in series.

Cuts are found by random circulations (Pritchard and Thurimella, 2011).
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from gpsloop.model.arrays import Floats, Ints, Mask, Numbers, sum_by


def adjacency(size: int, ends: Ints, values: Numbers | None = None) -> Any:
    values = np.ones(len(ends)) if values is None else values
    rows, columns = ends.astype(np.int32).T
    return csr_array((values, (rows, columns)), shape=(size, size))


def parts(size: int, ends: Ints) -> Ints:
    """The connected part that each station belongs to, numbered from 0."""
    labels: Ints = csgraph.connected_components(adjacency(size, ends), directed=False)[1]
    return labels.astype(np.intp)


def loop_count(size: int, ends: Ints) -> int:
    """The number of independent loops."""
    return len(ends) - size + int(parts(size, ends).max()) + 1


def reconnect(size: int, ends: Ints, kept: Mask, suspicion: Floats) -> Mask:
    """`kept`, with the least suspect arcs added until it joins all that `ends` joins."""
    joined = np.sort(parts(size, ends[kept])[ends], axis=1)
    crossing = np.flatnonzero(joined[:, 0] != joined[:, 1])
    if not len(crossing):
        return kept
    crossing = crossing[np.argsort(suspicion[crossing], kind="stable")]
    best = np.unique(joined[crossing] @ [size, 1], return_index=True)[1]
    tree = csgraph.minimum_spanning_tree(adjacency(size, joined[crossing[best]], best + 1.0))
    restored = kept.copy()
    restored[crossing[tree.data.astype(np.intp) - 1]] = True
    return restored


class Forest:
    """A breadth-first spanning tree of each connected part."""

    def __init__(self, size: int, ends: Ints) -> None:
        self.size, self.ends = size, ends
        self.part = parts(size, ends)
        roots = np.unique(self.part, return_index=True)[1]
        self.part_count = len(roots)
        # One search covers all parts if an extra station, numbered `size`, holds their roots.
        links = np.concatenate([ends, np.c_[np.full(len(roots), size), roots]])
        above = csgraph.breadth_first_order(adjacency(size + 1, links), size, directed=False)[1]
        self.parent: Ints = np.append(above[:size], size).astype(np.intp)
        self.arc = np.full(size + 1, -1)  # the arc to the parent
        self.sign = np.zeros(size + 1, np.intp)  # 1 if that arc points away from the root
        for side, sign in ((0, -1), (1, 1)):
            down = np.flatnonzero(self.parent[ends[:, side]] == ends[:, 1 - side])
            self.arc[ends[down, side]], self.sign[ends[down, side]] = down, sign

    def coordinates(self, vectors: Floats) -> Floats:
        """Stations placed by adding up the vectors from the root, in O(n log depth)."""
        totals = np.zeros((self.size + 1, vectors.shape[1]))
        hanging = self.arc >= 0
        totals[hanging] = vectors[self.arc[hanging]] * self.sign[hanging, None]
        above = self.parent
        while (above != self.size).any():
            totals, above = totals + totals[above], above[above]
        return totals[:-1]

    def depths(self) -> Ints:
        """How many arcs lie between each station and its root."""
        downward = np.zeros((len(self.ends), 1))
        downward[self.arc[self.arc >= 0], 0] = self.sign[self.arc >= 0]
        return self.coordinates(downward)[:, 0].astype(np.intp)

    @cached_property
    def flows(self) -> Ints:
        """What each arc carries when a random flow, modulo 2^64, goes round each loop.

        A set of arcs that cuts the graph carries nothing in all. Any other does so only by
        chance, with probability 2^-64.
        """
        hanging = np.flatnonzero(self.arc >= 0)
        flow = np.random.default_rng(0).integers(-(2**63), 2**63, len(self.ends))
        flow[self.arc[hanging]] = 0
        leaving = sum_by(self.ends.ravel(), np.c_[flow, -flow].ravel(), self.size + 1)
        above = self.parent
        while (above != self.size).any():
            leaving, above = leaving + sum_by(above, leaving, self.size + 1), above[above]
        flow[self.arc[hanging]] = leaving[hanging] * self.sign[hanging]
        return flow

    def series(self) -> tuple[Ints, Ints]:
        """Each arc's series class, and its direction (1 or -1) along that class.

        Arcs are in series when every loop through one passes through the other, so that they
        carry the same flow. A bridge carries none, and has class -1.
        """
        flow = self.flows
        classes = np.unique(np.append(np.abs(flow), 0), return_inverse=True)[1]
        return classes[:-1] - 1, np.where(flow < 0, -1, 1)


def differences(coordinates: Floats, ends: Ints) -> Floats:
    """To minus from, for each arc."""
    return coordinates.take(ends[:, 1], axis=0) - coordinates.take(ends[:, 0], axis=0)
