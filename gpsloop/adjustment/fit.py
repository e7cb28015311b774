"""One free least-squares adjustment, and the test of each arc against all the others."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpsloop.graph.forest import Forest, differences
from gpsloop.linalg import blocks
from gpsloop.linalg.cholesky import Factor, Sparsity
from gpsloop.linalg.ordering import WIDEST_FRONT, TooDense
from gpsloop.linalg.update import UpdatedFactor
from gpsloop.model.arrays import Floats, Ints, Mask, sum_by
from gpsloop.model.errors import InputError

UNTESTABLE = 1e-8  # a redundancy below this is rounding error
MOST_UPDATES = 12  # arcs; for more, a new factor is quicker
SAFE_RATIO = 100  # of a residual's variance to its arc's; beyond it, an update loses digits
LARGE_STEP = 10.0  # metres; a solution that moves further is refined once


class Design:
    """Which stations each vector joins: all that adjustments with different weights share."""

    def __init__(self, size: int, ends: Ints, vectors: Floats) -> None:
        self.size, self.ends, self.vectors = size, ends, vectors
        self.width = vectors.shape[1]
        keys, self.pair = np.unique(ends.min(axis=1) * size + ends.max(axis=1), return_inverse=True)
        self.pair_count = len(keys)
        try:
            self.sparsity = Sparsity(size, np.column_stack(np.divmod(keys, size)), self.width)
        except TooDense:
            raise InputError(
                f"The network is too tangled to adjust: more than {WIDEST_FRONT:,} stations would "
                "share one dense matrix. Check it region by region, and the long baselines apart."
            ) from None

    def at_stations(self, values: Floats, start_sign: int = 1) -> Floats:
        """Add each arc's value to both its ends."""
        starts, ends = self.ends.T
        sums: Floats = sum_by(ends, values, self.size) + start_sign * sum_by(
            starts, values, self.size
        )
        return sums


@dataclass(frozen=True, eq=False)
class Basis:
    """The factored normal equations of the `kept` arcs."""

    kept: Mask
    factor: Factor
    datum_log_determinant: float


class Fit:
    """The adjustment of the kept arcs. The others are predicted from it.

    An arc's `offset` and `test` mean the same whether it is kept or not: they compare it with
    the adjustment of all the other kept arcs. The `basis` of a fit with the same design and
    covariances spares a factorisation.
    """

    def __init__(
        self, design: Design, covariances: Floats, kept: Mask, basis: Basis | None = None
    ) -> None:
        self.design, self.covariances, self.kept = design, covariances, kept
        self.weights: Floats = blocks.inverse(covariances) * kept[:, None, None]
        self.forest = Forest(design.size, design.ends[kept])
        part_count = int(self.forest.part.max()) + 1
        self.dof = design.width * (int(kept.sum()) - design.size + part_count)
        self.basis = basis or self._factored()
        self.factor: Factor | UpdatedFactor = self.basis.factor
        if len(changed := np.flatnonzero(kept != self.basis.kept)):
            signed = covariances[changed] * np.where(kept[changed], 1, -1)[:, None, None]
            self.factor = UpdatedFactor(self.basis.factor, design.ends[changed], signed)

        self.coordinates = self.forest.coordinates(design.vectors[kept])
        for _ in range(2):
            misfit = design.vectors - differences(self.coordinates, design.ends)
            step = self.factor.solve(design.at_stations(blocks.times(self.weights, misfit), -1))
            self.coordinates = self.coordinates + step
            if np.abs(step).max() < LARGE_STEP:
                break
        self.residuals: Floats = differences(step, design.ends) - misfit
        self.weighted_residuals = blocks.times(self.weights, self.residuals)
        self.sum_of_squares = float(np.vdot(self.residuals, self.weighted_residuals))

    def _factored(self) -> Basis:
        design = self.design
        diagonal = design.at_stations(self.weights)
        # Hold the best-tied station of each part with one more observation. It is not
        # redundant, so it changes no residual and no covariance of a vector.
        strength = blocks.diagonal(diagonal).sum(axis=1)
        order = np.argsort(-strength)
        held = order[np.unique(self.forest.part[order], return_index=True)[1]]
        holding = np.where(strength[held] > 0, strength[held], 1.0)
        diagonal[held] += holding[:, None, None] * np.eye(design.width)
        matrix = np.concatenate([diagonal, -sum_by(design.pair, self.weights, design.pair_count)])
        held_volume = design.width * float(np.log(holding).sum())
        try:
            return Basis(self.kept, Factor(design.sparsity, matrix), held_volume)
        except np.linalg.LinAlgError:
            raise InputError(
                "The stated sigmas differ by too many orders of magnitude to be adjusted "
                "together. Check their units, or replace them with --sigma."
            ) from None

    @cached_property
    def residual_covariances(self) -> Floats:
        design = self.design
        inverse = self.factor.selected_inverse()
        between = inverse[design.size + design.pair]
        adjusted = inverse[design.ends[:, 0]] + inverse[design.ends[:, 1]]
        adjusted -= between + between.transpose(0, 2, 1)
        result: Floats = self.covariances + np.where(self.kept, -1, 1)[:, None, None] * adjusted
        return result

    @cached_property
    def redundancy(self) -> Floats:
        """The share of a kept arc's error that shows in its own residual, from 0 to 1."""
        traces = np.einsum("kij,kij->k", self.residual_covariances, self.weights)
        mean: Floats = traces / self.design.width
        return mean

    @cached_property
    def testable(self) -> Mask:
        return ~self.kept | (self.redundancy > UNTESTABLE)

    @cached_property
    def _residual_weights(self) -> Floats:
        return blocks.inverse(self.residual_covariances) * self.testable[:, None, None]

    @cached_property
    def tests(self) -> Floats:
        """What each arc adds to the sum of squares: chi-square distributed if it is sound."""
        values = blocks.dot(self.residuals, blocks.times(self._residual_weights, self.residuals))
        return np.maximum(values, 0)

    def basis_for(self, kept: Mask) -> Basis | None:
        """This fit's basis, if a few safe updates lead from it to `kept`."""
        if (kept != self.basis.kept).sum() > MOST_UPDATES:
            return None
        changed = np.flatnonzero(kept != self.kept)
        spread = blocks.mean_variance(self.residual_covariances[changed])
        ratios = spread / blocks.mean_variance(self.covariances[changed])
        return self.basis if ((ratios > 1 / SAFE_RATIO) & (ratios < SAFE_RATIO)).all() else None

    def offsets(self, arcs: Ints) -> tuple[Floats, Floats]:
        """What to add to each arc to make it agree with the others, and its covariance."""
        kept, covariances = self.kept[arcs, None, None], self.covariances[arcs]
        gain = np.where(kept, covariances @ self._residual_weights[arcs], np.eye(self.design.width))
        spread = np.where(kept, gain @ covariances, self.residual_covariances[arcs])
        return blocks.times(gain, self.residuals[arcs]), spread

    def joint_covariance(self, ends: Ints) -> Floats:
        """The covariance of a few adjusted vectors between any stations, as (k, axes, k, axes)."""
        width = self.design.width
        stations, local = np.unique(ends.ravel(), return_inverse=True)
        inverse = self.factor.inverse_among(stations).reshape(len(stations), width, -1, width)
        starts, stops = local.reshape(-1, 2).T
        half = inverse[stops] - inverse[starts]
        return half[:, :, stops] - half[:, :, starts]

    def deviance(self) -> float:
        """-2 log likelihood of the kept arcs with the coordinates integrated out."""
        spread = np.log(blocks.determinant(self.covariances[self.kept])).sum()
        volume = self.factor.log_determinant() - self.basis.datum_log_determinant
        return float(self.sum_of_squares + spread + volume + self.dof * np.log(2 * np.pi))
