"""The variances of the noise model, fitted to the kept rows, and how well they are known.

The fit is restricted maximum likelihood (Patterson and Thompson, 1971) with log-normal priors, by
average-information steps (Gilmour, Thompson and Cullis, 1995). The degrees of freedom of a test
are Satterthwaite's (1946).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from gpsloop.adjustment.fit import Fit
from gpsloop.adjustment.noise import NoiseModel
from gpsloop.linalg import blocks
from gpsloop.model.arrays import BATCH, Floats, Ints, in_batches, sum_by

LONGEST_STEPS = 0.15, 30.0  # times a variance; beyond these the linear step cannot be trusted
LEAST_OBSERVED = 1e-12  # of a part's expected squares; exact data show none at all
LEAST_WEIGHT = 1e-12  # so that a node with no tested row still averages its rows
LEAST_UNCERTAINTY = 1e-12  # keeps the degrees of freedom finite when no variance is fitted
TINY = 1e-300  # in place of a zero divisor


@dataclass(frozen=True, eq=False)
class Estimate:
    """The outcome of one step towards the most likely variances."""

    variances: Floats  # after one more step
    covariance: Floats  # of their logarithms
    gain: float  # what that step should take off the deviance


def estimate(
    noise: NoiseModel, variances: Floats, fit: Fit, factors: Floats | None = None
) -> Estimate:
    """One step from `variances`, at which the `fit` was made with these `factors` on its rows."""
    if not noise.parts:
        return Estimate(variances, np.empty((0, 0)), 0.0)
    variates, expected = _working_variates(noise, variances, fit, factors)
    observed = fit.weighted_residuals.ravel() @ variates.reshape(-1, len(variances))
    information = _information(fit, variates, observed, expected)
    prior_slope, prior_information = noise.prior_pull(variances)
    information[np.diag_indices(len(variances))] += prior_information
    slope = (observed - expected) / 2 + prior_slope

    # The step is linear in the variances, each taken as 1.
    shrunk, grown = LONGEST_STEPS
    low = noise.bounded(variances * shrunk) / variances - 1
    high = noise.bounded(variances * grown) / variances - 1
    step = _bounded_step(information, slope, low, high)
    return Estimate(
        variances=variances * (1 + step),
        covariance=np.asarray(np.linalg.inv(information), float),
        gain=float(2 * step @ slope - step @ information @ step),
    )


def _working_variates(
    noise: NoiseModel, variances: Floats, fit: Fit, factors: Floats | None
) -> tuple[Floats, Floats]:
    """Each part's covariance times the weighted residuals, and its expected sum of squares.

    The first has the shape (rows, axes, parts).
    """
    design = fit.design
    rows = len(noise.stated)
    weighted_residuals = fit.weighted_residuals[:rows]
    variates = np.zeros((design.rows, design.width, len(variances)))
    expected = np.empty(len(variances))
    for name in dict.fromkeys(noise.shape_of):
        shape = noise.scaled(noise.shapes[name], factors)
        parts = [part for part, its_shape in enumerate(noise.shape_of) if its_shape == name]
        sizes = noise.coefficients[:, parts] * variances[parts]
        has_links = len(shape) > rows
        if has_links:
            products = noise.clusters.times(shape, weighted_residuals)
            traces = _traces_with_links(noise, shape, fit)
        else:
            products = blocks.times(shape, weighted_residuals)
            traces = fit.traces(shape)
        for part, size in zip(parts, sizes.T, strict=True):
            variates[:rows, :, part] = products * size[:, None]
        expected[parts] = np.maximum(traces @ sizes, 0)
    return variates, expected


def _traces_with_links(noise: NoiseModel, shape: Floats, fit: Fit) -> Floats:
    """Each row's term of the trace for this shape, with the terms of its links added."""
    rows = len(noise.stated)
    patterns = fit.design.rows - rows  # their rows stand between the others and the links
    terms = fit.traces(np.insert(shape, [rows] * patterns, 0, axis=0))
    link_terms = terms[fit.design.rows :]
    traces: Floats = terms[:rows] + np.bincount(noise.clusters.links[:, 0], link_terms, rows)
    return traces


def _information(fit: Fit, variates: Floats, observed: Floats, expected: Floats) -> Floats:
    """The information matrix of the relative variances, from the data alone."""
    flat = variates.reshape(-1, len(expected))
    weighted = fit.weighted(variates)
    whole = flat.T @ weighted.reshape(flat.shape)
    loads = fit.design.at_nodes(weighted)
    del weighted  # before the solution takes its memory
    information: Floats = (whole - fit.factor.quadratic(loads)) / 2
    # The average information grows with the residuals. Scaled to their expected size it is near
    # Fisher's, with which one variance alone is found in one step.
    ratios = np.sqrt(expected / np.maximum(observed, LEAST_OBSERVED * expected + TINY))
    information *= np.outer(ratios, ratios)
    own = np.maximum(information.diagonal(), 0)
    least = expected**2 / (2 * max(fit.dof, 1))  # Cauchy and Schwarz; exact data give none at all
    information[np.diag_indices(len(own))] = np.maximum(own, least)
    return information


def _bounded_step(information: Floats, slope: Floats, low: Floats, high: Floats) -> Floats:
    """Newton's step, kept between `low` and `high`.

    The variance that oversteps most is held at its limit, and the others are solved for again.
    """
    step = np.zeros(len(slope))
    is_free = np.ones(len(slope), bool)
    while is_free.any():
        held_step = np.where(is_free, 0.0, step)
        remaining = (slope - information @ held_step)[is_free]
        step[is_free] = np.linalg.solve(information[np.ix_(is_free, is_free)], remaining)
        excess = np.where(is_free, np.maximum(low - step, step - high), 0.0)
        if excess.max() <= 0:
            break
        worst = excess.argmax()
        is_free[worst] = False
        step[worst] = np.clip(step[worst], low[worst], high[worst])
    return step


def effective_dof(
    noise: NoiseModel, variances: Floats, covariance: Floats, fit: Fit, rows: Ints, errors: Floats
) -> Floats:
    """The degrees of freedom of some rows' tests, for errors in these directions.

    They say how well a test's variance is known. That is the row's own variance and that of the
    loops through it. The latter is taken to be made up like the rows at its two ends.
    """
    at_nodes = _make_up_at_nodes(noise, variances, fit, rows)
    sets = errors.reshape(-1, *errors.shape[-2:])
    dof = np.empty(sets.shape[:2])
    for start in range(0, len(rows), BATCH):
        batch = slice(start, start + BATCH)
        some = rows[batch]
        own = _make_up(noise, variances, some)
        around = at_nodes.take(fit.design.ends[some].T, axis=0).sum(axis=0)
        test_variance = blocks.trace(fit.offset_covariances[some])
        own_variance = blocks.trace(fit.covariances[some])
        fraction = (own_variance / np.maximum(test_variance, own_variance))[:, None, None]
        by_direction = fraction * _shares(own) + (1 - fraction) * _shares(around)
        for one_set, found in zip(sets, dof, strict=True):
            shares = by_direction[:, 0]
            if noise.up is not None:
                mix = _direction_weights(one_set[batch], noise.up[some], own[:, :, _WHOLE])
                shares = np.einsum("kd,kdp->kp", mix, by_direction)
            found[batch] = dof_of_shares(shares, covariance)
    return dof.reshape(errors.shape[:-1])


def dof_of_shares(shares: Floats, covariance: Floats) -> Floats:
    """The degrees of freedom of variances in which the parts have these shares, one a row."""
    dof: Floats = 2 / np.maximum(blocks.dot(shares @ covariance, shares), LEAST_UNCERTAINTY)
    return dof


# A make-up is (rows, directions, columns). It has a column for each part, and then these two, so
# that one sparse product averages them all.
_WHOLE = -2  # the whole variance
_ONE = -1  # ones, which add up to the sum of the weights


def _make_up(noise: NoiseModel, variances: Floats, rows: Ints) -> Floats:
    """The make-up of each row's variance."""
    parts = noise.contributions(variances, rows)
    make_up = np.ones((*parts.shape[:2], len(variances) + 2))
    make_up[:, :, :_WHOLE] = parts
    make_up[:, :, _WHOLE] = noise.directional(variances, rows)
    return make_up


def _make_up_at_nodes(noise: NoiseModel, variances: Floats, fit: Fit, rows: Ints) -> Floats:
    """For each node at an end of these rows, the mean make-up of all its rows."""
    design = fit.design
    is_end = np.zeros(design.size, bool)
    is_end[design.ends[rows]] = True
    near = np.flatnonzero(is_end[design.ends[:, 0]] | is_end[design.ends[:, 1]])
    weights = blocks.trace(fit.offset_weights)[near] * fit.kept[near] + LEAST_WEIGHT
    weighted = in_batches(partial(_make_up, noise, variances))(near)
    weighted *= weights[:, None, None]
    at_nodes: Floats = sum_by(design.ends[near, 0], weighted, design.size)
    at_nodes += sum_by(design.ends[near, 1], weighted, design.size)
    at_nodes /= np.maximum(at_nodes[:, :, _ONE, None], TINY)
    return at_nodes


def _shares(make_up: Floats) -> Floats:
    """Each part's share of the whole variance."""
    shares: Floats = make_up[:, :, :_WHOLE] / np.maximum(make_up[:, :, _WHOLE, None], TINY)
    return shares


def _direction_weights(errors: Floats, up: Floats, variances: Floats) -> Floats:
    """The shares of each error's test that come from across and from along the vertical."""
    along = blocks.dot(errors, up) ** 2
    across = blocks.dot(errors, errors) - along
    sizes = np.column_stack([across, along]) / np.maximum(variances, TINY)
    sizes = np.maximum(sizes, TINY)
    weights: Floats = sizes / sizes.sum(axis=1, keepdims=True)
    return weights
