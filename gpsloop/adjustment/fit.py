"""One free least-squares adjustment, and the test of each row against all the others.

The test is Baarda's (1968), taken on the whole vector and with correlated observations as in
Teunissen, *Testing Theory* (2000).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import bsr_array, diags_array

from gpsloop.adjustment.design import Design
from gpsloop.linalg import blocks
from gpsloop.linalg.cholesky import Factor
from gpsloop.linalg.update import UpdatedFactor
from gpsloop.model.arrays import Floats, Ints, Mask
from gpsloop.model.errors import InputError

UNTESTABLE = 1e-8  # a redundancy below this is rounding error
MOST_UPDATES = 12  # rows; for more, a new factor is quicker
SAFE_RATIO = 100  # of an offset's variance to its row's; beyond it, an update loses digits
LARGE_STEP = 1.0  # metres; a solution that moves further is refined
RIDGE = 1e-10  # of its weight; keeps a displacement that nothing determines from being singular


@dataclass(frozen=True, eq=False)
class Basis:
    """The factored normal equations of the `kept` rows."""

    kept: Mask
    factor: Factor
    held: Ints  # the node that fixes the datum of each part
    holding: Floats  # and the weight with which it does


class Fit:
    """The adjustment of the kept rows. The others are predicted from it.

    A row's offset and test mean the same whether it is kept or not: they compare it with the
    adjustment of all the other kept rows. `covariances` has the rows' blocks and then the links'.
    The `basis` of a fit with the same design and covariances spares a factorisation.
    """

    def __init__(
        self, design: Design, covariances: Floats, kept: Mask, basis: Basis | None = None
    ) -> None:
        self.design, self.covariances, self.kept = design, covariances, kept
        self._sweep_covariances()
        self.forest = design.forest(kept)
        self.dof = design.width * (int(kept.sum()) - design.nodes + self.forest.part_count)
        self.basis = basis or self._factored()
        self.factor: Factor | UpdatedFactor = self.basis.factor
        if len(changed := np.flatnonzero(kept != self.basis.kept)):
            signed = covariances[changed] * np.where(kept[changed], 1, -1)[:, None, None]
            self.factor = UpdatedFactor(self.basis.factor, design.ends[changed], signed)

        self.coordinates = np.zeros((design.nodes, design.width))
        self.coordinates[: design.size] = self.forest.coordinates(design.vectors[kept])
        for _ in range(3):
            misfit = design.vectors - design.matrix @ self.coordinates
            step = self.factor.solve(design.at_nodes(self.weighted(misfit)))
            self.coordinates += step
            if np.abs(step).max() < LARGE_STEP:
                break
        self.residuals: Floats = design.matrix @ step - misfit
        self.weighted_residuals = self.weighted(self.residuals)
        self.sum_of_squares = float(np.vdot(self.residuals, self.weighted_residuals))

    def _sweep_covariances(self) -> None:
        """`_swept` is the weight matrix swept on the rows left out (Goodnight, 1979).

        Between kept rows it is their weight. Between the others it is minus their covariance
        given the kept rows of their cluster, and across it is minus the regression on those.
        """
        design, kept, own = self.design, self.kept, self.covariances[: self.design.rows]
        self._swept = np.empty_like(self.covariances)
        self._swept[: design.rows] = blocks.inverse(own)
        out = np.flatnonzero(~kept)
        self._swept[out] = -own[out]
        self._cluster_volume = 0.0  # what the correlations add to the log determinant
        for rows, cells in design.cells:
            matrix = blocks.joined(self.covariances[cells])
            is_in = kept[rows].repeat(design.width, axis=1)[:, :, None]
            both_in, both_out = is_in & is_in.mT, ~is_in & ~is_in.mT
            padded = np.where(both_in, matrix, np.eye(matrix.shape[1]))
            weight = np.linalg.inv(padded) * both_in
            regression = matrix @ weight * ~is_in
            swept = weight - regression - regression.mT + (regression @ matrix - matrix) * both_out
            self._swept[cells] = blocks.split(swept, design.width)
            apart = np.log(blocks.determinant(own[rows[kept[rows]]])).sum()
            self._cluster_volume += float(np.linalg.slogdet(padded)[1].sum() - apart)
        self._links_kept: Mask = kept[design.links[:, 0]] & kept[design.links[:, 1]]
        self.weights: Floats = self._swept * self._links_kept[:, None, None]

    def weighted(self, vectors: Floats) -> Floats:
        return self.design.clusters.times(self.weights, vectors)

    def _factored(self) -> Basis:
        design, identity = self.design, np.eye(self.design.width)
        matrix = design.normal_blocks(self.weights)
        # Hold the best-tied node of each part with one more observation. It is not redundant,
        # so it changes no residual and no covariance of a vector.
        strength = blocks.diagonal(matrix[: design.nodes]).sum(axis=1)
        strength[strength <= 0] = 1.0
        order = np.argsort(-strength[: design.size])
        held = order[np.unique(self.forest.part[order], return_index=True)[1]]
        matrix[held] += strength[held, None, None] * identity
        matrix[design.size : design.nodes] += RIDGE * strength[design.size :, None, None] * identity
        try:
            return Basis(self.kept, Factor(design.sparsity, matrix), held, strength[held])
        except np.linalg.LinAlgError:
            raise InputError(
                "The stated sigmas differ by too many orders of magnitude to be adjusted "
                "together. Check their units, or replace them with --sigma."
            ) from None

    @cached_property
    def _gains(self) -> Floats:
        """Turns residuals into scores: weighted for a kept row, the offset for any other."""
        gains: Floats = self._swept * self.kept[self.design.links[:, 1], None, None]
        gains[np.flatnonzero(~self.kept)] = np.eye(self.design.width)
        return gains

    @cached_property
    def scores(self) -> Floats:
        return self.design.clusters.times(self._gains, self.residuals)

    @cached_property
    def adjusted_covariances(self) -> Floats:
        return self.design.propagated(self.factor.selected_inverse())

    @cached_property
    def _reduced(self) -> Floats:
        """The swept weights with the coordinates eliminated."""
        gains, adjusted = self._gains, self.adjusted_covariances
        reduced: Floats = self._swept - gains @ adjusted @ gains
        for _, cells in self.design.cells:
            gain = blocks.joined(gains[cells])
            taken = gain @ blocks.joined(adjusted[cells]) @ gain.mT
            reduced[cells] = self._swept[cells] - blocks.split(taken, self.design.width)
        return reduced

    def traces(self, matrix: Floats) -> Floats:
        """For each row and link, its term of tr(W Qv W V), for a block matrix V."""
        terms: Floats = blocks.inner(self._reduced[: len(matrix)], matrix)
        return terms * self._links_kept[: len(matrix)]

    @cached_property
    def redundancy(self) -> Floats:
        """The share of a kept row's error that shows in its own residual, from 0 to 1."""
        design = self.design
        terms = np.bincount(design.links[:, 0], self.traces(self.covariances), design.rows)
        return np.asarray(terms / design.width, float)

    @cached_property
    def testable(self) -> Mask:
        testable = ~self.kept
        own = blocks.inner(self._reduced, self.covariances)[: len(testable)][self.kept]
        testable[self.kept] = (own > UNTESTABLE) & (self.forest.flows != 0)
        return testable

    @cached_property
    def _offset_matrices(self) -> tuple[Floats, Floats]:
        signs = np.where(self.kept, 1.0, -1.0) * self.testable
        one = self._reduced[: self.design.rows] * signs[:, None, None]
        other, out = blocks.inverse(one), ~self.kept
        one[out], other[out] = other[out], one[out]
        return one, other

    @property
    def offset_weights(self) -> Floats:
        """Zero for a row that no loop tests."""
        return self._offset_matrices[0]

    @property
    def offset_covariances(self) -> Floats:
        return self._offset_matrices[1]

    @cached_property
    def offsets(self) -> Floats:
        """What to add to each row to make it agree with the others."""
        own = blocks.times(self.offset_covariances, self.scores)
        return np.where(self.kept[:, None], own, self.scores)

    @cached_property
    def tests(self) -> Floats:
        """What each row adds to the sum of squares: chi-square distributed if it is sound."""
        values = blocks.dot(self.offsets, blocks.times(self.offset_weights, self.offsets))
        return np.maximum(values, 0)

    def residual_variances(self) -> Floats:
        own, adjusted = map(blocks.diagonal, (self.covariances, self.adjusted_covariances))
        rows = self.design.rows
        variances: Floats = own[:rows] + np.where(self.kept, -1, 1)[:, None] * adjusted[:rows]
        return variances

    def basis_for(self, kept: Mask) -> Basis | None:
        """This fit's basis, if a few safe updates lead from it to `kept`."""
        design, changed = self.design, np.flatnonzero(kept != self.basis.kept)
        is_plain = design.nodes == design.size and not np.isin(changed, design.clusters.links).any()
        if len(changed) > MOST_UPDATES or not is_plain:
            return None
        changed = np.flatnonzero(kept != self.kept)
        spread = blocks.mean_variance(self.offset_covariances[changed])
        ratios = spread / blocks.mean_variance(self.covariances[changed])
        return self.basis if ((ratios > 0) & (ratios < SAFE_RATIO)).all() else None

    def joint_covariance(self, ends: Ints) -> Floats:
        """The covariance of a few adjusted vectors between any nodes, as (k, axes, k, axes)."""
        width = self.design.width
        nodes, local = np.unique(ends.ravel(), return_inverse=True)
        loads = np.zeros((len(nodes), len(ends)))
        np.add.at(loads, (local.reshape(-1, 2), np.arange(len(ends))[:, None]), [-1, 1])
        unknowns = self.design.sparsity.unknowns(nodes)
        matrix = self.factor.quadratic(unknowns, np.kron(loads, np.eye(width)).astype(float))
        return matrix.reshape(len(ends), width, len(ends), width)

    @cached_property
    def _by_axis(self) -> tuple[Any, Any]:
        """The swept weights, and the gains times the design, with a row for each axis."""
        design = self.design
        order = np.argsort(design.links[:, 0], kind="stable")
        bounds = np.append(0, np.cumsum(np.bincount(design.links[:, 0])))
        swept = bsr_array((self._swept[order], design.links[order, 1], bounds)).tocsr()
        kept = self.kept.repeat(design.width)
        gains = swept @ diags_array(1.0 * kept) + diags_array(1.0 * ~kept)
        return swept, (gains @ design.by_axis).tocsr()

    def reduced_between(self, combinations: Any) -> Floats:
        """C R C', for the reduced weights R and a sparse C with a column a row and axis."""
        swept, loading = self._by_axis
        loads = combinations @ loading
        unknowns, local = np.unique(loads.indices, return_inverse=True)
        dense = np.zeros((len(unknowns), loads.shape[0]))
        dense[local, np.arange(loads.shape[0]).repeat(np.diff(loads.indptr))] = loads.data
        own: Floats = (combinations @ swept @ combinations.T).toarray()
        return own - self.factor.quadratic(unknowns, dense)

    def deviance(self) -> float:
        """-2 log likelihood of the kept rows, with the coordinates integrated out."""
        own = self.covariances[: self.design.rows][self.kept]
        spread = np.log(blocks.determinant(own)).sum() + self._cluster_volume
        datum = self.design.width * np.log(self.basis.holding).sum()
        volume = self.factor.log_determinant() - datum
        return float(self.sum_of_squares + spread + volume + self.dof * np.log(2 * np.pi))
