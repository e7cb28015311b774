"""Cheap tests for where another explanation might do as well, so that only those are tried."""

from __future__ import annotations

import numpy as np

from gpsloop.detection.search.agreement import agreeing, along_askew
from gpsloop.detection.search.explanation import Explanation
from gpsloop.detection.search.threshold import RIVAL_MARGIN
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats

BUSY = 24  # rows; a node with more is held so firmly that no one of them is a rival for another


def echoes(state: Explanation) -> dict[int, list[int]]:
    """For each row left out, others near it with the same offset.

    That is how sound arcs look when the stations between them hang on wrong ones.
    """
    fit = state.fit
    visits = [
        (row, node)
        for row, (nodes, _) in state.loops.items()
        for node in nodes[:BUSY]
        if state.neighbours.degrees[node] <= BUSY
    ]
    rows, nodes = np.array(visits, np.intp).reshape(-1, 2).T
    offsets = fit.offsets[rows] * np.sign(along_askew(fit.offsets[rows]))[:, None]
    pairs = rows[agreeing(nodes, offsets, fit.offset_covariances[rows])]
    found: dict[int, list[int]] = {}
    for one, other in np.unique(np.concatenate([pairs, pairs[:, ::-1]]), axis=0).tolist():
        found.setdefault(one, []).append(other)
    return found


def contested(state: Explanation) -> dict[int, float]:
    """Rows left out whose error a kept row nearby, or on their loop, might take; and how easily.

    If kept row j takes over a test value T, at least T times j's redundancy stays unexplained,
    less what j's own residual can cancel. That bounds the T for which j can be a rival.
    """
    problem, fit = state.problem, state.fit
    if not state.loops:
        return {}
    ends, tests = problem.system.ends, fit.tests[: problem.rows]
    reach = (np.sqrt(tests) + np.sqrt(tests + RIVAL_MARGIN)) ** 2
    testable = fit.testable[: problem.rows]
    reach = np.where(testable, reach / np.maximum(visibility(state), 1e-12), np.inf)
    nearby, tested = np.zeros(problem.system.size), np.flatnonzero(state.kept & testable)
    np.maximum.at(nearby, ends[tested].ravel(), reach[tested].repeat(2))
    nearby[problem.at_node.sizes > BUSY] = 0
    series, found = problem.system.series[0], {}
    for row, (_, loop) in state.loops.items():
        # Rows in series are alternatives whatever the figures, and need no trial.
        others = [reach[leg] for leg in loop if series[leg] != series[row]]
        if (most := max(*nearby[ends[row]], *others)) > tests[row]:
            found[row] = float(most / max(tests[row], 1.0))
    return found


def visibility(state: Explanation) -> Floats:
    """The redundancy; but of a tie together with its arcs, since alone it may be all but rigid."""
    problem, fit = state.problem, state.fit
    shares = fit.redundancy[: problem.rows].copy()
    if len(ties := np.flatnonzero(problem.noise.is_tie & state.kept)):
        weights = blocks.diagonal(fit.weights[: len(fit.kept)]).sum(axis=1)
        of_arcs = fit.design.around_nodes(weights)[problem.system.ends[ties, 1]] - weights[ties]
        shares[ties] *= 1 + weights[ties] / np.maximum(of_arcs, 1e-12 * weights[ties])
    return shares
