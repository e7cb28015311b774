"""The design matrix: what each observation measures. Adjustments with any weights share it."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from gpsloop.adjustment.clusters import Clusters
from gpsloop.graph.forest import Forest
from gpsloop.linalg.cholesky import Sparsity
from gpsloop.linalg.ordering import WIDEST_FRONT, TooDense
from gpsloop.model.arrays import Floats, Ints, Mask, ranges
from gpsloop.model.errors import InputError


@dataclass(frozen=True, eq=False)
class Pattern:
    """Rows that one displacement D moves: the offset of each is its sign times D."""

    rows: Ints
    signs: Ints


class Design:
    """Each row is the difference of two nodes, less the displacement of any pattern that it is in.

    A displacement is one more node, and gets one more row, never kept, that observes it as zero.
    That row's offset is the displacement, and its test is the test of the pattern.
    """

    def __init__(
        self,
        size: int,
        ends: Ints,
        vectors: Floats,
        clusters: Clusters,
        patterns: Sequence[Pattern] = (),
        pairs: Ints | None = None,
    ) -> None:
        """`pairs` are further nodes between which the covariance will be wanted."""
        self.size, self.ends, self.clusters = size, ends, clusters
        self.width, self.nodes = vectors.shape[1], size + len(patterns)
        self.vectors = np.pad(vectors, ((0, len(patterns)), (0, 0)))
        self.rows = len(self.vectors)
        entries = [(np.arange(len(ends)).repeat(2), ends.ravel(), np.tile([-1.0, 1.0], len(ends)))]
        for k, pattern in enumerate(patterns):
            rows = np.append(pattern.rows, len(ends) + k)
            entries.append((rows, np.full(len(rows), size + k), np.append(-1.0 * pattern.signs, 1)))
        rows, nodes, values = map(np.concatenate, zip(*entries, strict=True))
        self.matrix = csr_array((values, (rows, nodes)), shape=(self.rows, self.nodes))
        self._transposed = self.matrix.T
        self.links: Ints = np.concatenate(
            [np.arange(self.rows).repeat(2).reshape(-1, 2), clusters.links]
        )
        self.cells = clusters.cells(self.rows)
        self._plan_normal_equations(np.empty((0, 2), np.intp) if pairs is None else pairs)
        self._last_graph: tuple[Mask, Forest] | None = None

    def _plan_normal_equations(self, wanted: Ints) -> None:
        """`_gather` says which blocks of the normal matrix each block of the weights adds to."""
        matrix = self.matrix
        starts, counts = matrix.indptr[self.links], np.diff(matrix.indptr)[self.links]
        terms = counts[:, 0] * counts[:, 1]
        link = np.arange(len(terms)).repeat(terms)
        left, right = np.divmod(ranges(0 * terms, terms), counts[link, 1])
        left, right = left + starts[link, 0], right + starts[link, 1]
        is_upper = matrix.indices[left] <= matrix.indices[right]
        link, left, right = link[is_upper], left[is_upper], right[is_upper]
        block, other = (matrix.indices[side].astype(np.intp) for side in (left, right))
        apart = np.flatnonzero(block != other)
        keys = np.concatenate([block[apart] * self.nodes + other[apart], self._keys(wanted)])
        keys, pair = np.unique(keys, return_inverse=True)
        block[apart], self._pair_keys = self.nodes + pair[: len(apart)], keys
        bounds = np.append(0, np.cumsum(np.bincount(link, minlength=len(terms))))
        values = matrix.data[left] * matrix.data[right]
        self._gather = csr_array((values, block, bounds), (len(terms), self.nodes + len(keys)))
        self._scatter = self._gather.T
        try:
            pairs = np.column_stack(np.divmod(keys, self.nodes))
            self.sparsity = Sparsity(self.nodes, pairs, self.width)
        except TooDense:
            raise InputError(
                f"The network is too tangled to adjust: more than {WIDEST_FRONT:,} stations would "
                "share one dense matrix. Check it region by region, and the long baselines apart."
            ) from None

    def _keys(self, pairs: Ints) -> Ints:
        keys: Ints = pairs.min(axis=1) * self.nodes + pairs.max(axis=1)
        return keys

    def between(self, inverse: Floats, pairs: Ints) -> Floats:
        """The covariance of the vector between each pair, of those that the design was told of."""
        across = inverse[self.nodes + np.searchsorted(self._pair_keys, self._keys(pairs))]
        covariances: Floats = inverse[pairs[:, 0]] + inverse[pairs[:, 1]] - across - across.mT
        return covariances

    def with_vectors(self, vectors: Floats) -> Design:
        other = copy.copy(self)
        other.vectors = np.pad(vectors, ((0, self.rows - len(vectors)), (0, 0)))
        return other

    def normal_blocks(self, weights: Floats) -> Floats:
        """A' W A, listed as the factor takes it."""
        return _product(self._scatter, weights)

    def propagated(self, inverse: Floats) -> Floats:
        """A Q A' on the rows and links, from the selected inverse Q."""
        upper = inverse.copy()
        upper[: self.nodes] /= 2
        half = _product(self._gather, upper)
        whole: Floats = half + half.transpose(0, 2, 1)
        for _, cells in self.cells:
            whole[cells] = half[cells] + half[cells].transpose(0, 2, 1, 4, 3)
        return whole

    def at_nodes(self, values: Floats) -> Floats:
        """A' times values."""
        return _product(self._transposed, values)

    def around_nodes(self, values: Floats) -> Floats:
        """Each row's value added to every node that it touches."""
        return _product(self._touches, values)

    @cached_property
    def _touches(self) -> Any:
        return abs(self._transposed)

    @cached_property
    def by_axis(self) -> Any:
        """The matrix with a row and a column for each axis."""
        return kron(self.matrix, eye_array(self.width), format="csr")

    def forest(self, kept: Mask) -> Forest:
        """Of the kept rows. The last is remembered, since the noise is refitted on one set."""
        kept = kept[: len(self.ends)]
        if self._last_graph is None or not np.array_equal(kept, self._last_graph[0]):
            self._last_graph = kept, Forest(self.size, self.ends[kept])
        return self._last_graph[1]


def _product(matrix: Any, values: Floats) -> Floats:
    flat = values.reshape(len(values), int(np.prod(values.shape[1:])))
    product: Floats = (matrix @ flat).reshape(matrix.shape[0], *values.shape[1:])
    return product
