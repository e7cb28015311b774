"""Spanning forests, and what follows from them: rough coordinates, bridges and arcs in series.

Cuts are found by random circulations (Pritchard and Thurimella, 2011).
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from gpsloop.model.arrays import Floats, Ints, Mask, Numbers, in_order, sum_by


def adjacency(size: int, ends: Ints, values: Numbers | None = None) -> Any:
    """The sparse matrix with each arc's value, or 1, in its start's row and its end's column."""
    if values is None:
        values = np.ones(len(ends))
    rows, columns = ends.astype(np.int32).T
    return csr_array((values, (rows, columns)), shape=(size, size))


def parts(size: int, ends: Ints) -> Ints:
    """The connected part that each station belongs to, numbered from 0."""
    labels: Ints = csgraph.connected_components(adjacency(size, ends), directed=False)[1]
    return labels.astype(np.intp)


def loop_count(size: int, ends: Ints) -> int:
    """The number of independent loops."""
    part_count = int(parts(size, ends).max()) + 1
    return len(ends) - size + part_count


def reconnect(size: int, ends: Ints, kept: Mask, suspicion: Floats) -> Mask:
    """`kept`, with the least suspect arcs added until it joins all that `ends` joins."""
    joined = in_order(parts(size, ends.compress(kept, axis=0))[ends])
    crossing = np.flatnonzero(joined[:, 0] != joined[:, 1])
    if not len(crossing):
        return kept
    crossing = crossing[np.argsort(suspicion[crossing], kind="stable")]
    pair_keys = joined[crossing] @ [size, 1]
    best = np.unique(pair_keys, return_index=True)[1]  # one arc for each pair of parts
    # An arc's weight is its rank, so the tree's weights name its arcs. Zero would be no arc.
    graph = adjacency(size, joined[crossing[best]], best + 1.0)
    ranks = csgraph.minimum_spanning_tree(graph).data.astype(np.intp) - 1
    restored = kept.copy()
    restored[crossing[ranks]] = True
    return restored


class Forest:
    """A breadth-first spanning tree of each connected part."""

    def __init__(self, size: int, ends: Ints) -> None:
        self.size = size
        self.ends = ends
        self.part = parts(size, ends)
        roots = np.unique(self.part, return_index=True)[1]
        self.part_count = len(roots)
        # One search covers all parts if an extra station, numbered `size`, joins their roots.
        to_roots = np.c_[np.full(len(roots), size), roots]
        graph = adjacency(size + 1, np.concatenate([ends, to_roots]))
        above = csgraph.breadth_first_order(graph, size, directed=False)[1]
        self.parent: Ints = np.append(above[:size], size).astype(np.intp)
        self.arc = np.full(size + 1, -1)  # the arc to the parent
        self.sign = np.zeros(size + 1, np.intp)  # 1 if that arc points away from the root
        for side, sign in ((0, -1), (1, 1)):
            down = np.flatnonzero(self.parent[ends[:, side]] == ends[:, 1 - side])
            children = ends[down, side]
            self.arc[children] = down
            self.sign[children] = sign

    def coordinates(self, vectors: Floats) -> Floats:
        """Stations placed by adding up the vectors from the root, in O(n log depth)."""
        totals = np.zeros((self.size + 1, vectors.shape[1]))
        has_parent = self.arc >= 0
        totals[has_parent] = vectors[self.arc[has_parent]] * self.sign[has_parent, None]
        # Each round doubles the number of arcs that a total covers.
        above = self.parent
        while (above != self.size).any():
            totals = totals + totals.take(above, axis=0)
            above = above[above]
        return totals[:-1]

    def depths(self) -> Ints:
        """How many arcs lie between each station and its root."""
        downward = np.zeros((len(self.ends), 1))
        has_parent = self.arc >= 0
        downward[self.arc[has_parent], 0] = self.sign[has_parent]
        return self.coordinates(downward)[:, 0].astype(np.intp)

    @cached_property
    def flows(self) -> Ints:
        """What each arc carries when a random flow, modulo 2^64, goes round each loop.

        A set of arcs that cuts the graph carries nothing in all. Any other does so only by
        chance, with probability 2^-64.
        """
        children = np.flatnonzero(self.arc >= 0)
        tree_arcs = self.arc[children]
        flow = np.random.default_rng(0).integers(-(2**63), 2**63, len(self.ends))
        flow[tree_arcs] = 0
        # An arc of the tree makes up for all that the other arcs take out of the subtree below it.
        leaving = sum_by(self.ends.ravel(), np.c_[flow, -flow].ravel(), self.size + 1)
        above = self.parent
        while (above != self.size).any():
            leaving = leaving + sum_by(above, leaving, self.size + 1)
            above = above[above]
        flow[tree_arcs] = leaving[children] * self.sign[children]
        return flow

    def series(self) -> tuple[Ints, Ints]:
        """Each arc's series class, and its direction (1 or -1) along that class.

        Arcs are in series when every loop through one passes through the other, so that they
        carry the same flow. A bridge carries none, and has class -1.
        """
        flow = self.flows
        sizes = np.append(np.abs(flow), 0)  # so that the first class is that of the bridges
        classes = np.unique(sizes, return_inverse=True)[1]
        return classes[:-1] - 1, np.where(flow < 0, -1, 1)


def differences(coordinates: Floats, ends: Ints) -> Floats:
    """The vector of each arc: the coordinates of its end less those of its start."""
    return coordinates.take(ends[:, 1], axis=0) - coordinates.take(ends[:, 0], axis=0)
