"""The simplest moves: blame a row that fails, or clear a blunder that no longer pays.

Taken alone, they are Baarda's (1968) data snooping, with readmission.
"""

from __future__ import annotations

import numpy as np

from gpsloop.detection.search.explanation import Explanation
from gpsloop.detection.search.hypotheses import Move, together
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Mask

NEGLIGIBLE = 0.05  # a row's share of the weight at a node
NEAREST = 3  # rows on either side of their critical value that are offered one by one


def snooping(state: Explanation, failing: Mask) -> Move:
    """One move that blames the worst failing row of each neighbourhood, and clears what passes."""
    leaving = np.flatnonzero(worst_nearby(state, failing)).tolist()
    returning = [row for row in state.blamed.values() if state.gains[row] < 0]
    return together(toggles(state, leaving + returning))


def marginal(state: Explanation) -> list[Move]:
    """The moves on single rows that come nearest to paying: to blame, and to clear."""
    fit = state.fit
    order = np.argsort(-state.gains, kind="stable")
    kept = order[(fit.kept & fit.testable)[order]]
    classes, _ = state.problem.system.series
    one_a_class = {classes[row]: row for row in kept[: 20 * NEAREST].tolist()}
    blames = toggles(state, list(one_a_class.values())[:NEAREST])
    return blames + toggles(state, order[~fit.kept[order]][::-1][:NEAREST].tolist())


def toggles(state: Explanation, rows: list[int]) -> list[Move]:
    """For each row of the fit, the move that blames it if it is kept, and else clears it."""
    moves = []
    for row in rows:
        blunder = state.blunder_in(row)
        gain = float(state.gains[row])
        test = float(state.fit.tests[row])
        if state.fit.kept[row]:
            moves.append(Move(frozenset(), frozenset([blunder]), gain, test))
        else:
            moves.append(Move(frozenset([blunder]), frozenset(), -gain, -test))
    return moves


def worst_nearby(state: Explanation, failing: Mask) -> Mask:
    """The failing kept rows that are not just the echo of a worse one at either end."""
    fit = state.fit
    design = fit.design
    rows = np.flatnonzero(failing & fit.kept)
    chosen = np.zeros(len(failing), bool)
    if not len(rows):
        return chosen
    ends = design.ends[rows]
    tests = fit.tests[rows, None]
    # One of a base station's many arcs hardly moves it, unless its error is enormous.
    weights = blocks.trace(fit.offset_weights) * fit.kept
    shares = weights[rows, None] / design.around_nodes(weights)[ends]
    echoes = np.where(shares > NEGLIGIBLE, tests, tests * shares)
    loudest = np.zeros(design.size)
    np.maximum.at(loudest, ends.ravel(), echoes.ravel())
    # A set-up's echo carries further: to the other set-ups of its mark, and of its session.
    is_tie = state.problem.noise.is_tie
    if is_tie.any():
        ties = design.ends[is_tie]
        of_ties = np.zeros(design.size)
        of_ties[ends[is_tie[rows], 1]] = tests[is_tie[rows], 0]
        np.maximum.at(of_ties, design.ends.ravel(), of_ties[design.ends[:, ::-1]].ravel())
        loudest[ties[:, 1]] = np.maximum(loudest[ties].max(axis=1), of_ties[ties[:, 1]])
    chosen[rows] = (tests >= loudest[ends]).all(axis=1)
    return chosen
