"""Remove what fails, re-admit what passes, refit the scale, and repeat until nothing changes.

Each round is one adjustment and settles many far-apart blunders at once.
"""

from __future__ import annotations

import itertools
import logging

import numpy as np

from gpsloop.adjustment.fit import Fit
from gpsloop.detection.search.explanation import Explanation
from gpsloop.graph.forest import loop_count, reconnect
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Mask

log = logging.getLogger(__name__)

SCALE_TOLERANCE = 0.015  # of the typical sigma
NEGLIGIBLE = 0.05  # a share of a sum of squares, or of a station's weight
FREE_ROUNDS = 25  # after these, rows only leave, so that the loop must end
MOST_RETURNS = 2  # of one row


def settle(state: Explanation) -> Explanation:
    """The nearest explanation in which every kept row passes and every other fails."""
    problem = state.problem
    returns = np.zeros(problem.rows + len(problem.occupations), int)
    is_clean = False
    state = Explanation(problem, problem.canonical(state.kept), state.setups, state.scale)
    for turn in itertools.count():
        log.info("Adjusting, with %d set aside", state.mistake_count)
        fit = state.fit
        if not is_clean:
            leaving = _worst_nearby(fit, _failing(state, is_clean=False))
            is_clean = fit.tests[leaving].sum() <= NEGLIGIBLE * fit.sum_of_squares
        failing = _failing(state, is_clean=is_clean)
        leaving = _worst_nearby(fit, failing)
        is_free = turn < FREE_ROUNDS
        returning = ~fit.kept & ~failing & (returns[state.mistake_of_row] < MOST_RETURNS) & is_free
        returns[state.mistake_of_row[returning]] += 1
        scale = _refitted(state, leaving, returning) if is_clean and is_free else state.scale
        scale = state.scale if _is_close(state, scale) else scale
        following = _moved(state, leaving, returning, scale)
        is_same = following.setups == state.setups and (following.kept == state.kept).all()
        if (is_same and scale == state.scale) or (turn >= 6 and is_overwhelmed(state)):
            break
        del fit  # a factor is large, and the next one is about to be made
        state = following
    return state


def is_overwhelmed(state: Explanation) -> bool:
    """Whether so much is set aside that the rest cannot be trusted to tell right from wrong."""
    observations = state.problem.observations
    mistakes = state.mistake_count
    return mistakes >= 20 and mistakes > 0.6 * loop_count(observations.size, observations.ends)


def _failing(state: Explanation, *, is_clean: bool) -> Mask:
    """Until the kept part is clean, its sum of squares may not raise the noise and hide errors."""
    fit, threshold = state.fit, state.problem.threshold

    def noise(sum_of_squares: Floats | float, dof: int) -> Floats:
        limit = np.inf if is_clean else max(dof, 0)
        return threshold.noise(state.scale, state.skew * np.clip(sum_of_squares, 0, limit), dof)

    if_kept = noise(fit.sum_of_squares - fit.tests, state.evidence_dof - fit.design.width)
    if_out = noise(fit.sum_of_squares, state.evidence_dof)
    return fit.tests > threshold.chi_square * np.where(fit.kept, if_kept, if_out)


def _worst_nearby(fit: Fit, failing: Mask) -> Mask:
    """The failing kept rows that are not just the echo of a worse one at either end."""
    design = fit.design
    rows = np.flatnonzero(failing & fit.kept)
    chosen = np.zeros(len(failing), bool)
    if not len(rows):
        return chosen
    ends, tests = design.ends[rows], fit.tests[rows, None]
    weights = blocks.diagonal(fit.weights).sum(axis=1)
    # One of a base station's many arcs hardly moves it, unless its error is enormous.
    share = weights[rows, None] / design.at_stations(weights)[ends]
    echo = np.where(share > NEGLIGIBLE, tests, tests * share)
    loudest = np.zeros(design.size)
    np.maximum.at(loudest, ends.ravel(), echo.ravel())
    chosen[rows] = (tests >= loudest[ends]).all(axis=1)
    return chosen


def _moved(state: Explanation, leaving: Mask, returning: Mask, scale: float) -> Explanation:
    problem, fit = state.problem, state.fit
    kept = (fit.kept | returning) & ~leaving
    suspicion = np.where(leaving, fit.tests, np.inf)
    kept = reconnect(fit.design.size, fit.design.ends, kept, suspicion)[: problem.rows]
    setups = []
    for occupation, is_sound in zip(state.setups, returning[problem.rows :], strict=True):
        members = problem.rows_of(problem.rows + occupation)
        if not is_sound and kept[members].sum() > 1:
            setups.append(occupation)
        elif not is_sound:
            kept[members] = False  # a set-up that explains one arc is that arc's blunder
    return state.followed_by(problem.canonical(kept), tuple(setups), scale)


def _refitted(state: Explanation, leaving: Mask, returning: Mask) -> float:
    """The scale at which the next round's sum of squares will equal its degrees of freedom."""
    fit, observations = state.fit, state.problem.observations
    if observations.settings.scale is not None:
        return state.scale
    dof = state.evidence_dof + fit.design.width * int(returning.sum() - leaving.sum())
    wanted = fit.sum_of_squares + fit.tests[returning].sum() - fit.tests[leaving].sum()
    scaling = state.scalable_squares  # the floor and the control do not scale
    if dof <= 0 or scaling <= 0:
        return 1.0
    growth = 1 + (wanted / dof - 1) * fit.sum_of_squares / scaling
    return rounded_scale(state.scale * np.sqrt(max(growth, 0.01)))


def rounded_scale(scale: float) -> float:
    """Three digits, so that the printed scale, given as --scale, gives the same weights."""
    return float(f"{max(scale, 1.0):.3g}")


def _is_close(state: Explanation, scale: float) -> bool:
    typical = state.problem.observations.typical_variance
    change = np.sqrt(typical(scale) / typical(state.scale)) - 1
    return abs(change) < SCALE_TOLERANCE and (scale == 1) == (state.scale == 1)
