"""A few dozen rows of the adjustment, on which other explanations are tried without refitting.

Adding or dropping a mistake is one sweep (Goodnight, 1979) of a small dense matrix. That matrix
comes from the whole network's inverse, so the results are exact.
"""

from __future__ import annotations

import copy

import numpy as np
from scipy.linalg import block_diag

from gpsloop.detection.search.explanation import Explanation
from gpsloop.detection.search.occupations import slot_signs
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Mask

SINGULAR = 1e-6
ROUNDING = 1e-11  # of the largest test value met; kilometre blunders leave this much error
MOST_STEPS = 16


class Patch:
    """Entry i stands for `mistakes[i]`, which is `held` or not.

    For a held mistake, the diagonal block is minus the covariance of its offset, and the score
    is that offset. For any other, the block is the offset's weight, and the score is the offset
    times that weight.
    """

    def __init__(self, state: Explanation, rows: list[int], occupations: list[int]) -> None:
        fit, problem = state.fit, state.problem
        self.width = width = fit.design.width
        self.threshold, self.noise = problem.threshold, state.noise
        self.mistakes = [*state.mistake_of_row[rows].tolist()]
        self.mistakes += [problem.rows + occupation for occupation in occupations]
        self.held: Mask = np.pad(~fit.kept[rows], (0, len(occupations)))

        entry = {row: i for i, row in enumerate(rows)}
        size = len(self.mistakes)
        signs = np.zeros((size, size))  # [arc, set-up]
        self._kept_outside = np.full(size, np.inf)
        for i, mistake in enumerate(self.mistakes):
            if mistake >= problem.rows:
                slots = problem.occupations.slots_of(mistake - problem.rows)
                inside = np.isin(slots >> 1, rows)
                signs[[entry[row] for row in slots[inside] >> 1], i] = slot_signs(slots[inside])
                self._kept_outside[i] = state.kept[slots[~inside] >> 1].sum()
        self._members = np.abs(signs)

        kept = fit.kept[rows, None, None]
        loads = block_diag(*np.where(kept, fit.weights[rows], np.eye(width)))
        adjusted = fit.joint_covariance(fit.design.ends[rows]).reshape(loads.shape)
        own = block_diag(*np.where(kept, fit.weights[rows], -fit.covariances[rows]))
        matrix = own - loads @ adjusted @ loads
        # A new set-up is the signed sum of its kept arcs, and shifts its other arcs directly.
        signs[:, : len(rows)] = 0
        spread = np.kron((np.eye(size) + signs * ~self.held[:, None])[: len(rows)], np.eye(width))
        direct = np.kron(signs * self.held[:, None], np.eye(width))
        self.matrix: Floats = spread.T @ matrix @ spread + direct + direct.T
        self.scores: Floats = spread.T @ loads @ fit.residuals[rows].ravel()

        variances = np.pad(blocks.mean_variance(fit.covariances[rows]), (0, len(occupations)))
        self._variances = np.where(variances > 0, variances, np.median(variances[variances > 0]))
        self._added_squares = self._largest_square = self._log_volume = 0.0

    def copy(self) -> Patch:
        return copy.copy(self)  # `toggle` replaces its arrays and never changes them

    def _blocks(self) -> Floats:
        shape = len(self.held), self.width
        diagonal: Floats = np.einsum("iaib->iab", self.matrix.reshape(shape * 2))
        return diagonal

    def _has_members(self) -> Mask:
        """A set-up needs two kept arcs to be more than one arc's blunder."""
        enough: Mask = self._kept_outside + ~self.held @ self._members > 1
        return enough

    def tests(self) -> Floats:
        """Each mistake's test value in units of the noise; NaN if it cannot be added."""
        diagonal = self._blocks()
        can_add = blocks.diagonal(diagonal).min(axis=1) * self._variances > SINGULAR
        squares = blocks.squared_size(self.scores.reshape(-1, self.width), diagonal)
        usable = self.held | (can_add & self._has_members())
        return np.where(usable, np.abs(squares) / self.noise, np.nan)

    def offset(self, entry: int) -> tuple[Floats, Floats]:
        """A held mistake's offset and its covariance."""
        return self.scores.reshape(-1, self.width)[entry], -self._blocks()[entry]

    def toggle(self, entry: int) -> None:
        own = slice(entry * self.width, (entry + 1) * self.width)
        pivot = self.matrix[own, own]
        inverse = blocks.inverse(pivot[None])[0]
        gain = self.matrix[:, own] @ inverse
        solved = inverse @ self.scores[own]
        square = float(self.scores[own] @ solved)
        sign = -1 if self.held[entry] else 1
        matrix = self.matrix - gain @ self.matrix[own]
        matrix[:, own], matrix[own], matrix[own, own] = sign * gain, sign * gain.T, -inverse
        scores = self.scores - gain @ self.scores[own]
        scores[own] = sign * solved
        self.matrix, self.scores = matrix, scores
        self.held = self.held ^ (np.arange(len(self.held)) == entry)
        self._added_squares -= square
        self._largest_square = max(self._largest_square, abs(square))
        self._log_volume += np.linalg.slogdet(pivot)[1]

    def settle(self, pinned: Mask) -> None:
        """Drop the weakest mistake that passes, or else add the worst that fails, and repeat."""
        for _ in range(MOST_STEPS):
            margins = np.nan_to_num(self.tests() - self.threshold.chi_square) * ~pinned
            weakest, worst = (margins * self.held).argmin(), (margins * ~self.held).argmax()
            if self.held[weakest] and margins[weakest] < 0:
                self.toggle(int(weakest))
            elif not self.held[worst] and margins[worst] > 0:
                self.toggle(int(worst))
            else:
                break

    def cost(self) -> float:
        """-2 log probability, up to a constant that all copies of this patch share."""
        if (self.held & ~self._has_members()).any():
            return np.inf
        slack = ROUNDING * self._largest_square
        squares = self._added_squares - np.clip(self._added_squares, -slack, slack)
        offsets = self.scores.reshape(-1, self.width)[self.held] / np.sqrt(self.noise)
        return float(squares / self.noise + self._log_volume + self.threshold.price(offsets).sum())
