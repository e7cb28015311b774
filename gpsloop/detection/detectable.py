"""The smallest error in each arc that the search finds four times in five."""

from __future__ import annotations

import numpy as np
from scipy.special import chndtrinc

from gpsloop.adjustment.fit import Fit
from gpsloop.adjustment.noise import USUAL_NOISE_DOF
from gpsloop.detection.search.explanation import PRIOR_DOF, Explanation
from gpsloop.detection.search.prices import blame_gains
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats

POWER = 0.8  # Baarda's convention
FEWEST_DOF = 0.3  # what the priors alone are worth, against an error that could be noise
STEPS = 12  # to a unit of the logarithm; arcs within one step of each other share one answer
LARGEST_MULTIPLE = 1e6  # of the critical value, below which the limit is sought
HALVINGS = 14  # of that range, in logarithms; they leave a thousandth
# The factors by which an error may multiply the fitted variance, closer together near 1.
_SWELLINGS = np.append(np.geomspace(0.3, 1e6, 120), np.geomspace(1, 1.5, 40))


def detectable_errors(state: Explanation, fit: Fit, count: int) -> Floats:
    """The minimal detectable error of the first `count` rows, each in its weakest direction.

    An error in height meets the test of the height alone, and any other that of the whole vector.
    """
    covariances = fit.offset_covariances[:count]
    offsets = fit.offsets[:count]
    rows = np.arange(count)
    if state.problem.noise.up is None:
        dof = state.dof_of(rows, offsets)
        squares = blocks.largest_eigenvalue(covariances)
        return np.sqrt(np.maximum(squares * _noncentralities(state, dof, in_height=False), 0))
    up = state.problem.noise.up[:count]
    weights = np.maximum(blocks.quadratic_form(fit.offset_weights[:count], up), 1e-100)
    level_offsets = offsets - blocks.dot(offsets, up)[:, None] * up
    dof_along, dof_across = state.dof_of(rows, np.stack([up, level_offsets]))
    along = _noncentralities(state, dof_along, in_height=True) / weights
    # The covariance in plan has two eigenvalues, known by their mean and their product.
    mean = (blocks.trace(covariances) - blocks.quadratic_form(covariances, up)) / 2
    product = blocks.determinant(covariances) * weights
    across = mean + np.sqrt(np.maximum(mean**2 - product, 0))
    across *= _noncentralities(state, dof_across, in_height=False)
    return np.sqrt(np.maximum(along, across))


def _noncentralities(state: Explanation, dof: Floats, *, in_height: bool) -> Floats:
    """For each of the first rows, the squared sigmas at which a test on `dof` finds an error."""
    prices = state.problem.prices
    noise = state.problem.noise
    width = 1 if in_height else prices.width
    critical = prices.critical_height if in_height else prices.critical
    if not noise.parts:
        return np.full(len(dof), chndtrinc(critical, width, 1 - POWER))

    rows = np.arange(len(dof))
    if in_height:  # the noise in height can grow alone, and then only the loops' heights resist
        dof = np.minimum(dof, state.dof / prices.width)
    dof = np.clip(dof - width, FEWEST_DOF, 1e5)
    rooms = noise.tolerable(rows, 1, 1) / noise.directional(state.variances, rows)
    room = np.maximum(rooms[:, -1 if in_height else 0], 1)
    dof_steps = np.rint(STEPS * np.log(dof)).astype(np.intp)
    room_steps = np.rint(STEPS * np.log(room) / 2).astype(np.intp)
    keys = dof_steps * (room_steps.max(initial=0) + 1) + room_steps
    _, firsts, case_of = np.unique(keys, return_index=True, return_inverse=True)
    limits = _limits(
        critical,
        width,
        caution=prices.caution(max(state.dof - prices.width, PRIOR_DOF)),
        dof=np.exp(dof_steps[firsts, None] / STEPS),
        room=np.exp(2 * room_steps[firsts, None] / STEPS),
    )
    return np.asarray(chndtrinc(limits, width, 1 - POWER), float)[case_of]


def _limits(critical: float, width: int, caution: float, dof: Floats, room: Floats) -> Floats:
    """The test values from which a blunder scores better than a noise that swells to hold it.

    The noise is taken as one variance, known to `dof` degrees of freedom from the other rows,
    which can grow by the factor `room` before it is unusual. Both are columns.
    """
    excess = np.maximum(_SWELLINGS / room, 1)
    costs = dof * (np.log(_SWELLINGS) + 1 / _SWELLINGS - 1) + width * np.log(_SWELLINGS)
    costs += USUAL_NOISE_DOF * (np.log(excess) + 1 / excess - 1)
    low = np.full(len(dof), 0.99 * critical)
    high = np.full(len(dof), LARGEST_MULTIPLE * critical)
    for _ in range(HALVINGS):
        tests = np.sqrt(low * high)
        as_noise = (costs + tests[:, None] / _SWELLINGS).min(axis=1)
        is_found = as_noise > tests - blame_gains(tests, critical, width) + caution
        low = np.where(is_found, low, tests)
        high = np.where(is_found, tests, high)
    return high
