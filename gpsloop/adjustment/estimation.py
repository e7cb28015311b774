"""The variances of the noise model, fitted to the kept rows, and how well they are known.

The fit is restricted maximum likelihood (Patterson and Thompson, 1971) with log-normal priors, by
average-information steps (Gilmour, Thompson and Cullis, 1995). The degrees of freedom of a test
are Satterthwaite's (1946).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpsloop.adjustment.fit import Fit
from gpsloop.adjustment.noise import NoiseModel
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Ints

LONGEST_STEPS = 0.15, 30.0  # times a variance; beyond these the linear step cannot be trusted
# Sigmas differ from arc to arc by about a seventh in ways that no model knows. This is the variance
# of the logarithm of an arc's variance.
UNEXPLAINED_SCATTER = 0.08


@dataclass(frozen=True, eq=False)
class Estimate:
    variances: Floats  # after one more step
    covariance: Floats  # of their logarithms
    gain: float  # what that step should take off the deviance


def estimate(noise: NoiseModel, variances: Floats, fit: Fit) -> Estimate:
    """One step from `variances`, at which the `fit` was made."""
    if not noise.parts:
        return Estimate(variances, np.empty((0, 0)), 0.0)
    design, rows = fit.design, len(noise.stated)
    pulls, links = fit.weighted_residuals[:rows], noise.clusters.links
    spread = np.zeros((design.rows, design.width, len(variances)))  # each part times the pulls
    expected = np.empty(len(variances))
    for name in set(noise.shape_of):
        shape = noise.shapes[name]
        mine = [k for k, shape_of in enumerate(noise.shape_of) if shape_of == name]
        sizes = noise.coefficients[:, mine] * variances[mine]
        if len(shape) > rows:
            moved = noise.clusters.times(shape, pulls)
            terms = fit.traces(np.insert(shape, [rows] * (design.rows - rows), 0, axis=0))
            traces = terms[:rows] + np.bincount(links[:, 0], terms[design.rows :], rows)
        else:
            moved, traces = blocks.times(shape, pulls), fit.traces(shape)
        spread[:rows, :, mine] = moved[:, :, None] * sizes[:, None]
        expected[mine] = np.maximum(traces @ sizes, 0)
    flat = spread.reshape(-1, len(variances))
    observed = fit.weighted_residuals.ravel() @ flat
    weighted = fit.weighted(spread)
    loads = design.at_nodes(weighted)
    absorbed = np.tensordot(loads, fit.factor.solve(loads), ([0, 1], [0, 1]))
    information = (flat.T @ weighted.reshape(flat.shape) - absorbed) / 2
    # The average information grows with the residuals. Scaled to their expected size it is near
    # Fisher's, with which one variance alone is found in one step.
    ratios = np.sqrt(expected / np.maximum(observed, 1e-12 * expected + 1e-300))
    information *= np.outer(ratios, ratios)
    own = np.maximum(information.diagonal(), 0)
    least = expected**2 / (2 * max(fit.dof, 1))  # Cauchy and Schwarz; exact data give none at all
    information[np.diag_indices(len(own))] = np.maximum(own, least) + noise.prior_weights
    slope = (observed - expected) / 2 - noise.prior_weights * np.log(variances / noise.prior)
    # The step is linear in the variances, each taken as 1. One that would overstep is held at its
    # limit, and the others are solved for again.
    low, high = (noise.bounded(variances * limit) / variances - 1 for limit in LONGEST_STEPS)
    step, is_free = np.zeros(len(variances)), np.ones(len(variances), bool)
    while is_free.any():
        rest = (slope - information @ (step * ~is_free))[is_free]
        step[is_free] = np.linalg.solve(information[np.ix_(is_free, is_free)], rest)
        beyond = np.maximum(low - step, step - high) * is_free
        if beyond.max() <= 0:
            break
        is_free[worst := beyond.argmax()] = False
        step[worst] = np.clip(step[worst], low[worst], high[worst])
    gain = float(2 * step @ slope - step @ information @ step)
    return Estimate(variances * (1 + step), np.asarray(np.linalg.inv(information), float), gain)


def effective_dof(
    noise: NoiseModel, variances: Floats, covariance: Floats, fit: Fit, rows: Ints, ways: Floats
) -> Floats:
    """How well the variance of some rows' tests is known, for errors in the directions `ways`.

    A test's variance is the row's own and that of the loops through it. The latter is taken to be
    made up like the rows at its two ends.
    """
    design, total = fit.design, len(noise.stated)
    is_end = np.zeros(design.size, bool)
    is_end[design.ends[rows]] = True
    near = np.flatnonzero(is_end[design.ends[:, 0]] | is_end[design.ends[:, 1]])
    parts, whole = noise.contributions(variances, near), noise.directional(variances, near)
    table = np.concatenate([parts, whole[:, :, None], np.ones_like(whole)[:, :, None]], axis=2)
    bearing = np.zeros((design.rows, *table.shape[1:]))
    weights = blocks.diagonal(fit.offset_weights[near]).sum(axis=1) * fit.kept[near] + 1e-12
    bearing[near] = table * weights[:, None, None]
    at_nodes = design.around_nodes(bearing)
    at_nodes /= np.maximum(at_nodes[:, :, -1:], 1e-300)
    rest, own = at_nodes[design.ends[rows]].sum(axis=1), table[np.searchsorted(near, rows)]

    spread = blocks.diagonal(fit.offset_covariances[rows]).sum(axis=1)
    own_spread = blocks.diagonal(fit.covariances[:total][rows]).sum(axis=1)
    fraction = (own_spread / np.maximum(spread, own_spread))[:, None, None]
    own_shares, rest_shares = (
        t[:, :, :-2] / np.maximum(t[:, :, -2:-1], 1e-300) for t in (own, rest)
    )
    shares = fraction * own_shares + (1 - fraction) * rest_shares
    if noise.up is None:
        mixed = shares[:, 0]
    else:
        along = blocks.dot(ways, noise.up[rows]) ** 2
        sizes = np.column_stack([blocks.dot(ways, ways) - along, along]) / np.maximum(
            own[:, :, -2], 1e-300
        )
        sizes = np.maximum(sizes, 1e-300)
        mixed = np.einsum("kd,kdp->kp", sizes / sizes.sum(axis=1, keepdims=True), shares)
    uncertainty = (
        blocks.dot(mixed @ covariance, mixed)
        + UNEXPLAINED_SCATTER * (fraction.ravel() * mixed.sum(axis=1)) ** 2
    )
    dof: Floats = 2 / np.maximum(uncertainty, 1e-9)
    return dof
