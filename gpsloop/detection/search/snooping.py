"""Remove what fails, re-admit what passes, refit the noise, and repeat until nothing changes.

This is iterative data snooping (Baarda, 1968), with many far-apart blunders settled in each round.
"""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from gpsloop.detection.search.explanation import Explanation
from gpsloop.detection.search.threshold import RIVAL_MARGIN
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Mask

log = logging.getLogger(__name__)

GROSS = 9.0  # times the critical value: three times the sigma, more than a first guess is out by
NEGLIGIBLE = 0.05  # a share of a sum of squares, or of a node's weight
FREE_ROUNDS = 25  # after these, rows only leave, so that the loop must end
MOST_RETURNS = 2  # of one row, for the same reason
MOST_NOISE_STEPS = 15  # five are usual
# What one more step may gain, as a constant and for each degree of freedom. The noise is then
# within a third of its own uncertainty, or within 3% in sigma; or roughly right, within 10%.
CONVERGED, ROUGH = (0.1, 0.002), (1.0, 0.02)
FAR_OUT = 0.4, 1.35  # times any row's variance; too small a one would raise false findings
FEW_DOF = 150  # with fewer, one blunder can pass as the noise of its own group or direction
NEARLY = 0.6  # of the critical value; with more dof, only such a row can hide in the noise
PLENTY_OF_DOF = 1500  # and with this many, none can


def snoop(state: Explanation, gross: float = GROSS) -> Explanation:
    """The nearest explanation in which every kept row passes and every held hypothesis fails.

    Rows beyond `gross` times the critical value go first, before they can become noise.
    """
    problem = state.problem
    returns, probed = np.zeros(problem.rows, int), np.zeros(problem.rows, bool)
    state, is_clean = replace(state, kept=problem.canonical(state.kept), basis=None), False
    for turn in range(10 * FREE_ROUNDS):
        log.info("Adjusting, with %d set aside", len(state.held))
        is_free, critical = turn < FREE_ROUNDS, problem.threshold.chi_square
        if not is_clean:
            leaving = worst_nearby(state, state.fit.tests > gross * critical)
            is_clean = state.fit.tests[leaving].sum() <= NEGLIGIBLE * state.fit.sum_of_squares
            passing = state.fit.tests < critical
        if is_clean:
            state = refitted(state, ROUGH) if is_free else state
            leaving, passing = worst_nearby(state, state.failing), ~state.failing
        returning = ~state.kept & passing[: problem.rows] & (returns < MOST_RETURNS) & is_free
        returns[returning] += 1
        following = _moved(state, leaving[: problem.rows], returning, passing[problem.rows :])
        if is_clean and is_free and not _is_within(state, CONVERGED):
            following = (
                refitted(state)
                if following is state
                else following.with_noise(state.estimate.variances)
            )
        if following is state and not is_clean:
            is_clean = True
        elif following is state:
            if not is_free or (following := _with_hidden_blunder(state, probed)) is state:
                break
        elif turn >= 6 and state.is_overwhelmed:
            break
        state = following
    return state


def refitted(state: Explanation, tolerance: tuple[float, float] = CONVERGED) -> Explanation:
    """With the noise that suits its kept rows. A step that overshoots is halved."""
    for _ in range(MOST_NOISE_STEPS):
        if _is_within(state, tolerance):
            break
        start, step, misfit = state.variances, state.estimate.variances, state.misfit()
        for share in (1, 0.5, 0.25, 0):
            state = state.with_noise(start * (step / start) ** share)  # this frees the last factor
            if not share:
                return state
            if state.misfit() < misfit:
                break
    return state


def _is_within(state: Explanation, tolerance: tuple[float, float]) -> bool:
    """The total gain would not show one small group that is still far out, so each row is asked."""
    step, noise = state.estimate, state.problem.noise
    if step.gain >= tolerance[0] + tolerance[1] * state.fit.dof:
        return False
    rows = np.flatnonzero(state.fit.redundancy[: len(state.kept)] > NEGLIGIBLE)
    ratios = noise.directional(step.variances, rows) / noise.directional(state.variances, rows)
    return step.gain < tolerance[0] or bool(((ratios > FAR_OUT[0]) & (ratios < FAR_OUT[1])).all())


def _with_hidden_blunder(state: Explanation, probed: Mask) -> Explanation:
    """Refits the noise without the worst rows, which seem to pass, and tests them against that."""
    dof, rows = state.fit.dof, state.problem.rows
    if dof > PLENTY_OF_DOF or not state.problem.noise.parts:
        return state
    trial, least = state, NEARLY * state.problem.threshold.chi_square * (dof > FEW_DOF)
    for margin in (-np.inf, RIVAL_MARGIN):  # two may hide each other, but pairs are many
        tests = trial.fit.tests[:rows] * trial.kept
        if tests[worst := int(tests.argmax())] <= least or probed[worst]:
            break
        kept = state.problem.canonical(trial.kept & (np.arange(rows) != worst))
        trial = refitted(trial.keeping(kept))
        is_failing = (trial.failing[:rows] & state.kept & ~trial.kept).any()
        if is_failing and trial.cost() < state.cost() - margin:
            probed[worst] = True
            return trial
    return state


def worst_nearby(state: Explanation, failing: Mask) -> Mask:
    """The failing kept rows that are not just the echo of a worse one at either end."""
    fit, design = state.fit, state.fit.design
    rows = np.flatnonzero(failing & fit.kept)
    chosen = np.zeros(len(failing), bool)
    if not len(rows):
        return chosen
    ends, tests = design.ends[rows], fit.tests[rows, None]
    weights = blocks.diagonal(fit.offset_weights).sum(axis=1) * fit.kept
    # One of a base station's many arcs hardly moves it, unless its error is enormous.
    share = weights[rows, None] / design.around_nodes(weights)[ends]
    echo = np.where(share > NEGLIGIBLE, tests, tests * share)
    loudest = np.zeros(design.size)
    np.maximum.at(loudest, ends.ravel(), echo.ravel())
    # A set-up's echo carries further: to the other set-ups of its mark, and of its session.
    if (is_tie := state.problem.noise.is_tie).any():
        ties, of_ties = design.ends[is_tie], np.zeros(design.size)
        of_ties[ends[is_tie[rows], 1]] = tests[is_tie[rows], 0]
        np.maximum.at(of_ties, design.ends.ravel(), of_ties[design.ends[:, ::-1]].ravel())
        loudest[ties[:, 1]] = np.maximum(loudest[ties].max(axis=1), of_ties[ties[:, 1]])
    chosen[rows] = (tests >= loudest[ends]).all(axis=1)
    return chosen


def _moved(state: Explanation, leaving: Mask, returning: Mask, passing: Mask) -> Explanation:
    """`passing` is of the patterns. One that moves just one kept row is that row's blunder."""
    problem, kept, patterns = state.problem, (state.kept | returning) & ~leaving, []
    for hypothesis, passes in zip(state.patterns, passing, strict=True):
        members = problem.members(hypothesis).rows
        if not passes and kept[members].sum() > 1:
            patterns.append(hypothesis)
        elif not passes:
            kept[members] = False
    if leaving.any() or returning.any() or len(patterns) < len(state.patterns):
        kept = problem.canonical(kept, np.where(leaving, state.fit.tests[: problem.rows], np.inf))
    if len(patterns) < len(state.patterns):
        return Explanation(problem, kept, state.variances, tuple(patterns))
    return state.keeping(kept)
