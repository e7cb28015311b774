"""A multifrontal Cholesky factor of a sparse block matrix, and selected blocks of its inverse.

The matrix has a block on the diagonal for each node, and one for each pair of nodes. The
inverse follows the recurrence of Takahashi, Fagan and Chen (1973)
from the last front back to the first, and costs about as
much as the factor (Duff and Reid, 1983).
"""

from __future__ import annotations

import heapq
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from gpsloop.linalg.ordering import plan_elimination
from gpsloop.model.arrays import Floats, Groups, Ints


class Sparsity:
    """Where every block goes in its front. Shared by all factors of one sparsity."""

    def __init__(self, size: int, pairs: Ints, width: int) -> None:
        plan = plan_elimination(size, pairs)
        self.size, self.width = size, width
        self.position, self.parents = plan.position, plan.parents
        fronts = len(plan.parents)
        self.front_of: Ints = np.repeat(np.arange(fronts), np.diff(plan.starts))
        members = [
            np.concatenate([np.arange(plan.starts[f], plan.starts[f + 1]), plan.borders[f]])
            for f in range(fronts)
        ]
        spans = np.array([len(nodes) for nodes in members])
        self.starts: list[int] = (plan.starts * width).tolist()
        self.spans: list[int] = (spans * width).tolist()
        self.borders = [self.unknowns(border) for border in plan.borders]
        self.in_parent = [
            self.unknowns(np.searchsorted(members[parent], border))
            for parent, border in zip(plan.parents, plan.borders, strict=True)
        ]

        # Blocks are listed as all the diagonal ones, then all the pairs.
        self.places: Ints = np.concatenate([np.arange(size).repeat(2).reshape(-1, 2), pairs])
        blocks = plan.position[self.places]
        early, late = blocks.min(axis=1), blocks.max(axis=1)
        front = self.front_of[early]
        keys = np.repeat(np.arange(fronts), spans) * size + np.concatenate(members)
        column = np.searchsorted(keys, front * size + late) - (np.cumsum(spans) - spans)[front]
        groups = Groups(front, fronts)
        stride = (spans[front] * width)[:, None, None]
        corner = (early - plan.starts[front]) * width * stride[:, 0, 0] + column * width
        rows, columns = np.indices((width, width))
        flipped = (blocks[:, 0] > blocks[:, 1])[:, None, None]
        cells = np.where(flipped, columns * stride + rows, rows * stride + columns)
        self.block_order = groups.order
        self.cells: Ints = (cells + corner[:, None, None])[groups.order].ravel()
        self.cell_starts: list[int] = (np.append(groups.starts, len(blocks)) * width**2).tolist()

    def unknowns(self, nodes: Ints) -> Ints:
        return (nodes[:, None] * self.width + np.arange(self.width)).ravel()


class Factor:
    """N = L L', kept for each front as the inverse of its diagonal part and its border part."""

    def __init__(self, sparsity: Sparsity, blocks: Floats) -> None:
        self.sparsity = sparsity
        self._inverses: list[Floats] = []
        self._couplings: list[Floats] = []
        entries = blocks[sparsity.block_order].ravel()
        updates: dict[int, list[tuple[Ints, Floats]]] = {}
        for front, span in enumerate(sparsity.spans):
            own = sparsity.starts[front + 1] - sparsity.starts[front]
            mine = slice(*sparsity.cell_starts[front : front + 2])
            flat = np.zeros(span * span)
            flat[sparsity.cells[mine]] = entries[mine]
            for rows, update in updates.pop(front, ()):
                np.subtract.at(flat, (rows[:, None] * span + rows).ravel(), update.ravel())
            matrix = flat.reshape(span, span)
            lower, failed = lapack.dpotrf(matrix[:own, :own].T, lower=True)
            if failed:
                raise np.linalg.LinAlgError("the matrix is not positive definite")
            inverse = lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]
            coupling = inverse @ matrix[:own, own:]
            self._inverses.append(inverse)
            self._couplings.append(coupling)
            if own < span:
                update = coupling.T @ coupling
                update -= matrix[own:, own:]
                passed = sparsity.in_parent[front], update
                updates.setdefault(sparsity.parents[front], []).append(passed)

    def log_determinant(self) -> float:
        pivots = np.concatenate([inverse.diagonal() for inverse in self._inverses])
        return -2 * float(np.log(pivots).sum())

    def solve(self, loads: Floats) -> Floats:
        """N^-1 loads, of shape (nodes, axes) or (nodes, axes, cases)."""
        sparsity = self.sparsity
        placed = np.empty_like(loads)
        placed[sparsity.position] = loads
        x = placed.reshape(-1, *loads.shape[2:])
        owns = map(slice, sparsity.starts, sparsity.starts[1:])
        fronts = list(zip(owns, sparsity.borders, self._inverses, self._couplings, strict=True))
        for own, border, inverse, coupling in fronts:
            x[own] = inverse @ x[own]
            x[border] -= coupling.T @ x[own]
        for own, border, inverse, coupling in reversed(fronts):
            x[own] = inverse.T @ (x[own] - coupling @ x[border])
        return x.reshape(loads.shape)[sparsity.position]

    def selected_inverse(self) -> Floats:
        """The blocks of N^-1 where N has blocks, listed as the matrix was."""
        return self._selected_inverse

    @cached_property
    def _selected_inverse(self) -> Floats:
        sparsity = self.sparsity
        entries = np.empty(len(sparsity.cells))
        ancestors: list[tuple[int, Floats]] = []
        for front in reversed(range(len(sparsity.spans))):
            while ancestors and ancestors[-1][0] != sparsity.parents[front]:
                ancestors.pop()
            inverse, span = self._inverses[front], sparsity.spans[front]
            own = len(inverse)
            matrix = np.empty((span, span))
            matrix[:own, :own] = inverse.T @ inverse
            if own < span:
                rows = sparsity.in_parent[front]
                border = ancestors[-1][1].take(rows, axis=0).take(rows, axis=1)
                pull = inverse.T @ self._couplings[front]
                across = -pull @ border
                matrix[own:, own:] = border
                matrix[:own, own:], matrix[own:, :own] = across, across.T
                matrix[:own, :own] -= across @ pull.T
            mine = slice(*sparsity.cell_starts[front : front + 2])
            entries[mine] = matrix.take(sparsity.cells[mine])
            ancestors.append((front, matrix))
        blocks = np.empty((len(sparsity.block_order), sparsity.width, sparsity.width))
        blocks[sparsity.block_order] = entries.reshape(blocks.shape)
        return blocks

    def quadratic(self, unknowns: Ints, loads: Floats) -> Floats:
        """B' N^-1 B, where B holds `loads` in the rows of these distinct unknowns and else zeros.

        It visits only the fronts above them.
        """
        sparsity, columns = self.sparsity, loads.shape[1]
        nodes, axes = np.divmod(unknowns, sparsity.width)
        placed = sparsity.position[nodes] * sparsity.width + axes
        fronts, homes = np.unique(sparsity.front_of[placed // sparsity.width], return_inverse=True)
        at_home, pending = Groups(homes, len(fronts)), fronts.tolist()
        waiting: dict[int, Floats] = {}
        for home, front in enumerate(pending):
            waiting[front] = np.zeros((sparsity.spans[front], columns))
            waiting[front][placed[at_home[home]] - sparsity.starts[front]] = loads[at_home[home]]
        result = np.zeros((columns, columns))
        while pending:
            front = heapq.heappop(pending)
            load, own = waiting.pop(front), len(self._inverses[front])
            solved = self._inverses[front] @ load[:own]
            result += solved.T @ solved
            if own < len(load):
                parent = sparsity.parents[front]
                if parent not in waiting:
                    waiting[parent] = np.zeros((sparsity.spans[parent], columns))
                    heapq.heappush(pending, parent)
                passed = load[own:] - self._couplings[front].T @ solved
                waiting[parent][sparsity.in_parent[front]] += passed
        return result
