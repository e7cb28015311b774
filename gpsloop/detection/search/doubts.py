"""Cheap tests for where another explanation might do as well, so that only those are tried."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np

from gpsloop.detection.search.explanation import Explanation
from gpsloop.detection.search.occupations import slot_signs
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Ints, sum_by

RIVAL_MARGIN = 2 * np.log(100)  # an explanation within odds of 100 to 1 is an alternative
BUSY = 24  # arcs; a station or an occupation with more is too large for a patch
AGREEMENT = 20.0  # chi-square within which two displacements count as the same
_ASKEW = np.array([0.5345, 0.2673, 0.8018])  # a direction that no survey favours


def along_askew(points: Floats) -> Floats:
    """A sort key that keeps equal points together and, in practice, others apart."""
    keys: Floats = points @ _ASKEW[: points.shape[1]]
    return keys


def _agreeing(groups: Ints, points: Floats, covariances: Floats) -> Ints:
    """Pairs of points in one group that are the same within their noise."""
    order = np.lexsort([along_askew(points), groups])
    pairs = np.concatenate([np.c_[order[:-step], order[step:]] for step in (1, 2, 3)])
    pairs = pairs[groups[pairs[:, 0]] == groups[pairs[:, 1]]]
    one, other = pairs.T
    gaps = blocks.squared_size(points[one] - points[other], covariances[one] + covariances[other])
    agreeing: Ints = pairs[gaps < AGREEMENT]
    return agreeing


def agreeing_slots(state: Explanation) -> Ints:
    """Pairs of arc ends, both left out, that put their common station in the same wrong place."""
    fit = state.fit
    rows = np.flatnonzero(~state.kept)
    slots = np.concatenate([2 * rows, 2 * rows + 1])
    displacements = -slot_signs(slots)[:, None] * fit.residuals[slots >> 1]
    stations = fit.design.ends.ravel()[slots]
    return slots[_agreeing(stations, displacements, fit.residual_covariances[slots >> 1])]


def echoes(state: Explanation) -> dict[int, list[int]]:
    """For each row left out, others near it with the same offset.

    That is how sound arcs look when the stations between them hang on wrong ones.
    """
    fit = state.fit
    visits = [
        (row, station)
        for row, (stations, _) in state.loops.items()
        for station in stations[:BUSY]
        if row < state.problem.rows and state.neighbours.degrees[station] <= BUSY
    ]
    rows, stations = np.array(visits, np.intp).reshape(-1, 2).T
    offsets = fit.residuals[rows] * np.sign(along_askew(fit.residuals[rows]))[:, None]
    pairs = rows[_agreeing(stations, offsets, fit.residual_covariances[rows])]
    found: dict[int, list[int]] = {}
    for one, other in np.unique(np.concatenate([pairs, pairs[:, ::-1]]), axis=0).tolist():
        found.setdefault(one, []).append(other)
    return found


def blind_occupations(state: Explanation) -> dict[int, list[int]]:
    """Set-ups that the kept rows cannot test, each with the left-out rows that would test it.

    Such a set-up explains any one of those rows exactly as well as the row's own blunder does.
    """
    occupations, fit = state.problem.occupations, state.fit
    if not (len(occupations) and state.loops):
        return {}
    flows = np.zeros(len(fit.kept), np.intp)
    flows[fit.kept] = fit.forest.flows()
    slots, group = occupations.slots, occupations.of_slot[occupations.slots]
    is_blind = sum_by(group, slot_signs(slots) * flows[slots >> 1], len(occupations)) == 0
    is_blind &= np.bincount(group[state.kept[slots >> 1]], minlength=len(occupations)) > 1
    is_blind[list(state.setups)] = False
    blind_at = np.where(np.append(is_blind, False)[occupations.of_slot], occupations.of_slot, -1)
    near = set(occupations.station[is_blind].tolist())
    found: dict[int, list[int]] = {}
    for row, (stations, legs) in state.loops.items():
        if near.isdisjoint(stations):
            continue
        # A loop tests an occupation if it enters by one of its arcs and leaves by another's.
        ends = [
            blind_at[2 * leg + side] for leg in legs if leg < len(state.kept) for side in (0, 1)
        ]
        for occupation, times in Counter(ends).items():
            if occupation >= 0 and times == 1:
                found.setdefault(int(occupation), []).append(row)
    return found


def rough_setup_tests(state: Explanation) -> Floats:
    """Each occupation's test value, as if all stations but its own were known."""
    fit, occupations = state.fit, state.problem.occupations
    slots, count = occupations.slots, len(occupations)
    group = occupations.of_slot[slots]
    pulls = sum_by(group, slot_signs(slots)[:, None] * fit.weighted_residuals[slots >> 1], count)
    weights = sum_by(group, fit.weights[slots >> 1], count)
    at_station = fit.design.at_stations(blocks.diagonal(fit.weights).sum(axis=1))
    share = blocks.diagonal(weights).sum(axis=1) / at_station[occupations.station]
    tests: Floats = blocks.squared_size(pulls, weights) / np.maximum(1 - share, 0.01) / state.noise
    return tests


def doubtful_mistakes(state: Explanation, echoing: Iterable[int]) -> list[int]:
    """Held mistakes that may be wrong, and set-ups that may be missing; most doubtful first."""
    problem, fit = state.problem, state.fit
    doubt = _swap_doubts(state) | dict.fromkeys(echoing, np.inf)
    agreeing = agreeing_slots(state).ravel()
    if len(occupations := problem.occupations):
        critical = problem.threshold.chi_square
        suspicion = rough_setup_tests(state) / (critical / 3)
        slight = np.flatnonzero(~state.kept & (fit.tests[: problem.rows] < 4 * critical))
        touched = occupations.of_slot[np.concatenate([agreeing, 2 * slight, 2 * slight + 1])]
        suspicion[touched[touched >= 0]] = np.inf
        suspicion[list(state.setups)] = 0
        for occupation in np.flatnonzero((suspicion > 1) & (occupations.sizes <= BUSY)).tolist():
            doubt[problem.rows + occupation] = suspicion[occupation]
        doubt.update((problem.rows + occupation, np.inf) for occupation in state.setups)
    return sorted(doubt, key=lambda mistake: -doubt[mistake])


def _swap_doubts(state: Explanation) -> dict[int, float]:
    """Held mistakes whose error a kept arc nearby, or on their loop, might take instead.

    If kept arc j takes over a test value T, at least T times j's redundancy stays unexplained,
    less what j's own residual can cancel. That bounds the T for which j can be a rival.
    """
    fit, design = state.fit, state.fit.design
    tests = fit.tests / state.noise
    reach = (np.sqrt(tests) + np.sqrt(tests + RIVAL_MARGIN)) ** 2
    reach = np.where(fit.testable, reach / np.maximum(fit.redundancy, 1e-12), np.inf)
    nearby = np.zeros(design.size)
    tested = np.flatnonzero(fit.kept & fit.testable)
    np.maximum.at(nearby, design.ends[tested].ravel(), reach[tested].repeat(2))
    nearby[np.bincount(design.ends.ravel(), minlength=design.size) > BUSY] = 0
    series = state.problem.observations.series[0]
    doubt = {}
    for row, (_, loop) in state.loops.items():
        if row < state.problem.rows:
            # Arcs in series are alternatives whatever the figures, and need no trial.
            others = [reach[arc] for arc in loop if series[arc] != series[row]]
            most = max(*nearby[design.ends[row]], *others)
            if most > tests[row]:
                doubt[row] = float(most / max(tests[row], 1.0))
    return doubt
