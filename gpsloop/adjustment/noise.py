"""The noise model: the rows' covariance is a sum of known shapes, each with one variance.

This is the linear model of variance components (Teunissen and Amiri-Simkooei, 2008).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gpsloop.adjustment.clusters import Clusters
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Ints, Mask
from gpsloop.model.network import CrossCovariances

RIGID = 1e-3  # of the typical variance: the least that a tie has, so that it can still be tested
USUAL_BY_DIRECTION = (1, 4)  # times the usual variance: heights have twice the sigma
USUAL_NOISE_DOF = 10  # the weight of "work is usually this good" beside the survey's own loops
FINEST_NOISE_DOF = 10  # and that of "it is seldom better than this"
STATED = "stated"  # the shape of a scale or a visit; any other is named by its direction


class Kind(StrEnum):
    """What a part of the noise goes with."""

    SCALE = "scale"  # the stated covariance
    CONSTANT = "constant"  # nothing: it is the same for every arc
    LENGTH = "length"  # the length of the baseline
    SETUP = "setup"  # the set-up, whose arcs share it
    VISIT = "visit"  # the stated covariance, but shared by shots that are minutes apart
    ROOT_KM = "root_km"  # the root of the length of the levelled section


_LIKE_STATED = (Kind.SCALE, Kind.VISIT)


class NoiseDirection(StrEnum):
    """The direction in which a part of the noise acts."""

    HORIZONTAL = "horizontal"
    VERTICAL = "vertical"
    ALL = "all"


@dataclass(frozen=True)
class Part:
    """One variance to be fitted, with its prior. Sizes are sigmas.

    The prior is log-normal and wide, so as not to bias a fit. But it falls steeply above `usual`,
    since among few loops a larger noise is more likely a mistake; and below `finest`, since a few
    loops may close well by luck, or because they share their data.
    """

    kind: Kind
    direction: NoiseDirection
    group: str | None
    median: float
    factor: float  # either way, at one standard deviation
    least: float = 0.0
    most: float = np.inf
    usual: float = np.inf
    finest: float = 0.0


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The covariance of the rows, as a function of one variance for each part.

    Part k adds `variances[k] * coefficients[:, k]` times its shape to each row. The shape is the
    stated covariance for a scale, and else a projection on the part's direction.
    """

    parts: tuple[Part, ...]
    coefficients: Floats  # (rows, parts)
    stated: Floats  # (rows, axes, axes)
    cross: CrossCovariances  # as stated
    held_scales: Floats  # squared, on the stated covariances, and not fitted
    fixed: Floats  # (rows, axes, axes): a floor, the rounding of the digits, control
    up: Floats | None  # (rows, 3)
    is_tie: Mask
    usual: Floats  # each row's variance in ordinary work, whatever the file says

    def take(self, rows: Ints) -> NoiseModel:
        """The model of these rows alone, in this order."""
        return replace(
            self,
            coefficients=self.coefficients[rows],
            stated=self.stated[rows],
            cross=self.cross.among(rows, len(self.stated)),
            held_scales=self.held_scales[rows],
            fixed=self.fixed[rows],
            up=None if self.up is None else self.up[rows],
            is_tie=self.is_tie[rows],
            usual=self.usual[rows],
        )

    @cached_property
    def clusters(self) -> Clusters:
        """The sets of rows that are stated to be correlated."""
        return Clusters(self.stated, self.cross)

    @cached_property
    def prior(self) -> Floats:
        """The median of each variance before the loops are seen."""
        return np.array([part.median**2 for part in self.parts], float)

    @cached_property
    def prior_weights(self) -> Floats:
        """The weight that the prior gives to the logarithm of each variance."""
        log_sigmas = 2 * np.log([part.factor for part in self.parts])
        weights: Floats = 1 / log_sigmas**2
        return weights

    @property
    def is_setup_part(self) -> Mask:
        """Which parts are the noise of set-ups."""
        return np.array([part.kind == Kind.SETUP for part in self.parts], bool)

    @property
    def is_visit_part(self) -> Mask:
        """Which parts are the noise that the shots of a visit share."""
        return np.array([part.kind == Kind.VISIT for part in self.parts], bool)

    def _beyond_usual(self, variances: Floats) -> tuple[Floats, Floats]:
        """By what factor each variance is over its usual one, and under its finest; at least 1."""
        usual, finest = np.array([(p.usual, p.finest) for p in self.parts]).reshape(-1, 2).T ** 2
        return np.maximum(variances / usual, 1), np.maximum(finest / variances, 1)

    def surprise(self, variances: Floats) -> float:
        """-2 log of the prior, less its least value."""
        over, under = self._beyond_usual(variances)
        costs = self.prior_weights * np.log(variances / self.prior) ** 2
        costs += USUAL_NOISE_DOF * (np.log(over) + 1 / over - 1)
        costs += FINEST_NOISE_DOF * (np.log(under) + 1 / under - 1)
        return float(costs.sum())

    def prior_pull(self, variances: Floats) -> tuple[Floats, Floats]:
        """The slope of the log prior by the logarithm of each variance, and its information."""
        over, under = self._beyond_usual(variances)
        slope = -self.prior_weights * np.log(variances / self.prior)
        slope -= USUAL_NOISE_DOF / 2 * (1 - 1 / over)
        slope += FINEST_NOISE_DOF / 2 * (1 - 1 / under)
        information = self.prior_weights + np.where(over > 1, USUAL_NOISE_DOF / 2, 0)
        return slope, information + np.where(under > 1, FINEST_NOISE_DOF / 2 / under, 0)

    def bounded(self, variances: Floats) -> Floats:
        """The variances, each brought within its part's limits."""
        least = np.array([part.least for part in self.parts], float)
        most = np.array([part.most for part in self.parts], float)
        clipped: Floats = np.clip(variances, least**2, most**2)
        return clipped

    def rescaled(self, variances: Floats, factor: float) -> Floats:
        """The variances with each vector's own noise times a factor, and the shared as it is."""
        is_shared = self.is_setup_part | self.is_visit_part
        return self.bounded(variances * np.where(is_shared, 1.0, factor))

    @cached_property
    def shape_of(self) -> list[str]:
        """The name of each part's shape."""
        return [STATED if part.kind in _LIKE_STATED else part.direction for part in self.parts]

    @cached_property
    def shapes(self) -> dict[str, Floats]:
        """Each shape by its name, as a block for each row. The stated one has the links too."""
        identity = np.broadcast_to(np.eye(self.stated.shape[1]), self.stated.shape)
        shapes = {STATED: self.stated}
        if len(self.clusters.links):
            shapes[STATED] = np.concatenate([self.stated, self.clusters.covariances])
        if self.up is None:
            shapes[NoiseDirection.ALL] = identity
        else:
            vertical = self.up[:, :, None] * self.up[:, None]
            shapes[NoiseDirection.VERTICAL] = vertical
            shapes[NoiseDirection.HORIZONTAL] = identity - vertical
        return shapes

    def _of_shape(self, variances: Floats, name: str) -> Floats:
        """The variances of the parts with this shape, and zero for the others."""
        has_shape = np.array([shape == name for shape in self.shape_of], bool)
        return np.where(has_shape, variances, 0.0)

    def covariances(self, variances: Floats, factors: Floats | None = None) -> Floats:
        """The covariance matrix: the blocks of the rows, and then of the clusters' links.

        `factors` multiply the whole variance of each row.
        """
        sizes = {name: self.coefficients @ self._of_shape(variances, name) for name in self.shapes}
        row_scales = sizes.pop(STATED) + self.held_scales
        link_scales = row_scales[self.clusters.links[:, 0]]
        scales = np.concatenate([row_scales, link_scales])
        total: Floats = self.shapes[STATED] * scales[:, None, None]
        own = total[: len(self.stated)]  # a view
        own += self.fixed
        for name, size in sizes.items():
            if name in self.shape_of:
                own += size[:, None, None] * self.shapes[name]
        if self.is_tie.any():
            counted = own[: self.is_tie.argmax(), 0, 0]  # arcs that do not count follow the ties
            typical = np.median(counted) if len(counted) else 1.0
            own[self.is_tie] += RIGID * typical * np.eye(total.shape[1])
        return self.scaled(total, factors)

    def scaled(self, matrix: Floats, factors: Floats | None) -> Floats:
        """A block matrix with each row's variance times its factor, and the same correlations."""
        if factors is None:
            return matrix
        of_links = np.sqrt(factors[self.clusters.links].prod(axis=1))
        scaled: Floats = matrix * np.concatenate([factors, of_links])[: len(matrix), None, None]
        return scaled

    def _by_direction(self, matrices: Floats) -> Floats:
        """Each row's variance across and along the vertical; or one mean, if up is not known."""
        trace = blocks.trace(matrices)
        if self.up is None:
            return np.asarray(trace[:, None] / matrices.shape[1], float)
        vertical = blocks.quadratic_form(matrices, self.up)
        return np.column_stack([(trace - vertical) / 2, vertical])

    @cached_property
    def stated_by_direction(self) -> Floats:
        """Each row's stated variance, as (rows, directions)."""
        return self._by_direction(self.stated)

    def contributions(self, variances: Floats, rows: Ints) -> Floats:
        """What each part adds to some rows in each direction, as (rows, directions, parts)."""
        stated = self.stated_by_direction.take(rows, axis=0)
        by_direction: dict[str, ArrayLike] = {
            STATED: stated,
            NoiseDirection.ALL: 1.0,
            NoiseDirection.HORIZONTAL: [1.0, 0.0],
            NoiseDirection.VERTICAL: [0.0, 1.0],
        }
        table = np.empty((*stated.shape, len(self.parts)))
        for part, shape in enumerate(self.shape_of):
            table[:, :, part] = by_direction[shape]
        table *= (self.coefficients[rows] * variances)[:, None]
        return table

    @cached_property
    def _unfitted(self) -> Floats:
        """The variance that no part accounts for, as (rows, directions)."""
        return self._by_direction(self.fixed) + self.held_scales[:, None] * self.stated_by_direction

    def directional(self, variances: Floats, rows: Ints) -> Floats:
        """The whole variance of some rows in each direction."""
        names = [STATED, *noise_directions(has_up=self.up is not None)]
        by_shape = np.column_stack([self._of_shape(variances, name) for name in names])
        # NumPy is slow along a short last axis, so the rows run along it here.
        sizes = by_shape.T @ self.coefficients[rows].T
        whole: Floats = sizes[1:] + self._unfitted.take(rows, axis=0).T
        whole += sizes[0] * self.stated_by_direction.take(rows, axis=0).T
        return whole.T

    def tolerable(self, rows: Ints, times_usual: float, times_stated: float) -> Floats:
        """The variances, by direction, of so many times the usual or the stated sigma.

        The larger of the two is taken.
        """
        stated = self.stated_by_direction[rows]
        directions = stated.shape[1]
        usual = np.outer(self.usual[rows], USUAL_BY_DIRECTION[:directions])
        return np.maximum(times_usual**2 * usual, times_stated**2 * stated)

    def shared_covariances(self, variances: Floats, rows: Ints) -> Floats:
        """The covariance of one set-up and visit, at the place of each of these rows."""
        total = np.zeros((len(rows), *self.stated.shape[1:]))
        for part, shape, variance in zip(self.parts, self.shape_of, variances, strict=True):
            if part.kind in (Kind.SETUP, Kind.VISIT):
                total += variance * self.shapes[shape][rows]
        return total


def noise_directions(*, has_up: bool) -> list[NoiseDirection]:
    """The directions in which noise is fitted: across and along the vertical, if that is known."""
    if has_up:
        return [NoiseDirection.HORIZONTAL, NoiseDirection.VERTICAL]
    return [NoiseDirection.ALL]
