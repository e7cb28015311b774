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

NEIGHBOURHOODS = 8  # of a sample: spread over the network, yet each large enough to hold loops


@dataclass(frozen=True, eq=False)
class System:
    """Rows are vectors between nodes."""

    size: int
    ends: Ints
    vectors: Floats
    noise: NoiseModel
    pairs: Ints | None = None  # further nodes between which the covariance will be wanted

    def __len__(self) -> int:
        return len(self.ends)

    @cached_property
    def design(self) -> Design:
        return self.design_with(())

    def design_with(self, patterns: Sequence[Pattern]) -> Design:
        return Design(self.size, self.ends, self.vectors, self.noise.clusters, patterns, self.pairs)

    def fit(
        self,
        variances: Floats,
        kept: Mask,
        design: Design | None = None,
        basis: Basis | None = None,
    ) -> Fit:
        design, covariances = design or self.design, self.noise.covariances(variances)
        if extra := design.rows - len(self):
            covariances = np.insert(covariances, [len(self)] * extra, 0, axis=0)
            kept = np.pad(kept, (0, extra))
        return Fit(design, covariances, kept, basis)

    @cached_property
    def forest(self) -> Forest:
        return Forest(self.size, self.ends)

    @property
    def independent_loops(self) -> int:
        return len(self) - self.size + self.forest.part_count

    @cached_property
    def series(self) -> tuple[Ints, Ints]:
        """Each row's series class (-1 if it is in no loop), and its direction along the class."""
        return self.forest.series()

    def sample(self, count: int) -> tuple[Ints, System]:
        """So many rows, from the neighbourhoods of a few that between them have every part."""
        rng = np.random.default_rng(0)
        looped = self.series[0] >= 0
        having = [np.flatnonzero(looped & (column > 0)) for column in self.noise.coefficients.T]
        having += [np.flatnonzero(looped)] * max(1, NEIGHBOURHOODS - len(having))
        seeds = [self.ends[rng.choice(rows)].min() for rows in having if len(rows)] or [0]
        graph = adjacency(self.size, self.ends[looped])
        hops = csgraph.dijkstra(graph, False, seeds, unweighted=True, min_only=True)
        hops = np.where(np.isfinite(hops), hops, self.size + self.forest.part) + rng.random(
            self.size
        )
        reach = np.maximum(*hops[self.ends.T]) + 1e-9 * rng.random(len(self))
        rows = np.sort(np.argpartition(np.where(looped, reach, np.inf), count)[:count])
        nodes, ends = np.unique(self.ends[rows].ravel(), return_inverse=True)
        return rows, System(
            len(nodes), ends.reshape(-1, 2), self.vectors[rows], self.noise.take(rows)
        )
