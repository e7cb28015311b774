"""One case for each mistake, with whatever else would explain the data as well."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gpsloop.detection.diagnosis.slips import RARELY, Repair, chance_of_fit
from gpsloop.detection.search.challenge import Rival
from gpsloop.detection.search.doubts import agreeing_slots, blind_occupations
from gpsloop.detection.search.explanation import Explanation
from gpsloop.detection.search.occupations import slot_signs
from gpsloop.graph.forest import parts
from gpsloop.model.arrays import Floats, Groups, Ints

Mistakes = frozenset[int]


@dataclass(frozen=True, eq=False)
class Case:
    """A single wrong row, or several that displace one station alike."""

    mistakes: Mistakes
    fit_row: int  # the row of the fit that carries its offset and its loop
    alternatives: tuple[Mistakes, ...]
    slots: Ints | None = None  # the arc ends at the displaced station
    slip: Repair | None = None  # the cause of a single row, once known
    is_other_mark: bool = False  # the displaced station is not the mark that it is named for
    true_mark: tuple[int, float] | None = None  # the mark that it is, and how far from it


def gather_cases(state: Explanation, rivals: Iterable[Rival]) -> list[Case]:
    """Alternatives come from the graph where they are exact, and from the search's rivals."""
    problem = state.problem
    offered: dict[int, list[Mistakes]] = {
        mistake: _alone_or_in_series(state, mistake) for mistake in state.row_of_mistake
    }
    for occupation, rows in blind_occupations(state).items():
        # Of three or more that disagree, a set-up would clear just one, and no telling which.
        for mistake in state.mistake_of_row[rows].tolist() if len(rows) < 3 else []:
            offered[mistake].append(frozenset([problem.rows + occupation]))
    for rival in rivals:
        if rival.dropped <= offered.keys() and rival.added.isdisjoint(offered):
            is_single = len(rival.added) == 1
            options = _alone_or_in_series(state, min(rival.added)) if is_single else [rival.added]
            for mistake in rival.dropped:
                offered[mistake] += options
    cases = {}
    for mistake, row in state.row_of_mistake.items():
        own, occupation = frozenset([mistake]), mistake - problem.rows
        slots = problem.occupations.slots_of(occupation) if occupation >= 0 else None
        cases[mistake] = Case(own, row, _distinct(offered[mistake], own), slots)
    return _with_common_shifts(state, cases)


def _distinct(options: Iterable[Mistakes], own: Mistakes) -> tuple[Mistakes, ...]:
    return tuple(option for option in dict.fromkeys(options) if option != own)


def _alone_or_in_series(state: Explanation, mistake: int) -> list[Mistakes]:
    problem = state.problem
    same = problem.in_series_with(mistake) if mistake < problem.rows else [mistake]
    return [frozenset([other]) for other in same]


def _with_common_shifts(state: Explanation, cases: dict[int, Case]) -> list[Case]:
    """Blunders that agree on where their station is, beyond chance, are one mistake."""
    slots, pairs = np.unique(agreeing_slots(state).ravel(), return_inverse=True)
    if not len(slots):
        return list(cases.values())
    labels = parts(len(slots), pairs.reshape(-1, 2))
    clusters = Groups(labels, int(labels.max()) + 1)
    fit, observations, merged = state.fit, state.problem.observations, []
    stations = observations.ends.ravel()
    at_station = Groups(stations, observations.size)
    for label in np.argsort(-clusters.sizes, kind="stable").tolist():
        members = slots[clusters[label]]
        rows, around = (members >> 1).tolist(), at_station[stations[members[0]]] >> 1
        chance = chance_of_fit(
            fit.residuals[rows[0]],
            2 * state.noise * fit.residual_covariances[rows[0]],
            test=3.0 * observations.width,
            candidates=int((~state.kept[around]).sum()) ** 2,
        )
        is_free = all(row in cases and not observations.is_control(row) for row in rows)
        # Repeats of one baseline agree at both its ends, and point to neither.
        is_spread = len(set(stations[members ^ 1].tolist())) > 1
        if not (is_free and is_spread and min(chance, 1.0) ** (len(rows) - 1) < RARELY / 4):
            continue
        options = [option for row in rows for option in cases.pop(row).alternatives]
        # Without sessions, only a clear majority says which arcs have the station right.
        rest = around[state.kept[around] & (observations.series[0][around] >= 0)].tolist()
        if 0 < len(rest) < 2 * len(rows):
            options.append(frozenset(rest))
        merged.append(Case(frozenset(rows), rows[0], _distinct(options, frozenset(rows)), members))
    return [*cases.values(), *merged]


def displacement(state: Explanation, case: Case) -> tuple[Floats, Floats]:
    """How far a case with `slots` puts its station from the mark, and the covariance."""
    fit = state.fit
    if case.slots is None or case.fit_row >= state.problem.rows:
        return fit.residuals[case.fit_row], fit.residual_covariances[case.fit_row]
    # Generalised least squares on the first few; more would hardly sharpen it.
    slots = case.slots[:50]
    rows, signs, width = slots >> 1, -slot_signs(slots), fit.design.width
    joint = fit.joint_covariance(fit.design.ends[rows])
    joint[np.arange(len(rows)), :, np.arange(len(rows))] += fit.covariances[rows]
    design = np.kron(signs[:, None], np.eye(width))
    pull = np.linalg.solve(joint.reshape(len(design), -1), design).T
    covariance = np.linalg.inv(pull @ design)
    return covariance @ pull @ fit.residuals[rows].ravel(), covariance
