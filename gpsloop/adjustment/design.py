"""The design matrix: what each observation measures. Adjustments with any weights share it."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gpsloop.adjustment.clusters import Clusters
from gpsloop.graph.forest import Forest
from gpsloop.linalg.cholesky import Sparsity
from gpsloop.linalg.ordering import WIDEST_FRONT, TooDense
from gpsloop.model.arrays import Floats, Groups, Ints, Mask, distinct_pairs, in_order, ranges
from gpsloop.model.errors import InputError


@dataclass(frozen=True, eq=False)
class Pattern:
    """Rows that one displacement D moves: the offset of each is its sign times D."""

    rows: Ints
    signs: Ints


class Design:
    """The design matrix A, and the layout of its normal equations.

    Each row is the difference of two nodes, less the displacement of any pattern that it is in.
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
        like: Design | None = None,
    ) -> None:
        """`pairs` are further nodes between which the covariance will be wanted.

        If the design that it is `like` joins the same nodes, they share their sparsity.
        """
        self.size = size
        self.ends = ends
        self.clusters = clusters
        self.width = vectors.shape[1]
        self.nodes = size + len(patterns)
        self.vectors = np.pad(vectors, ((0, len(patterns)), (0, 0)))
        self.rows = len(self.vectors)
        self.matrix = _design_matrix(size, ends, patterns)
        self._transposed = self.matrix.T
        on_diagonal = np.arange(self.rows).repeat(2).reshape(-1, 2)
        self.links: Ints = np.concatenate([on_diagonal, clusters.links])
        self.cells = clusters.cells(self.rows)
        if pairs is None:
            pairs = np.empty((0, 2), np.intp)
        self._pair_keys, self._gather = self._plan_normal_equations(pairs)
        self._scatter = self._gather.T
        self.sparsity: Sparsity = self._plan_factor(like)
        self._last_forest: tuple[Mask, Forest] | None = None

    def _plan_normal_equations(self, wanted: Ints) -> tuple[Ints, Any]:
        """The keys of the pairs of nodes that have a block in the normal matrix, and a matrix.

        That matrix says which blocks of the normal matrix each block of the weights adds to.
        """
        link, left, right = self._upper_terms()
        left_node = self.matrix.indices[left].astype(np.intp)
        right_node = self.matrix.indices[right].astype(np.intp)
        apart = np.flatnonzero(left_node != right_node)
        of_terms = np.column_stack([left_node[apart], right_node[apart]])
        pairs, pair = distinct_pairs(np.concatenate([of_terms, in_order(wanted)]), self.nodes)
        pair_keys = self._keys(pairs)

        # The diagonal blocks are numbered as their nodes, and those of the pairs follow.
        block = left_node
        block[apart] = self.nodes + pair[: len(apart)]
        bounds = np.append(0, np.cumsum(np.bincount(link, minlength=len(self.links))))
        values = self.matrix.data[left] * self.matrix.data[right]
        shape = (len(self.links), self.nodes + len(pair_keys))
        return pair_keys, csr_array((values, block, bounds), shape)

    def _upper_terms(self) -> tuple[Ints, Ints, Ints]:
        """For each term in the upper triangle of A' W A, its block of W and its two entries of A.

        A block of W multiplies every entry in one of its two rows with every entry in the other.
        """
        matrix = self.matrix
        starts = matrix.indptr[self.links]
        counts = np.diff(matrix.indptr)[self.links]
        terms = counts[:, 0] * counts[:, 1]
        link = np.arange(len(terms)).repeat(terms)
        within_link = ranges(np.zeros_like(terms), terms)
        left, right = np.divmod(within_link, counts[link, 1])
        left = left + starts[link, 0]
        right = right + starts[link, 1]
        is_upper = matrix.indices[left] <= matrix.indices[right]
        return link[is_upper], left[is_upper], right[is_upper]

    def _plan_factor(self, like: Design | None) -> Sparsity:
        if like and like.nodes == self.nodes and np.array_equal(like._pair_keys, self._pair_keys):
            return like.sparsity
        pairs = np.column_stack(np.divmod(self._pair_keys, self.nodes))
        try:
            return Sparsity(self.nodes, pairs, self.width)
        except TooDense:
            raise InputError(
                f"The network is too tangled to adjust: more than {WIDEST_FRONT:,} stations would "
                "share one dense matrix. Check it region by region, and the long baselines apart."
            ) from None

    def _keys(self, pairs: Ints) -> Ints:
        """One number for each pair of nodes, whichever comes first."""
        first, second = in_order(pairs).T
        keys: Ints = first * self.nodes + second
        return keys

    def between(self, inverse: Floats, pairs: Ints) -> Floats:
        """The covariance of the vector between each pair, of those that the design was told of."""
        pair = np.searchsorted(self._pair_keys, self._keys(pairs))
        across = inverse[self.nodes + pair]
        covariances: Floats = inverse[pairs[:, 0]] + inverse[pairs[:, 1]] - across - across.mT
        return covariances

    def with_vectors(self, vectors: Floats) -> Design:
        """The same design with other observed vectors. It shares the matrix and its layout."""
        other = copy.copy(self)
        other.vectors = np.pad(vectors, ((0, self.rows - len(vectors)), (0, 0)))
        return other

    def normal_blocks(self, weights: Floats) -> Floats:
        """A' W A, listed as the factor takes it."""
        return _product(self._scatter, weights)

    def propagated(self, inverse: Floats) -> Floats:
        """A Q A' on the rows and links, from the selected inverse Q."""
        # Q is its upper triangle plus the transpose of that, if the diagonal is halved.
        upper = inverse.copy()
        upper[: self.nodes] /= 2
        half = _product(self._gather, upper)
        whole: Floats = half + half.transpose(0, 2, 1)
        for _, cells in self.cells:
            whole[cells] = half[cells] + half[cells].transpose(0, 2, 1, 4, 3)
        return whole

    def at_nodes(self, values: Floats) -> Floats:
        """A' times values: each row's value added to its nodes, with the row's signs."""
        return _product(self._transposed, values)

    def around_nodes(self, values: Floats) -> Floats:
        """Each row's value added to every node that it touches."""
        return _product(self._touches, values)

    @cached_property
    def _touches(self) -> Any:
        return abs(self._transposed)

    @cached_property
    def links_from(self) -> Groups:
        """For each row, its blocks in a block matrix: the one on the diagonal, and its links."""
        return Groups(self.links[:, 0], self.rows)

    def entries(self, rows: Ints) -> tuple[Ints, Ints, Floats]:
        """The entries of A in some rows: which of those rows each is in, its node and its value."""
        starts = self.matrix.indptr[rows]
        counts = self.matrix.indptr[rows + 1] - starts
        found = ranges(starts, counts)
        in_row = np.arange(len(rows)).repeat(counts)
        return in_row, self.matrix.indices[found], self.matrix.data[found]

    def forest(self, kept: Mask) -> Forest:
        """The spanning forest of the kept rows.

        The last is remembered, since the noise is refitted many times on one set.
        """
        kept = kept[: len(self.ends)]
        if self._last_forest is not None:
            last_kept, forest = self._last_forest
            if np.array_equal(kept, last_kept):
                return forest
        forest = Forest(self.size, self.ends[kept])
        self._last_forest = (kept, forest)
        return forest


def _design_matrix(size: int, ends: Ints, patterns: Sequence[Pattern]) -> Any:
    """The sparse matrix A, with one more row and column for each pattern."""
    count = len(ends)
    rows = [np.arange(count).repeat(2)]
    nodes = [ends.ravel()]
    values = [np.tile([-1.0, 1.0], count)]
    for number, pattern in enumerate(patterns):
        moved = np.append(pattern.rows, count + number)
        rows.append(moved)
        nodes.append(np.full(len(moved), size + number))
        values.append(np.append(-1.0 * pattern.signs, 1))
    places = (np.concatenate(rows), np.concatenate(nodes))
    shape = (count + len(patterns), size + len(patterns))
    return csr_array((np.concatenate(values), places), shape=shape)


def _product(matrix: Any, values: Floats) -> Floats:
    """A sparse matrix times an array of any shape, along the array's first axis."""
    flat = values.reshape(len(values), int(np.prod(values.shape[1:])))
    product: Floats = (matrix @ flat).reshape(matrix.shape[0], *values.shape[1:])
    return product
