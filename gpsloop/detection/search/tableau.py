"""A few dozen blunders, among which other explanations are tried without adjusting again.

Adding or dropping one is a sweep (Goodnight, 1979) of a small dense matrix. That matrix comes from
the whole network's inverse, so the results are exact as long as the noise stays.
"""

from __future__ import annotations

import copy
from functools import cached_property
from itertools import chain

import numpy as np

from gpsloop.detection.search.explanation import Explanation
from gpsloop.detection.search.hypotheses import Blunder, Displacement, Move, WrongRow
from gpsloop.detection.search.prices import height_tests
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Mask, sum_by

SINGULAR = 1e-6  # of an arc's own weight; an offset with less is not determined
ROUNDING = 1e-11  # of the largest test value met; kilometre blunders leave this much error
MOST_STEPS = 16  # of snooping among so few; more would be going round in a circle


class Tableau:
    """Entry i stands for `blunders[i]`, which is `blamed` or not.

    For a blamed one, the diagonal block is minus the covariance of its offset, and the score is
    that offset. For any other, the block is the offset's weight, and the score is the offset
    times that weight.
    """

    def __init__(self, state: Explanation, blunders: list[Blunder]) -> None:
        problem = state.problem
        self.state = state
        self.blunders = blunders
        self.width = problem.prices.width
        self.blamed: Mask = np.array([blunder in state.blamed for blunder in blunders])
        self._start = self
        self._fall_in_squares = 0.0
        self._largest_square = 0.0
        self._log_volume = 0.0

        firsts = [one.row if isinstance(one, WrongRow) else one.rows[0] for one in blunders]
        self._up = None if problem.noise.up is None else problem.noise.up[firsts]
        variances = blocks.mean_variance(state.fit.covariances[firsts])
        self._variances = np.maximum(variances, np.median(variances))
        rarities = [one.rarity if isinstance(one, Displacement) else 0.0 for one in blunders]
        self._surcharges = np.add(rarities, state.caution)
        self._surcharges[[problem.is_tie(one) for one in blunders]] += state.crowding

        # For each set-up and displacement: the sign of each entry in it, and its other kept rows.
        self._signs = np.zeros((len(blunders), len(blunders)))
        self._kept_outside = np.full(len(blunders), np.inf)
        entry_of = {one.row: k for k, one in enumerate(blunders) if isinstance(one, WrongRow)}
        for entry, blunder in enumerate(blunders):
            if isinstance(blunder, Displacement) or problem.is_tie(blunder):
                members = problem.members(blunder)
                entries = np.array([entry_of.get(row, -1) for row in members.rows.tolist()])
                self._signs[entries[entries >= 0], entry] = members.signs[entries >= 0]
                self._kept_outside[entry] = state.kept[members.rows[entries < 0]].sum()
        self.matrix, self.scores = self._reduced()

    def _reduced(self) -> tuple[Floats, Floats]:
        """The matrix and the scores, from the fit.

        A new displacement is the signed sum of its kept rows, and shifts its wrong rows directly.
        """
        state = self.state
        rows = []
        signs = []
        is_new = np.zeros(len(self.blunders), bool)
        for entry, blunder in enumerate(self.blunders):
            if isinstance(blunder, WrongRow) or self.blamed[entry]:
                rows.append(
                    [blunder.row if isinstance(blunder, WrongRow) else state.blamed[blunder]]
                )
                signs.append([1])
            else:
                is_new[entry] = True
                rows.append(blunder.rows[state.kept[blunder.rows]].tolist())
                signs.append(blunder.signs[state.kept[blunder.rows]].tolist())
        count = len(rows)
        entries = np.arange(count).repeat([len(some) for some in rows])
        all_rows = np.fromiter(chain(*rows), np.intp)
        all_signs = np.fromiter(chain(*signs), np.intp)
        matrix = state.fit.reduced_between(entries, all_rows, all_signs, count)
        if is_new.any():
            direct = self._signs * self.blamed[:, None] * is_new
            matrix += np.kron(direct + direct.T, np.eye(self.width))
        scores = sum_by(entries, state.fit.scores[all_rows] * all_signs[:, None], count)
        return matrix, scores.ravel()

    @cached_property
    def _blocks(self) -> Floats:
        shape = len(self.blunders), self.width
        diagonal: Floats = np.einsum("iaib->iab", self.matrix.reshape(shape * 2))
        return diagonal

    @cached_property
    def _has_members(self) -> Mask:
        """Which entries move two kept rows or more, or else are plain rows."""
        enough: Mask = self._kept_outside + ~self.blamed @ np.abs(self._signs) > 1
        return enough

    @cached_property
    def _tests_and_gains(self) -> tuple[Floats, Floats]:
        scores = self.scores.reshape(-1, self.width)
        inverses = blocks.inverse(self._blocks)
        weights = np.where(self.blamed[:, None, None], -inverses, self._blocks)
        offsets = np.where(self.blamed[:, None], scores, blocks.times(inverses, scores))
        tests = np.abs(blocks.quadratic_form(weights, offsets))
        prices = self.state.problem.prices
        gains = prices.gains(tests, height_tests(offsets, weights, self._up)) - self._surcharges
        is_determined = blocks.diagonal(self._blocks).min(axis=1) * self._variances > SINGULAR
        return tests, np.where(self.blamed | (is_determined & self._has_members), gains, -np.inf)

    @property
    def gains(self) -> Floats:
        """How much lower the score is with each entry blamed; minus infinity if it cannot be."""
        return self._tests_and_gains[1]

    def _copy(self) -> Tableau:
        other = copy.copy(self)
        for cached in ("_blocks", "_has_members", "_tests_and_gains", "_prices"):
            other.__dict__.pop(cached, None)
        return other

    def with_more_noise(self, covariances: Floats) -> Tableau:
        """With these covariances added to those of the entries, which must all be rows."""
        size = len(self.matrix)
        added = np.einsum("ij,iab->iajb", np.eye(len(covariances)), covariances).reshape(size, size)
        of_kept = added * ~self.blamed.repeat(self.width)
        growth = np.eye(len(of_kept)) + of_kept @ self.matrix
        absorbed = np.linalg.solve(growth, of_kept)
        other = self._copy()
        other.matrix = self.matrix - self.matrix @ absorbed @ self.matrix
        other.matrix -= added - of_kept
        other.scores = self.scores - self.matrix @ absorbed @ self.scores
        other._fall_in_squares += float(self.scores @ absorbed @ self.scores)
        other._log_volume += np.linalg.slogdet(growth)[1]
        return other

    def toggled(self, *entries: int) -> Tableau:
        """With these entries all blamed, or all cleared."""
        own = (np.array(entries)[:, None] * self.width + np.arange(self.width)).ravel()
        band = self.matrix[own]
        pivot = band[:, own]
        inverse = np.linalg.inv(pivot)
        regression = band.T @ inverse
        solved = inverse @ self.scores[own]
        square = float(self.scores[own] @ solved)
        sign = -1 if self.blamed[entries[0]] else 1

        other = self._copy()
        other.matrix = self.matrix - regression @ band
        other.matrix[:, own] = sign * regression
        other.matrix[own] = sign * regression.T
        other.matrix[own[:, None], own] = -inverse
        other.scores = self.scores - regression @ self.scores[own]
        other.scores[own] = sign * solved
        other.blamed = self.blamed.copy()
        other.blamed[list(entries)] ^= True
        other._fall_in_squares += square
        other._largest_square = max(self._largest_square, abs(square))
        other._log_volume += np.linalg.slogdet(pivot)[1]
        return other

    def snooped(self, pinned: Mask) -> Tableau:
        """After clearing the entry that pays least, or else blaming the worst, while that gains."""
        tableau = self
        for _ in range(MOST_STEPS):
            gains = np.where(pinned, 0, tableau.gains)
            clearing = np.where(tableau.blamed, -gains, 0)
            blaming = np.where(tableau.blamed, 0, gains)
            best = clearing if clearing.max() > 0 else blaming
            if best.max() <= 0:
                break
            tableau = tableau.toggled(int(best.argmax()))
        return tableau

    @cached_property
    def _prices(self) -> float:
        """The blamed entries' share of the score, as `Explanation.score` has it."""
        tests, gains = self._tests_and_gains
        volumes = np.linalg.slogdet(self._blocks[self.blamed])[1]
        return float((tests[self.blamed] + volumes - gains[self.blamed]).sum())

    def move(self) -> Move:
        """The move from the explanation to this tableau."""
        start = self._start
        added = np.flatnonzero(self.blamed & ~start.blamed).tolist()
        dropped = np.flatnonzero(start.blamed & ~self.blamed).tolist()
        slack = ROUNDING * self._largest_square
        squares = self._fall_in_squares - float(np.clip(self._fall_in_squares, -slack, slack))
        gain = squares - self._log_volume + start._prices - self._prices
        if (self.blamed & ~self._has_members).any():
            gain = -np.inf
        offset = None
        if len(added) == 1:
            offset = self.scores.reshape(-1, self.width)[added[0]], -self._blocks[added[0]]
        return Move(
            dropped=frozenset(self.blunders[entry] for entry in dropped),
            added=frozenset(self.blunders[entry] for entry in added),
            gain=gain,
            squares=squares,
            offset=offset,
        )
