"""Nodes with few neighbours, in rounds that can each be eliminated all at once.

No two nodes of a round are joined, so none waits for another (Liu's multiple elimination, 1985).
Rounds take the rovers, the set-ups, the stations of traverses and most of a mesh. The nodes that
they leave are the *core*.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gpsloop.model.arrays import Floats, Groups, Ints, Mask, ranges

MOST_NEIGHBOURS = 10  # the work grows with their square, and beyond this a dense front is quicker
FEWEST_NODES = 60  # of a round; fewer are quicker in fronts
LEAST_SHARE = 0.05  # of the nodes left, since planning a round takes a pass over them all
PASSES = 3  # in choosing a round; more would add hardly a node


class Rounds:
    """The nodes in their order of elimination, and the blocks of the factor's upper triangle.

    The blocks are listed row by row, each row from its diagonal on. A row of the core has only
    the blocks that the rounds leave in it.
    """

    def __init__(self, size: int, pairs: Ints) -> None:
        order, counts, joined = _eliminate(size, pairs)
        self.position: Ints = np.empty(size, np.intp)
        self.position[order] = np.arange(size)
        bounds = np.cumsum([0, *counts]).tolist()
        self.nodes = [slice(*bound) for bound in pairwise(bounds)]  # the positions of each round
        self.core = slice(bounds[-1], size)

        rows, columns = self.position[joined]
        is_upper = rows <= columns
        places = (rows[is_upper].astype(np.int32), columns[is_upper].astype(np.int32))
        self._numbers = csr_array((np.ones(len(places[0]), np.int32), places), (size, size))
        self._numbers.data = np.arange(self._numbers.nnz, dtype=np.int32)
        self.row_starts: Ints = self._numbers.indptr
        self.columns: Ints = self._numbers.indices

    def blocks_of(self, nodes: slice) -> slice:
        """The blocks in the rows of these positions."""
        return slice(self.row_starts[nodes.start], self.row_starts[nodes.stop])

    def row_sizes(self, nodes: slice) -> Ints:
        """How many blocks each of these positions has in its row."""
        return np.diff(self.row_starts[nodes.start : nodes.stop + 1])

    def number(self, rows: Ints, columns: Ints) -> Ints:
        """The numbers of the blocks at these places in the upper triangle."""
        if not len(rows):
            return np.empty(0, np.int32)
        numbers: Ints = self._numbers[rows, columns]
        return numbers


class Terms:
    """What the rounds subtract from later rows.

    Any two blocks of a row, off its diagonal, make a term. It goes to the block where their
    columns cross: its target. The terms are listed by their left block.
    """

    def __init__(self, rounds: Rounds) -> None:
        eliminated = slice(0, rounds.core.start)
        row_starts = rounds.row_starts[: eliminated.stop + 1]
        blocks = np.arange(row_starts[-1], dtype=np.int32)
        counts = row_starts[1:].repeat(rounds.row_sizes(eliminated)) - blocks
        counts[row_starts[:-1]] = 0
        left = blocks.repeat(counts)
        self.starts: Ints = np.append(0, np.cumsum(counts))
        self.right: Ints = ranges(blocks, counts).astype(np.int32)
        self.target = rounds.number(rounds.columns[left], rounds.columns[self.right])

        by_target = Groups(self.target, len(rounds.columns))
        self.starts_by_target: Ints = np.append(by_target.starts, len(left))
        self.left_by_target: Ints = left[by_target.order]
        self.right_by_target: Ints = self.right[by_target.order]


def _eliminate(size: int, pairs: Ints) -> tuple[Ints, list[int], Ints]:
    """The nodes in order, the size of each round, and each node with all that it is joined to.

    Eliminating a node joins its neighbours to one another.
    """
    nodes = np.arange(size, dtype=np.int32)
    first, second = pairs.astype(np.int32).T
    places = (np.concatenate([nodes, first, second]), np.concatenate([nodes, second, first]))
    graph = csr_array((np.ones(len(places[0]), bool), places), (size, size))
    tie_breaks = np.random.default_rng(0).random(size)
    order = []
    joined = []
    while True:
        is_chosen = _far_apart(graph, tie_breaks[nodes])
        count = int(is_chosen.sum())
        if not max(FEWEST_NODES, LEAST_SHARE * len(nodes)) <= count < len(nodes):
            break
        chosen = np.flatnonzero(is_chosen)
        others = np.flatnonzero(~is_chosen)
        rows = graph[chosen]
        order.append(nodes[chosen])
        joined.append([nodes[chosen].repeat(np.diff(rows.indptr)), nodes[rows.indices]])
        neighbours = rows[:, others]
        graph = graph[others][:, others] + neighbours.T.tocsr() @ neighbours
        nodes = nodes[others]
    joined.append([nodes.repeat(np.diff(graph.indptr)), nodes[graph.indices]])
    counts = [len(chosen) for chosen in order]
    return np.concatenate([*order, nodes]), counts, np.concatenate(joined, axis=1)


def _far_apart(graph: Any, tie_breaks: Floats) -> Mask:
    """Nodes with few neighbours, no two of them joined (Luby, 1986). The fewest go first.

    In the graph, each node is also joined to itself.
    """
    degrees = np.diff(graph.indptr) - 1
    is_chosen = np.zeros(len(degrees), bool)
    is_open = degrees <= MOST_NEIGHBOURS
    for _ in range(PASSES):
        candidates = np.flatnonzero(is_open)
        if not len(candidates):
            break
        ranks = np.where(is_open, degrees + tie_breaks, np.inf)
        rows = graph[candidates]
        is_first = np.minimum.reduceat(ranks[rows.indices], rows.indptr[:-1]) == ranks[candidates]
        is_chosen[candidates[is_first]] = True
        is_open[rows.indices[is_first.repeat(np.diff(rows.indptr))]] = False
    return is_chosen
