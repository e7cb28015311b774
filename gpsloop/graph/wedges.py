"""Paths of two legs, arranged so that closed walks of up to four legs can be counted cheaply.

Stations are ranked by their number of neighbours. A *wedge* is a path u-v-w in which u outranks
both others. Every closed walk of three or four legs is made of wedges from its top station, and
there are only O(arcs x arboricity) of them: a base with 20,000 rovers adds 20,000, not its square
(Chiba and Nishizeki, 1985).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpsloop.model.arrays import Ints, find_sorted, ranges

BATCH = 100_000  # wedges handled at once


@dataclass(frozen=True)
class Wedges:
    """Legs are directed: leg 2p runs down pair p from its higher station, leg 2p + 1 back up."""

    first: Ints  # the leg u to v
    second: Ints  # the leg v to w
    group: Ints  # wedges with the same u and w share a group
    closing: Ints  # for each group, the pair that joins u and w, or -1


class Pairs:
    """The distinct pairs of stations that arcs join."""

    def __init__(self, size: int, ends: Ints) -> None:
        joined = np.unique(ends.max(axis=1) * size + ends.min(axis=1), return_counts=True)[0]
        neighbours = np.bincount(np.concatenate(np.divmod(joined, size)), minlength=size)
        self.size = size
        self.rank: Ints = np.argsort(np.argsort(neighbours, kind="stable"))
        start, end = self.rank[ends].T
        keys = np.maximum(start, end) * size + np.minimum(start, end)
        self.keys, self.first_arc, pair = np.unique(keys, return_index=True, return_inverse=True)
        self.high, self.low = np.divmod(self.keys, size)
        self.leg: Ints = 2 * pair + (start < end)  # of each arc, as measured
        self.tails: Ints = np.c_[self.high, self.low].ravel()
        self.heads: Ints = np.c_[self.low, self.high].ravel()

    def wedges(self, most: int | None = None) -> Iterator[Wedges]:
        """All wedges, or at most `most` for each first leg. No group spans two batches."""
        legs = np.argsort(self.tails * self.size + self.heads)
        stops = np.argsort(legs)[1::2]  # where the leg v to u stands among v's legs
        counts = stops - np.searchsorted(self.tails[legs], self.low)
        counts = counts if most is None else np.minimum(counts, most)
        batch = (np.cumsum(counts) - counts)[np.searchsorted(self.high, self.high)] // BATCH
        for pairs in np.split(np.arange(len(counts)), np.flatnonzero(np.diff(batch)) + 1):
            first = np.repeat(2 * pairs, counts[pairs])
            second = legs[ranges(stops[pairs] - counts[pairs], counts[pairs])]
            spans = self.tails[first] * self.size + self.heads[second]
            spans, group = np.unique(spans, return_inverse=True)
            yield Wedges(first, second, group, find_sorted(self.keys, spans))
