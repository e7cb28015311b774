"""The tree of a graph's bridges, which shrinks as new arcs put them on loops."""

from __future__ import annotations

import numpy as np

from gpsloop.graph.forest import Forest, parts
from gpsloop.model.arrays import Ints


class BridgeTree:
    """Its nodes are the pieces that loops hold together. The largest of each part is its root."""

    def __init__(self, size: int, ends: Ints, counted: int) -> None:
        """A piece's size is how many of the first `counted` nodes it has."""
        is_bridge = Forest(size, ends).flows == 0
        self.piece: Ints = parts(size, ends[~is_bridge])
        sizes, bridges = (
            np.bincount(self.piece, np.arange(size) < counted),
            np.flatnonzero(is_bridge),
        )
        # A forest's root is the first node of its part, so the pieces are numbered by size.
        self.piece = np.argsort(np.argsort(-sizes, kind="stable"))[self.piece]
        tree = Forest(len(sizes), self.piece[ends[bridges]])
        self.part: Ints = tree.part[self.piece]
        self._parent: list[int] = tree.parent[:-1].tolist()
        self._bridge: list[int] = np.append(bridges, -1)[tree.arc[:-1]].tolist()
        self.depths: list[int] = tree.depths().tolist()
        self._merged = list(range(len(sizes)))

    def top(self, piece: int) -> int:
        """The highest piece that this one has been merged with."""
        while self._merged[piece] != piece:
            self._merged[piece] = self._merged[self._merged[piece]]
            piece = self._merged[piece]
        return piece

    def between(self, one: int, other: int) -> list[int]:
        """The pieces whose bridges an arc between two nodes would put on a loop."""
        low, high = self.top(int(self.piece[one])), self.top(int(self.piece[other]))
        found = []
        while low != high:
            low, high = (low, high) if self.depths[low] >= self.depths[high] else (high, low)
            found.append(low)
            low = self.top(self._parent[low])
        return found

    def join(self, one: int, other: int) -> list[int]:
        """Adds an arc, and returns the bridges that it puts on a loop."""
        pieces = self.between(one, other)
        for piece in pieces:
            self._merged[piece] = self._parent[piece]
        return [self._bridge[piece] for piece in pieces]

    def bridge_above(self, piece: int) -> int:
        """-1 at a root."""
        return self._bridge[self.top(piece)]
