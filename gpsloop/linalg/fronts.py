"""A multifrontal Cholesky factor of a sparse block matrix, for nodes with many neighbours.

The matrix is factored one *front* at a time (Duff and Reid, 1983): a dense matrix over the front's
own nodes, which it eliminates, and its *border*, the later nodes that they are joined to.
"""

from __future__ import annotations

import heapq
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from gpsloop.linalg.blocks import transpose_some
from gpsloop.linalg.ordering import plan_elimination
from gpsloop.model.arrays import Floats, Groups, Ints
from gpsloop.model.background import in_thread

PANEL = 96  # rows of an update that are added at once; few enough to stay in the cache
LEAST_SHARED = 100_000_000  # multiplications of one product, from which two cores share it
LARGE_FRONT = 500  # unknowns; from here on, BLAS takes far longer than Python does


class Fronts:
    """Where every block goes in its front. Shared by all factors of one sparsity.

    `places` are the two nodes of each block. Each list has an item for each front. `spans`,
    `borders`, `in_parent` and `cells` count unknowns, of which a node has `width`.
    """

    def __init__(self, size: int, places: Ints, width: int) -> None:
        plan = plan_elimination(size, places[places[:, 0] != places[:, 1]])
        self.size = size
        self.width = width
        self.position = plan.position
        self.parents = plan.parents
        self.owns = [slice(*bounds) for bounds in pairwise(plan.starts.tolist())]  # positions
        self.own_unknowns = [slice(own.start * width, own.stop * width) for own in self.owns]
        self.borders = [_unknowns(border, width) for border in plan.borders]
        self.front_of: Ints = np.repeat(np.arange(len(plan.parents)), np.diff(plan.starts))
        members = [
            np.concatenate([np.arange(own.start, own.stop), border])
            for own, border in zip(self.owns, plan.borders, strict=True)
        ]
        self.spans: list[int] = [len(nodes) * width for nodes in members]
        self.in_parent = [
            _unknowns(members[parent].searchsorted(border), width)
            for parent, border in zip(plan.parents, plan.borders, strict=True)
        ]
        *self.children, self.roots = _children(plan.parents)
        self.is_large = _are_large(self.spans, self.children)

        # Only the upper triangle is filled, so a block below the diagonal is transposed.
        first, second = plan.position[places.T]
        self.below = np.flatnonzero(first > second)
        early = np.minimum(first, second)
        late = np.maximum(first, second)
        fronts = self.front_of[early]
        by_front = Groups(fronts, len(members))
        self.order = by_front.order  # of the blocks, front by front
        self.blocks = [slice(*bounds) for bounds in pairwise([*by_front.starts, len(places)])]
        self.cells: list[Ints] = []
        for front, nodes in enumerate(members):
            rows = early[by_front[front]] - self.owns[front].start
            columns = nodes.searchsorted(late[by_front[front]])
            self.cells.append(_cells(rows, columns, len(nodes), width))


class FrontalFactor:
    """N = L L', kept for each front as the inverse of its diagonal part and its border part."""

    def __init__(self, layout: Fronts, blocks: Floats) -> None:
        """Some of the `blocks` are transposed in place."""
        self.layout = layout
        self._inverses: list[Floats] = []
        self._couplings: list[Floats] = []
        transpose_some(blocks, layout.below)
        blocks = blocks.take(layout.order, axis=0)
        updates: dict[int, Floats] = {}  # what each front leaves to its parent
        for front, span in enumerate(layout.spans):
            # Assemble the front from its blocks and its children's updates.
            matrix = np.zeros((span, span))
            matrix.ravel()[layout.cells[front]] = blocks[layout.blocks[front]]
            for child in layout.children[front]:
                _add_upper(matrix, layout.in_parent[child], updates.pop(child))

            # Eliminate its own unknowns.
            own = span - len(layout.in_parent[front])
            lower, failed = lapack.dpotrf(matrix[:own, :own].T, lower=True)
            if failed:
                raise np.linalg.LinAlgError("the matrix is not positive definite")
            inverse = lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]
            coupling = _product(inverse, matrix[:own, own:])
            self._inverses.append(inverse)
            self._couplings.append(coupling)

            # Leave the border to its parent.
            if own < span:
                # Only the upper triangle, which is the lower one to BLAS.
                update = blas.dsyrk(-1.0, coupling.T, 1.0, matrix[own:, own:].T, lower=True).T
                updates[front] = update
        self._steps = list(
            zip(layout.own_unknowns, layout.borders, self._inverses, self._couplings, strict=True)
        )

    def log_determinant(self) -> float:
        """The logarithm of the determinant of N."""
        inverse_pivots = np.concatenate([inverse.diagonal() for inverse in self._inverses])
        return -2 * float(np.log(inverse_pivots).sum())

    def forward(self, loads: Floats) -> Floats:
        """L^-1 loads, of shape (nodes, axes) or (nodes, axes, cases), in the fronts' order."""
        solution = np.empty(loads.shape)
        solution[self.layout.position] = loads
        unknowns = solution.reshape(-1, *loads.shape[2:])
        for own, border, inverse, coupling in self._steps:
            solved = inverse.dot(unknowns[own])
            unknowns[own] = solved
            unknowns[border] = unknowns.take(border, 0) - coupling.T.dot(solved)
        return solution

    def backward(self, half: Floats) -> Floats:
        """N^-1 loads, from the `half` of the way that `forward` went. That is overwritten."""
        unknowns = half.reshape(-1, *half.shape[2:])
        for own, border, inverse, coupling in reversed(self._steps):
            unknowns[own] = inverse.T.dot(unknowns[own] - coupling.dot(unknowns.take(border, 0)))
        return half.take(self.layout.position, axis=0)

    def selected_inverse(self) -> Floats:
        """The blocks of N^-1 where N has blocks, listed as the matrix was.

        The small fronts below a large one go to the second core, while BLAS keeps this one busy.
        """
        layout = self.layout
        by_front = np.empty((len(layout.order), layout.width, layout.width))
        roots = [(root, np.empty((0, 0))) for root in layout.roots]
        with ThreadPoolExecutor(1) as pool:
            for task in self._descend(roots, by_front, pool):
                task.result()
        blocks = np.empty_like(by_front)
        blocks[layout.order] = by_front
        transpose_some(blocks, layout.below)
        return blocks

    def _descend(
        self, waiting: list[tuple[int, Floats]], by_front: Floats, pool: Executor
    ) -> list[Future[Any]]:
        """Fill in the blocks of these fronts and of all below them; return what the pool took on.

        Each front comes with the inverse over its parent.
        """
        layout = self.layout
        handed_over = []
        while waiting:
            front, parent_matrix = waiting.pop()
            matrix = self._inverse_over(front, parent_matrix)
            by_front[layout.blocks[front]] = matrix.take(layout.cells[front])
            for child in layout.children[front]:
                if layout.is_large[front] and not layout.is_large[child]:
                    task = pool.submit(self._descend, [(child, matrix)], by_front, pool)
                    handed_over.append(task)
                else:
                    waiting.append((child, matrix))
        return handed_over

    def _inverse_over(self, front: int, parent_matrix: Floats) -> Floats:
        """N^-1 over a front's unknowns, from that over its parent's. A leaf gets its own rows."""
        inverse = self._inverses[front]
        span = self.layout.spans[front]
        own = len(inverse)
        matrix = np.empty((span, span))
        matrix[:own, :own] = inverse.T @ inverse
        if own == span:
            return matrix
        rows = self.layout.in_parent[front]
        border = parent_matrix.take(rows, axis=0).take(rows, axis=1)
        multipliers = _product(inverse.T, self._couplings[front])
        across = _product(-multipliers, border)
        matrix[:own, :own] -= _product(across, multipliers.T)
        matrix[:own, own:] = across
        if self.layout.children[front]:
            matrix[own:, :own] = across.T
            matrix[own:, own:] = border
        return matrix

    def quadratic_at(self, nodes: Ints, loads: Floats) -> Floats:
        """B' N^-1 B, where B has `loads` (nodes, axes, cases) at these distinct nodes, else zeros.

        It visits only their fronts and those above them.
        """
        layout = self.layout
        columns = loads.shape[2]
        waiting = self._loads_by_front(nodes, loads)
        pending = sorted(waiting)  # a heap, so that children come before their parent
        result = np.zeros((columns, columns))
        while pending:
            front = heapq.heappop(pending)
            load = waiting.pop(front)
            own = len(self._inverses[front])
            solved = self._inverses[front] @ load[:own]
            result += solved.T @ solved
            if own < len(load):
                parent = layout.parents[front]
                if parent not in waiting:
                    waiting[parent] = np.zeros((layout.spans[parent], columns))
                    heapq.heappush(pending, parent)
                passed = load[own:] - self._couplings[front].T @ solved
                waiting[parent][layout.in_parent[front]] += passed
        return result

    def _loads_by_front(self, nodes: Ints, loads: Floats) -> dict[int, Floats]:
        """For each front that eliminates any of these nodes, their loads in its rows."""
        layout = self.layout
        positions = layout.position[nodes]
        fronts = layout.front_of[positions]
        by_front = {}
        for front in set(fronts.tolist()):
            is_own = fronts == front
            load = np.zeros((layout.spans[front], loads.shape[2]))
            by_node = load.reshape(-1, *loads.shape[1:])
            by_node[positions[is_own] - layout.owns[front].start] = loads[is_own]
            by_front[front] = load
        return by_front


def _children(parents: list[int]) -> list[list[int]]:
    """The children of each front, and last the roots, whose parent is -1."""
    children: list[list[int]] = [[] for _ in range(len(parents) + 1)]
    for front, parent in enumerate(parents):
        children[parent].append(front)
    return children


def _are_large(spans: list[int], children: list[list[int]]) -> list[bool]:
    """Which fronts are large, or lie above a large one."""
    is_large: list[bool] = []
    for span, below in zip(spans, children, strict=True):
        is_large.append(span >= LARGE_FRONT or any(is_large[child] for child in below))
    return is_large


def _unknowns(nodes: Ints, width: int) -> Ints:
    """The unknowns of these nodes, one node after another."""
    return (nodes[:, None] * width + np.arange(width)).ravel()


def _cells(rows: Ints, columns: Ints, side: int, width: int) -> Ints:
    """Where the entries of these blocks stand in a flattened matrix of `side` by `side` blocks."""
    span = side * width
    corners = (rows * span + columns) * width
    within = np.arange(width)[:, None] * span + np.arange(width)
    cells: Ints = (corners[:, None, None] + within).astype(np.int32)
    return cells


def _product(left: Floats, right: Floats) -> Floats:
    """The product of two matrices, on two cores if they are large."""
    if left.size * right.shape[1] < LEAST_SHARED:
        return left @ right
    product = np.empty((len(left), right.shape[1]))
    half = right.shape[1] // 2
    wait = in_thread(partial(np.matmul, left, right[:, :half], out=product[:, :half]))
    np.matmul(left, right[:, half:], out=product[:, half:])
    wait()
    return product


def _add_upper(matrix: Floats, rows: Ints, update: Floats) -> None:
    """Add the upper triangle of an update to these rows and columns of a matrix."""
    flat = matrix.ravel()
    for start in range(0, len(rows), PANEL):
        panel = slice(start, start + PANEL)
        cells = rows[panel, None] * len(matrix) + rows[start:]
        np.add.at(flat, cells.ravel(), update[panel, start:].ravel())
