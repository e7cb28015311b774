"""Paths of two legs, arranged so that closed walks of up to four legs can be counted cheaply.

Stations are ranked by their number of neighbours. A *wedge* is a path u-v-w in which u outranks
both others. Every closed walk of three or four legs is made of wedges from its top station, and
there are only O(arcs x arboricity) of them: a base with 20,000 rovers adds 20,000, not its square
(Chiba and Nishizeki, 1985).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpsloop.model.arrays import (
    Groups,
    Ints,
    counting_order,
    distinct_pairs,
    find_sorted,
    in_order,
    ranges,
)

BATCH = 8192  # wedges handled at once; few enough to stay in the cache


@dataclass(frozen=True)
class Wedges:
    """A batch of wedges u-v-w.

    Legs are directed: leg 2p runs down pair p from its higher station, and leg 2p + 1 back up.
    """

    pairs: Pairs
    first: Ints  # the leg u to v
    second: Ints  # the leg v to w

    def spans(self) -> Ints:
        """The key of u and w, as `Pairs` would give it."""
        return self.pairs.tails[self.first] * self.pairs.size + self.pairs.heads[self.second]

    @cached_property
    def groups(self) -> tuple[Ints, Ints]:
        """The group of each wedge, by its u and w; and the pair that closes each group, or -1."""
        # The keys are nearly in order, which the stable sort behind `return_index` is quick at.
        keys, _, group = np.unique(self.spans(), return_index=True, return_inverse=True)
        return group, find_sorted(self.pairs.keys, keys)


class Pairs:
    """The distinct pairs of stations that arcs join."""

    def __init__(self, size: int, ends: Ints) -> None:
        joined, _ = distinct_pairs(in_order(ends), size)
        neighbours = np.bincount(joined.ravel(), minlength=size)
        self.size = size
        self.rank: Ints = np.empty(size, np.intp)
        self.rank[counting_order(neighbours, size + 1)] = np.arange(size)
        ranks = self.rank[ends]
        downward, pair = distinct_pairs(in_order(ranks)[:, ::-1], size)
        self.high, self.low = downward.T
        self.keys: Ints = self.high * size + self.low
        self.first_arc: Ints = np.full(len(downward), len(ends))
        np.minimum.at(self.first_arc, pair, np.arange(len(ends)))
        is_upward = ranks[:, 0] < ranks[:, 1]
        self.leg: Ints = np.where(is_upward, 2 * pair + 1, 2 * pair)  # of each arc, as measured
        self.tails: Ints = downward.ravel()
        self.heads: Ints = downward[:, ::-1].ravel()

    def wedges(self, most: int | None = None) -> Iterator[Wedges]:
        """All wedges, or at most `most` for each first leg. No group spans two batches."""
        from_station = Groups(self.tails, self.size)
        legs = from_station.order  # those of one station are in the order of their heads
        places = np.empty_like(legs)
        places[legs] = np.arange(len(legs))
        stops = places[1::2]  # where the leg v to u stands among v's legs
        counts = stops - from_station.starts[self.low]
        if most is not None:
            counts = np.minimum(counts, most)
        for pairs in self._batches(counts):
            first = np.repeat(2 * pairs, counts[pairs])
            second = legs[ranges(stops[pairs] - counts[pairs], counts[pairs])]
            yield Wedges(self, first, second)

    def _batches(self, counts: Ints) -> list[Ints]:
        """The pairs in runs of about `BATCH` wedges, cut only where the higher station changes."""
        wedges_before = np.cumsum(counts) - counts
        first_of_station = np.searchsorted(self.high, self.high)
        batch = wedges_before[first_of_station] // BATCH
        cuts = np.flatnonzero(np.diff(batch)) + 1
        return np.split(np.arange(len(counts)), cuts)
