"""Observation equations with their noise model: all that an adjustment needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from gpsloop.adjustment.design import Design, Pattern
from gpsloop.adjustment.fit import Basis, Fit
from gpsloop.adjustment.noise import NoiseModel
from gpsloop.graph.forest import Forest, adjacency
from gpsloop.model.arrays import Floats, Ints, Mask

NEIGHBOURHOODS = 8  # of a sample: spread over the network, yet each large enough to have loops
TIE_BREAK = 1e-9  # hops; parts the rows that end at one node, and reorders no others


@dataclass(frozen=True, eq=False)
class System:
    """Rows that are vectors between nodes, with their noise model."""

    size: int
    ends: Ints
    vectors: Floats
    noise: NoiseModel
    pairs: Ints | None = None  # further nodes between which the covariance will be wanted

    def __len__(self) -> int:
        return len(self.ends)

    @cached_property
    def design(self) -> Design:
        """The design without patterns."""
        return self.design_with(())

    def design_with(self, patterns: Sequence[Pattern], like: Design | None = None) -> Design:
        """A new design, with a displacement for each of these patterns."""
        return Design(
            size=self.size,
            ends=self.ends,
            vectors=self.vectors,
            clusters=self.noise.clusters,
            patterns=patterns,
            pairs=self.pairs,
            like=like,
        )

    def fit(
        self,
        variances: Floats,
        kept: Mask,
        design: Design | None = None,
        basis: Basis | None = None,
        factors: Floats | None = None,
    ) -> Fit:
        """The adjustment of the kept rows, with the noise that these variances give.

        `factors` multiply the variances of the first rows.
        """
        design = design or self.design
        if factors is not None:
            factors = np.pad(factors, (0, len(self) - len(factors)), constant_values=1)
        covariances = self.noise.covariances(variances, factors)
        patterns = design.rows - len(self)
        if patterns:  # each has a row that is without noise and never kept
            covariances = np.insert(covariances, [len(self)] * patterns, 0, axis=0)
            kept = np.pad(kept, (0, patterns))
        return Fit(design, covariances, kept, basis)

    @cached_property
    def forest(self) -> Forest:
        """The spanning forest of all rows."""
        return Forest(self.size, self.ends)

    @property
    def independent_loops(self) -> int:
        """The number of independent loops that the rows form."""
        return len(self) - self.size + self.forest.part_count

    @cached_property
    def series(self) -> tuple[Ints, Ints]:
        """Each row's series class (-1 if it is in no loop), and its direction along the class."""
        return self.forest.series()

    @cached_property
    def distinct_tests(self) -> int:
        """How many tests the rows have, and at least one. Rows in series share theirs."""
        classes, _ = self.series
        return int(classes.max(initial=0)) + 1

    def sample(self, count: int) -> tuple[Ints, System]:
        """A sample of so many rows, and the system that they form.

        They are the neighbourhoods of a few rows that between them have every part of the noise.
        """
        rng = np.random.default_rng(0)
        is_in_loop = self.series[0] >= 0
        seeds = self._seeds(rng, is_in_loop)
        graph = adjacency(self.size, self.ends[is_in_loop])
        hops = csgraph.dijkstra(
            graph, directed=False, indices=seeds, unweighted=True, min_only=True
        )
        # Nodes that no seed reaches come last, one connected part after another.
        hops = np.where(np.isfinite(hops), hops, self.size + self.forest.part)
        hops = hops + rng.random(self.size)
        at_start, at_end = hops[self.ends.T]
        distances = np.maximum(at_start, at_end) + TIE_BREAK * rng.random(len(self))
        distances = np.where(is_in_loop, distances, np.inf)
        rows = np.sort(np.argpartition(distances, count)[:count])
        nodes, ends = np.unique(self.ends[rows].ravel(), return_inverse=True)
        sample = System(len(nodes), ends.reshape(-1, 2), self.vectors[rows], self.noise.take(rows))
        return rows, sample

    def _seeds(self, rng: np.random.Generator, is_in_loop: Mask) -> list[int]:
        """Nodes at which neighbourhoods begin: one for each part of the noise, and others."""
        pools = [np.flatnonzero(is_in_loop & (column > 0)) for column in self.noise.coefficients.T]
        others = max(1, NEIGHBOURHOODS - len(pools))
        pools += [np.flatnonzero(is_in_loop)] * others
        chosen = [rng.choice(rows) for rows in pools if len(rows)]
        if not chosen:
            return [0]
        return [self.ends[row].min() for row in chosen]
