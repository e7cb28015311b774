"""The factor of a graph's matrix after a few edges come or go, without factoring again."""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from gpsloop.linalg.cholesky import Factor
from gpsloop.model.arrays import BATCH, Floats, Ints

MOST_LOADS = 2_000_000  # nodes times edges in one solution, which copies its loads several times


class UpdatedFactor:
    """A factor with some edges added or taken out, which answers as a new `Factor` would.

    (N + A' C^-1 A)^-1 = N^-1 - Z K^-1 Z', with the responses Z = N^-1 A' and the core K = C + A Z
    (Woodbury, 1950). An edge that goes has a negative covariance C.
    """

    def __init__(self, base: Factor, ends: Ints, covariances: Floats) -> None:
        self._base = base
        count, width, _ = covariances.shape
        size = base.sparsity.size
        self._responses = np.empty((size, width, count * width))
        at_once = max(1, MOST_LOADS // size)
        for first in range(0, count, at_once):
            last = first + at_once
            loads = _loads(size, ends[first:last], width)
            self._responses[:, :, first * width : last * width] = base.solve(loads)
        across = self._responses[ends[:, 1]] - self._responses[ends[:, 0]]
        core = across.reshape(count * width, -1) + block_diag(*covariances)
        self._core_inverse = np.linalg.inv(core)
        self._log_gain = np.linalg.slogdet(core)[1] - np.linalg.slogdet(covariances)[1].sum()

    def log_determinant(self) -> float:
        """The logarithm of the determinant of the updated matrix."""
        return self._base.log_determinant() + float(self._log_gain)

    def solve(self, loads: Floats) -> Floats:
        """The updated inverse times loads of shape (nodes, axes) or (nodes, axes, cases)."""
        projected = np.tensordot(self._responses, loads, ([0, 1], [0, 1]))
        change = np.tensordot(self._responses, self._core_inverse @ projected, 1)
        solved: Floats = self._base.solve(loads) - change
        return solved

    def selected_inverse(self) -> Floats:
        """The blocks of the updated inverse where N has blocks, listed as the matrix was."""
        blocks = self._base.selected_inverse().copy()
        places = self._base.sparsity.places
        for start in range(0, len(blocks), BATCH):
            batch = slice(start, start + BATCH)
            rows, columns = self._responses.take(places[batch].T, axis=0)
            blocks[batch] -= np.tensordot(rows, self._core_inverse, 1) @ columns.mT
        return blocks

    def quadratic(self, loads: Floats) -> Floats:
        """B' times the updated inverse times B, for B as in `Factor.quadratic`."""
        return self._base.quadratic(loads) - self._change(self._responses, loads)

    def quadratic_at(self, nodes: Ints, loads: Floats) -> Floats:
        """The same, for B as in `Factor.quadratic_at`."""
        return self._base.quadratic_at(nodes, loads) - self._change(self._responses[nodes], loads)

    def _change(self, responses: Floats, loads: Floats) -> Floats:
        projected = np.tensordot(loads, responses, ([0, 1], [0, 1]))
        change: Floats = projected @ self._core_inverse @ projected.T
        return change


def _loads(size: int, ends: Ints, width: int) -> Floats:
    """A', for these edges, as (nodes, axes, edges times axes)."""
    loads = np.zeros((size, width, len(ends), width))
    for side, sign in ((0, -1), (1, 1)):
        loads[ends[:, side], :, np.arange(len(ends))] = sign * np.eye(width)
    return loads.reshape(size, width, -1)
