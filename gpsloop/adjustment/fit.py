"""One free least-squares adjustment, and the test of each row against all the others.

The test is Baarda's (1968), taken on the whole vector and with correlated observations as in
Teunissen, *Testing Theory* (2000).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpsloop.adjustment.design import Design
from gpsloop.linalg import blocks
from gpsloop.linalg.cholesky import Factor
from gpsloop.linalg.update import UpdatedFactor
from gpsloop.model.arrays import Floats, Ints, Mask, in_batches, matches, sum_by
from gpsloop.model.errors import InputError
from gpsloop.model.spelling import option

UNTESTABLE = 1e-8  # a redundancy below this is rounding error
MOST_UPDATES = 12  # rows; for more, a new factor is quicker
SAFE_RATIO = 100  # of an offset's variance to its row's; beyond it, an update loses digits
LARGE_STEP = 10.0  # metres; a solution that moves further is refined. Noise adds up to less
MOST_STEPS = 3  # the equations are linear, so later steps only win back rounded digits
MOST_GRADIENT_STEPS = 12  # each takes one solution, and a new factor costs about as many
NEGLIGIBLE_SHARE = 1e-6  # of a sum of squares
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
        self.design = design
        self.covariances = covariances
        self.kept = kept
        self._swept, self._cluster_log_determinant = _sweep(design, covariances, kept)
        self._links_kept: Mask = kept[design.links[:, 0]] & kept[design.links[:, 1]]
        self.forest = design.forest(kept)
        self.dof = design.width * (int(kept.sum()) - design.nodes + self.forest.part_count)
        self.basis = basis or self._factored()
        self.factor = self._updated_factor()
        self.coordinates, self.residuals = self._solve()
        self.weighted_residuals = self.weighted(self.residuals)
        self.sum_of_squares = float(np.vdot(self.residuals, self.weighted_residuals))

    @property
    def weights(self) -> Floats:
        """The blocks of the weight matrix. A row that is not kept has none."""
        weights: Floats = self._swept.copy()
        weights[np.flatnonzero(~self._links_kept)] = 0
        return weights

    def _factored(self) -> Basis:
        """The normal equations of the kept rows, with a datum, newly factored."""
        design = self.design
        identity = np.eye(design.width)
        matrix = design.normal_blocks(self.weights)
        # Hold the best-tied node of each part with one more observation. It is not redundant,
        # so it changes no residual and no covariance of a vector.
        strength = blocks.trace(matrix[: design.nodes])
        strength[strength <= 0] = 1.0
        strongest_first = np.argsort(-strength[: design.size])
        first_of_part = np.unique(self.forest.part[strongest_first], return_index=True)[1]
        held = strongest_first[first_of_part]
        matrix[held] += strength[held, None, None] * identity
        displacements = slice(design.size, design.nodes)
        matrix[displacements] += RIDGE * strength[displacements, None, None] * identity
        try:
            factor = Factor(design.sparsity, matrix)
        except np.linalg.LinAlgError:
            raise InputError(
                "The stated sigmas differ by too many orders of magnitude to be adjusted "
                f"together. Check their units, or replace them with {option('sigma')}."
            ) from None
        return Basis(self.kept, factor, held, holding=strength[held])

    def _updated_factor(self) -> Factor | UpdatedFactor:
        """The factor of the basis, updated for the rows that have come or gone since."""
        changed = np.flatnonzero(self.kept != self.basis.kept)
        if not len(changed):
            return self.basis.factor
        signs = np.where(self.kept[changed], 1, -1)
        signed = self.covariances[changed] * signs[:, None, None]
        return UpdatedFactor(self.basis.factor, self.design.ends[changed], signed)

    def _solve(self) -> tuple[Floats, Floats]:
        """The adjusted coordinates and the residuals, starting from the spanning forest."""
        design = self.design
        coordinates = np.zeros((design.nodes, design.width))
        coordinates[: design.size] = self.forest.coordinates(design.vectors[self.kept])
        for _ in range(MOST_STEPS):
            misfit = design.vectors - design.matrix @ coordinates
            step = self.factor.solve(design.at_nodes(self.weighted(misfit)))
            coordinates += step
            if np.abs(step).max() < LARGE_STEP:
                break
        return coordinates, design.matrix @ step - misfit

    def weighted(self, vectors: Floats) -> Floats:
        """The weight matrix times a vector for each row. A row that is not kept has no weight."""
        out = np.flatnonzero(~self.kept)
        if len(self.design.clusters.links):  # by which it would reach the kept rows
            vectors = vectors.copy()
            vectors[out] = 0
        products = self.design.clusters.times(self._swept, vectors)
        products[out] = 0
        return products

    def _gains_of(self, links: Ints | slice) -> Floats:
        """Blocks of the matrix that turns residuals into scores."""
        rows, columns = self.design.links[links].T
        gains: Floats = self._swept[links].copy()
        out = np.flatnonzero(~self.kept[columns])
        gains[out] = 0
        gains[out[rows[out] == columns[out]]] = np.eye(self.design.width)
        return gains

    @cached_property
    def scores(self) -> Floats:
        """The weighted residual of each kept row, and the offset of any other."""
        return self.design.clusters.times(self._gains_of(slice(None)), self.residuals)

    @cached_property
    def adjusted_covariances(self) -> Floats:
        """The covariances of the adjusted vectors, for the rows and then the links."""
        return self.design.propagated(self.factor.selected_inverse())

    @cached_property
    def _reduced(self) -> Floats:
        """The swept weights with the coordinates eliminated."""
        gains = self._gains_of(slice(None))
        adjusted = self.adjusted_covariances
        reduced: Floats = _less_between(self._swept, gains, adjusted)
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
        """Which rows the others check: those left out, and kept ones with some redundancy."""
        testable = ~self.kept
        redundancy = blocks.inner(self._reduced, self.covariances)[: len(testable)]
        is_in_loop = self.forest.flows != 0
        testable[self.kept] = (redundancy[self.kept] > UNTESTABLE) & is_in_loop
        return testable

    @cached_property
    def _offset_matrices(self) -> tuple[Floats, Floats]:
        """The weights and the covariances of the offsets."""
        signs = np.where(self.kept, 1.0, -1.0) * self.testable
        weights = self._reduced[: self.design.rows] * signs[:, None, None]
        covariances = blocks.inverse(weights)
        # For a row that is left out, the sweep gave the covariance and not the weight.
        out = ~self.kept
        weights[out], covariances[out] = covariances[out], weights[out]
        return weights, covariances

    @property
    def offset_weights(self) -> Floats:
        """The inverse of each offset's covariance; zero for a row that no loop tests."""
        return self._offset_matrices[0]

    @property
    def offset_covariances(self) -> Floats:
        """The covariance of each offset; zero for a row that no loop tests."""
        return self._offset_matrices[1]

    @cached_property
    def offsets(self) -> Floats:
        """What to add to each row to make it agree with the others."""
        own = blocks.times(self.offset_covariances, self.scores)
        return np.where(self.kept[:, None], own, self.scores)

    @cached_property
    def tests(self) -> Floats:
        """What each row adds to the sum of squares: chi-square distributed if it is sound."""
        values = blocks.quadratic_form(self.offset_weights, self.offsets)
        return np.maximum(values, 0)

    def residual_variances(self) -> Floats:
        """The variance of each row's residual along each axis.

        The adjustment follows a kept row, so their variances subtract. For any other they add.
        """
        rows = self.design.rows
        own = blocks.diagonal(self.covariances)[:rows]
        adjusted = blocks.diagonal(self.adjusted_covariances)[:rows]
        signs = np.where(self.kept, -1, 1)
        variances: Floats = own + signs[:, None] * adjusted
        return variances

    def basis_for(self, kept: Mask) -> Basis | None:
        """This fit's basis, if a few safe updates lead from it to `kept`."""
        design = self.design
        kept = np.pad(kept, (0, design.rows - len(kept)))
        updates = np.flatnonzero(kept != self.basis.kept)
        if len(updates) > MOST_UPDATES or np.isin(updates, design.clusters.links).any():
            return None
        _, nodes, _ = design.entries(updates)
        if (nodes >= design.size).any():  # a displacement moves one of the rows
            return None
        changed = np.flatnonzero(kept != self.kept)
        offset_variances = blocks.mean_variance(self.offset_covariances[changed])
        ratios = offset_variances / blocks.mean_variance(self.covariances[changed])
        is_safe = (ratios > 0) & (ratios < SAFE_RATIO)
        return self.basis if is_safe.all() else None

    def joint_covariance(self, ends: Ints) -> Floats:
        """The covariance of a few adjusted vectors between any nodes, as (k, axes, k, axes)."""
        width = self.design.width
        count = len(ends)
        nodes, local = np.unique(ends.ravel(), return_inverse=True)
        incidence = np.zeros((len(nodes), count))
        np.add.at(incidence, (local.reshape(-1, 2), np.arange(count)[:, None]), [-1, 1])
        loads = np.kron(incidence, np.eye(width)).astype(float)
        matrix = self.factor.quadratic_at(nodes, loads.reshape(len(nodes), width, count * width))
        return matrix.reshape(count, width, count, width)

    def reduced_between(self, sums: Ints, rows: Ints, signs: Ints, count: int) -> Floats:
        """The reduced weights between `count` signed sums of rows, as one matrix.

        Each term of a sum is an item of `sums`, `rows` and `signs`.
        """
        design = self.design
        width = design.width
        # A term reaches its own row, and those that are correlated with it.
        links = design.links_from.of(rows)
        term = np.arange(len(rows)).repeat(design.links_from.sizes[rows])
        reached = design.links[links, 1]
        swept = self._swept[links] * signs[term, None, None]
        gains = self._gains_of(links) * signs[term, None, None]

        by_row = np.argsort(rows)
        link, other = matches(rows[by_row], reached)
        other = by_row[other]
        cells = sums[term[link]] * count + sums[other]
        own = sum_by(cells, swept[link] * signs[other, None, None], count * count)
        own = blocks.joined(own.reshape(1, count, count, width, width))[0]

        link, loaded, values = design.entries(reached)
        nodes, local = np.unique(loaded, return_inverse=True)
        cells = local * count + sums[term[link]]
        loads = sum_by(cells, gains[link].mT * values[:, None, None], len(nodes) * count)
        loads = loads.reshape(len(nodes), count, width, width).transpose(0, 2, 1, 3)
        absorbed = self.factor.quadratic_at(nodes, loads.reshape(len(nodes), width, count * width))
        reduced: Floats = own - absorbed
        return reduced

    def squares_with_all(self) -> float | None:
        """The sum of squares that an adjustment would have with every row kept.

        The rows left out would add o' Q^-1 o, for their offsets o with the joint covariance Q.
        Distant offsets are hardly correlated, so a few steps of conjugate gradients (Hestenes and
        Stiefel, 1952) find that sum, and spare a new factor. None if a few are not enough.
        """
        out = np.flatnonzero(~self.kept)
        weights = self.offset_weights[out]
        remainder = self.offsets[out]
        direction = blocks.times(weights, remainder)
        size = float(np.vdot(remainder, direction))
        squares = self.sum_of_squares
        for _ in range(MOST_GRADIENT_STEPS):
            if size <= NEGLIGIBLE_SHARE * squares:
                return squares + size  # which is nearly all that further steps would add
            response = self._offset_covariance_times(out, direction)
            length = size / float(np.vdot(direction, response))
            squares += length * size
            remainder = remainder - length * response
            gradient = blocks.times(weights, remainder)
            last_size = size
            size = float(np.vdot(remainder, gradient))
            direction = gradient + size / last_size * direction
        return None

    def _offset_covariance_times(self, out: Ints, vectors: Floats) -> Floats:
        """The joint covariance of the offsets of the rows left out, times a vector for each."""
        design = self.design
        spread = np.zeros_like(self.residuals)
        spread[out] = vectors
        # The kept rows of a cluster predict a part of the noise of the others.
        swept = design.clusters.times(self._swept, spread)
        solved = self.factor.solve(design.at_nodes(np.where(self.kept[:, None], swept, spread)))
        adjusted = design.matrix @ solved
        predicted = design.clusters.times(self._swept, adjusted * self.kept[:, None])
        products: Floats = adjusted[out] + predicted[out] - swept[out]
        return products

    def deviance(self) -> float:
        """-2 log likelihood of the kept rows, with the coordinates integrated out."""
        own = self.covariances[: self.design.rows][self.kept]
        log_covariance = np.log(blocks.determinant(own)).sum() + self._cluster_log_determinant
        log_datum = self.design.width * np.log(self.basis.holding).sum()
        log_normal = self.factor.log_determinant() - log_datum
        constant = self.dof * np.log(2 * np.pi)
        return float(self.sum_of_squares + log_covariance + log_normal + constant)


@in_batches
def _less_between(matrix: Floats, outer: Floats, inner: Floats) -> Floats:
    """Each block of the matrix, less the inner block between two of the outer."""
    return matrix - blocks.times(outer, blocks.times(inner, outer))


def _sweep(design: Design, covariances: Floats, kept: Mask) -> tuple[Floats, float]:
    """The weight matrix swept on the rows left out, and what clusters add to the log determinant.

    Between kept rows the swept matrix is their weight (Goodnight, 1979). Between the others it is
    minus their covariance given the kept rows of their cluster, and across it is minus the
    regression on those.
    """
    own = covariances[: design.rows]
    swept = np.empty_like(covariances)
    swept[: design.rows] = blocks.inverse(own)
    out = np.flatnonzero(~kept)
    swept[out] = -own[out]
    log_determinant = 0.0
    for rows, cells in design.cells:
        matrix = blocks.joined(covariances[cells])
        is_in = kept[rows].repeat(design.width, axis=1)[:, :, None]
        both_in = is_in & is_in.mT
        both_out = ~is_in & ~is_in.mT
        padded = np.where(both_in, matrix, np.eye(matrix.shape[1]))
        weight = np.linalg.inv(padded) * both_in
        # Solved for, since a product with the weight loses twice the digits.
        regression = np.linalg.solve(padded, matrix * is_in).mT * ~is_in
        minus_conditional = (regression @ matrix - matrix) * both_out
        whole = weight - regression - regression.mT + minus_conditional
        swept[cells] = blocks.split(whole, design.width)

        kept_rows = rows[kept[rows]]
        if_uncorrelated = np.log(blocks.determinant(own[kept_rows])).sum()
        log_determinant += float(np.linalg.slogdet(padded)[1].sum() - if_uncorrelated)
    return swept, log_determinant
