"""The Cholesky factor of a sparse block matrix, and selected blocks of its inverse.

The matrix has a block on the diagonal for each node, and one for each pair of nodes. The nodes
with few neighbours are eliminated in rounds, thousands at a time. The core that they leave is
factored in dense fronts.

The inverse follows the recurrence of Takahashi, Fagan and Chen (1973) from the last node back to
the first, and costs about as much as the factor.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from gpsloop.linalg import blocks
from gpsloop.linalg.fronts import FrontalFactor, Fronts
from gpsloop.linalg.rounds import Rounds, Terms
from gpsloop.model.arrays import Floats, Ints, ranges, sum_by

# Few enough to stay in the cache.
BLOCKS_AT_ONCE = 8192
NODES_AT_ONCE = 1024
MOST_COPIED = 100_000  # blocks of a round; a copy as plain rows is quicker to use, but takes memory


class Sparsity:
    """Where every block goes in the factor. Shared by all factors of one sparsity.

    Blocks are listed as all the diagonal ones, then all the pairs.
    """

    def __init__(self, size: int, pairs: Ints, width: int) -> None:
        self.size = size
        self.width = width
        on_diagonal = np.arange(size).repeat(2).reshape(-1, 2)
        self.places: Ints = np.concatenate([on_diagonal, pairs])  # the two nodes of each block
        self.rounds = rounds = Rounds(size, pairs)
        self.terms = Terms(rounds)
        rows, columns = rounds.position[self.places.T]
        self.in_factor = rounds.number(np.minimum(rows, columns), np.maximum(rows, columns))
        self.below = np.flatnonzero(rows > columns)  # the factor has these blocks transposed

        core = rounds.core
        core_size = size - core.start
        core_rows = np.arange(core_size).repeat(rounds.row_sizes(core))
        core_columns = rounds.columns[rounds.blocks_of(core)] - core.start
        self.fronts = Fronts(core_size, np.column_stack([core_rows, core_columns]), width)


class Factor:
    """N = U' U. The rounds keep the inverse of each U' on the diagonal, and the rest of its row."""

    def __init__(self, sparsity: Sparsity, matrix: Floats) -> None:
        self.sparsity = sparsity
        rounds = sparsity.rounds
        width = sparsity.width
        filled = np.zeros((len(rounds.columns), width, width))
        filled[sparsity.in_factor] = matrix
        blocks.transpose_some(filled, sparsity.in_factor[sparsity.below])
        in_core = rounds.blocks_of(rounds.core)
        self._inverses = np.empty((rounds.core.start, width, width))
        self._couplings = np.zeros((in_core.start, width, width))  # zero on the diagonal
        transposed = np.empty_like(self._couplings)
        for nodes in rounds.nodes:
            in_round = rounds.blocks_of(nodes)
            rows = filled[in_round] - self._updates(in_round, transposed)
            diagonal = rounds.row_starts[nodes] - in_round.start
            self._inverses[nodes] = blocks.inverse_cholesky(rows[diagonal])
            rows[diagonal] = 0
            inverses = self._inverses[nodes].repeat(rounds.row_sizes(nodes), axis=0)
            self._couplings[in_round] = blocks.times(inverses, rows)
            transposed[in_round] = self._couplings[in_round].mT
        core = filled[in_core] - self._updates(in_core, transposed)
        del filled, transposed  # before the fronts take their memory
        self._core = FrontalFactor(sparsity.fronts, core)

    def _updates(self, targets: slice, transposed: Floats) -> Floats:
        """What the earlier rounds take from these blocks. `transposed` are their couplings."""
        terms = self.sparsity.terms
        all_starts = terms.starts_by_target[targets.start : targets.stop + 1]
        updates = np.empty((len(all_starts) - 1, *transposed.shape[1:]))
        for first in range(0, len(updates), BLOCKS_AT_ONCE):
            starts = all_starts[first : first + BLOCKS_AT_ONCE + 1]
            in_use = slice(starts[0], starts[-1])
            left = transposed.take(terms.left_by_target[in_use], axis=0)
            matrix = blocks.as_rows(left, terms.right_by_target[in_use], starts, len(transposed))
            updates[first : first + BLOCKS_AT_ONCE] = blocks.sparse_times(matrix, self._couplings)
        return updates

    @cached_property
    def _round_rows(self) -> list[tuple[slice, Any]]:
        """Each round with its couplings, as a sparse matrix over its own and all later nodes."""
        rounds = self.sparsity.rounds
        steps = []
        for nodes in rounds.nodes:
            in_round = rounds.blocks_of(nodes)
            starts = rounds.row_starts[nodes.start : nodes.stop + 1]
            columns = rounds.columns[in_round] - nodes.start
            later = self.sparsity.size - nodes.start
            matrix = blocks.as_rows(self._couplings[in_round], columns, starts, later)
            steps.append((nodes, matrix.tocsr() if len(columns) <= MOST_COPIED else matrix))
        return steps

    def log_determinant(self) -> float:
        """The logarithm of the determinant of N."""
        of_rounds = -2 * float(np.log(blocks.diagonal(self._inverses)).sum())
        return of_rounds + self._core.log_determinant()

    def solve(self, loads: Floats) -> Floats:
        """N^-1 loads, of shape (nodes, axes) or (nodes, axes, cases)."""
        rounds = self.sparsity.rounds
        solution = self._forward(loads)
        solution[rounds.core] = self._core.backward(solution[rounds.core])
        for nodes, rows in reversed(self._round_rows):
            remaining = solution[nodes] - blocks.sparse_times(rows, solution[nodes.start :])
            solution[nodes] = blocks.times(self._inverses[nodes].mT, remaining)
        return solution.take(rounds.position, axis=0)

    def _forward(self, loads: Floats) -> Floats:
        """U'^-1 loads, in the order of elimination: the first half of a solution."""
        rounds = self.sparsity.rounds
        solution = np.empty_like(loads, order="C")
        solution[rounds.position] = loads
        for nodes, rows in self._round_rows:
            solution[nodes] = blocks.times(self._inverses[nodes], solution[nodes])
            solution[nodes.start :] -= blocks.sparse_times(rows.T, solution[nodes])
        solution[rounds.core] = self._core.forward(solution[rounds.core])
        return solution

    def selected_inverse(self) -> Floats:
        """The blocks of N^-1 where N has blocks, listed as the matrix was."""
        return self._selected_inverse

    @cached_property
    def _selected_inverse(self) -> Floats:
        sparsity = self.sparsity
        rounds = sparsity.rounds
        inverse = np.empty((len(rounds.columns), sparsity.width, sparsity.width))
        inverse[rounds.blocks_of(rounds.core)] = self._core.selected_inverse()
        for nodes in reversed(rounds.nodes):
            for start in range(nodes.start, nodes.stop, NODES_AT_ONCE):
                some = slice(start, min(start + NODES_AT_ONCE, nodes.stop))
                inverse[rounds.blocks_of(some)] = self._inverse_rows(some, inverse)
        selected = inverse.take(sparsity.in_factor, axis=0)
        blocks.transpose_some(selected, sparsity.below)
        return selected

    def _inverse_rows(self, nodes: slice, inverse: Floats) -> Floats:
        """The blocks of N^-1 in some rows of one round, from those in all later rounds."""
        rounds = self.sparsity.rounds
        terms = self.sparsity.terms
        in_round = rounds.blocks_of(nodes)
        pivots = self._inverses[nodes]
        multipliers = self._couplings[in_round].mT @ pivots.repeat(rounds.row_sizes(nodes), axis=0)

        # The inverse among each node's neighbours, as an upper triangle with its diagonal halved.
        starts = terms.starts[in_round.start : in_round.stop + 1]
        in_use = slice(starts[0], starts[-1])
        known = inverse.take(terms.target[in_use], axis=0)
        known[starts[:-1][np.diff(starts) > 0] - starts[0]] /= 2
        columns = terms.right[in_use] - in_round.start
        upper = blocks.as_rows(known, columns, starts, len(multipliers))
        across = blocks.sparse_times(upper, multipliers) + blocks.sparse_times(upper.T, multipliers)

        rows: Floats = np.negative(across.mT, order="C")
        row_starts = rounds.row_starts[nodes.start : nodes.stop + 1]
        own = blocks.as_rows(rows, np.arange(len(rows)), row_starts, len(rows))
        diagonal = row_starts[:-1] - in_round.start
        rows[diagonal] = pivots.mT @ pivots - blocks.sparse_times(own, multipliers)
        return rows

    def quadratic(self, loads: Floats) -> Floats:
        """B' N^-1 B, for the loads B of shape (nodes, axes, cases)."""
        half = self._forward(loads).reshape(-1, loads.shape[2])
        return half.T @ half

    def quadratic_at(self, nodes: Ints, loads: Floats) -> Floats:
        """B' N^-1 B, where B has `loads` (nodes, axes, cases) at these distinct nodes, else zeros.

        It visits only the nodes that their elimination reaches.
        """
        rounds = self.sparsity.rounds
        positions = rounds.position[nodes]
        result = np.zeros((loads.shape[2], loads.shape[2]))
        for one_round in rounds.nodes:
            is_own = positions < one_round.stop
            if not is_own.any():
                continue
            own = positions[is_own]
            solved = self._inverses[own] @ loads[is_own]
            result += np.tensordot(solved, solved, ([0, 1], [0, 1]))
            firsts = rounds.row_starts[own] + 1  # past the diagonal
            counts = rounds.row_starts[own + 1] - firsts
            in_rows = ranges(firsts, counts)
            passed = -self._couplings[in_rows].mT @ solved.repeat(counts, axis=0)
            reached = np.concatenate([positions[~is_own], rounds.columns[in_rows]])
            positions, labels = np.unique(reached, return_inverse=True)
            loads = sum_by(labels, np.concatenate([loads[~is_own], passed]), len(positions))
        return result + self._core.quadratic_at(positions - rounds.core.start, loads)
