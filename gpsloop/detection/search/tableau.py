"""A few dozen hypotheses, among which other explanations are tried without adjusting again.

Adding or dropping one is a sweep (Goodnight, 1979) of a small dense matrix. That matrix comes from
the whole network's inverse, so the results are exact.
"""

from __future__ import annotations

import copy

import numpy as np
from scipy.sparse import csr_array

from gpsloop.detection.search.explanation import Explanation
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Ints, Mask

SINGULAR = 1e-6  # of an arc's own weight; an offset with less is not determined
ROUNDING = 1e-11  # of the largest test value met; kilometre blunders leave this much error
MOST_STEPS = 16  # of snooping among so few; more would be going round in a circle


class Tableau:
    """Entry i stands for `hypotheses[i]`, which is `held` or not.

    For a held one, the diagonal block is minus the covariance of its offset, and the score is
    that offset. For any other, the block is the offset's weight, and the score is the offset
    times that weight.
    """

    def __init__(
        self,
        state: Explanation,
        hypotheses: list[int],
        inflation: float = 1.0,
        surcharges: Floats | float = 0.0,
    ) -> None:
        fit, problem = state.fit, state.problem
        self.width = width = fit.design.width
        self.hypotheses, self.threshold = hypotheses, problem.threshold
        self.held: Mask = np.array([hypothesis in state.held for hypothesis in hypotheses])
        self._penalties = np.array(list(map(problem.penalty, hypotheses)))
        self._critical = (self.threshold.chi_square + self._penalties) * inflation
        self._penalties = self._penalties + surcharges

        size, entry_of = len(hypotheses), {h: entry for entry, h in enumerate(hypotheses)}
        self._members, direct = np.zeros((size, size)), np.zeros((size, size))  # [row, pattern]
        self._kept_outside = np.full(size, np.inf)
        rows: list[Ints | list[int]] = [[state.held.get(h, h)] for h in hypotheses]
        signs: list[Ints | list[int]] = [[1]] * size
        for entry, hypothesis in enumerate(hypotheses):
            if hypothesis < problem.rows and not problem.is_tie(hypothesis):
                continue
            members = problem.members(hypothesis)
            entries = np.array([entry_of.get(row, -1) for row in members.rows.tolist()])
            is_in, is_kept = entries >= 0, state.kept[members.rows]
            self._members[entries[is_in], entry] = 1
            self._kept_outside[entry] = (is_kept & ~is_in).sum()
            if hypothesis >= problem.rows and not self.held[entry]:
                # A new pattern is the signed sum of its kept rows, and shifts the others directly.
                rows[entry], signs[entry] = members.rows[is_kept], members.signs[is_kept]
                direct[entries[is_in & ~is_kept], entry] = members.signs[is_in & ~is_kept]

        counts = np.array(list(map(len, rows)))
        columns = [np.multiply(some, width) + axis for some in rows for axis in range(width)]
        values = np.concatenate([some for some in signs for _ in range(width)]).astype(float)
        bounds = np.append(0, np.cumsum(counts.repeat(width)))
        sums = csr_array((values, np.concatenate(columns), bounds), (size * width, fit.scores.size))
        self.matrix: Floats = fit.reduced_between(sums) + np.kron(direct + direct.T, np.eye(width))
        self.scores: Floats = sums @ fit.scores.ravel()

        like = [int(problem.members(hypothesis).rows[0]) for hypothesis in hypotheses]
        self._variances = blocks.mean_variance(fit.covariances[like])
        self._variances = np.maximum(self._variances, np.median(self._variances))
        self._added_squares = self._largest_square = self._log_volume = 0.0

    def copy(self) -> Tableau:
        return copy.copy(self)  # `toggle` replaces its arrays and never changes them

    def _blocks(self) -> Floats:
        shape = len(self.held), self.width
        diagonal: Floats = np.einsum("iaib->iab", self.matrix.reshape(shape * 2))
        return diagonal

    def _has_members(self) -> Mask:
        """A set-up or a pattern needs two kept rows to be more than one row's blunder."""
        enough: Mask = self._kept_outside + ~self.held @ self._members > 1
        return enough

    def tests(self) -> Floats:
        """Each hypothesis's test value; NaN if it cannot be added."""
        diagonal = self._blocks()
        can_add = blocks.diagonal(diagonal).min(axis=1) * self._variances > SINGULAR
        squares = blocks.squared_size(self.scores.reshape(-1, self.width), diagonal)
        return np.where(self.held | (can_add & self._has_members()), np.abs(squares), np.nan)

    def offset(self, entry: int) -> tuple[Floats, Floats]:
        """A held hypothesis's offset and its covariance."""
        return self.scores.reshape(-1, self.width)[entry], -self._blocks()[entry]

    def toggle(self, *entries: int) -> None:
        """Adds hypotheses, or drops them; not some of each."""
        own = (np.array(entries)[:, None] * self.width + np.arange(self.width)).ravel()
        band = self.matrix[own]
        pivot = band[:, own]
        inverse = np.linalg.inv(pivot)
        gain = band.T @ inverse
        solved = inverse @ self.scores[own]
        square = float(self.scores[own] @ solved)
        sign = -1 if self.held[entries[0]] else 1
        matrix = self.matrix - gain @ band
        matrix[:, own], matrix[own] = sign * gain, sign * gain.T
        matrix[own[:, None], own] = -inverse
        scores = self.scores - gain @ self.scores[own]
        scores[own] = sign * solved
        self.matrix, self.scores, self.held = matrix, scores, self.held.copy()
        self.held[list(entries)] ^= True
        self._added_squares -= square
        self._largest_square = max(self._largest_square, abs(square))
        self._log_volume += np.linalg.slogdet(pivot)[1]

    def snoop(self, pinned: Mask) -> None:
        """Drop the weakest hypothesis that passes, or else add the worst that fails, and repeat."""
        for _ in range(MOST_STEPS):
            margins = np.nan_to_num(self.tests() - self._critical) * ~pinned
            weakest, worst = (margins * self.held).argmin(), (margins * ~self.held).argmax()
            if self.held[weakest] and margins[weakest] < 0:
                self.toggle(int(weakest))
            elif not self.held[worst] and margins[worst] > 0:
                self.toggle(int(worst))
            else:
                break

    def cost(self) -> float:
        """-2 log probability, up to a constant that all copies of this tableau share."""
        if (self.held & ~self._has_members()).any():
            return np.inf
        slack = ROUNDING * self._largest_square
        squares = self._added_squares - np.clip(self._added_squares, -slack, slack)
        prices = self.threshold.price(self.scores.reshape(-1, self.width)) + self._penalties
        return float(squares + self._log_volume + prices[self.held].sum())
