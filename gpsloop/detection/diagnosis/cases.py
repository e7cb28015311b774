"""One case for each held hypothesis, with whatever else would explain the data as well."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gpsloop.detection.diagnosis.slips import Repair
from gpsloop.detection.search.challenge import Rival
from gpsloop.detection.search.explanation import Explanation
from gpsloop.detection.search.problem import displacing

CLEAR_MAJORITY = 2  # times as many rows, to say which of two camps has a station right

Option = frozenset[int]  # hypotheses that together would replace one that is held


@dataclass(frozen=True, eq=False)
class Case:
    hypothesis: int
    fit_row: int  # the row of the fit that carries its offset
    alternatives: tuple[Option, ...]
    node: int | None  # that it displaces, if it is a set-up or a pattern at one mark
    slip: Repair | None = None  # the cause of a single arc, once known
    is_other_mark: bool = False  # the displaced station is not the mark that it is named for
    true_mark: tuple[int, float] | None = None  # the node that it is, and how far from it

    @property
    def own(self) -> Option:
        return frozenset([self.hypothesis])


def gather_cases(state: Explanation, rivals: Iterable[Rival]) -> list[Case]:
    """Alternatives come from the graph where they are exact, and from the search's rivals."""
    problem = state.problem

    def equals(hypothesis: int) -> list[Option]:
        return [frozenset([other]) for other in problem.in_series_with(hypothesis)]

    offered = {h: equals(h) + _other_camp(state, h) for h in state.held}
    for rival in rivals:
        if rival.dropped <= offered.keys() and rival.added.isdisjoint(offered):
            for hypothesis in rival.dropped:
                offered[hypothesis] += (
                    [rival.added] if rival.added - {min(rival.added)} else equals(min(rival.added))
                )
    return [
        Case(
            hypothesis,
            row,
            _distinct(state, hypothesis, offered[hypothesis]),
            displaced_node(state, hypothesis),
        )
        for hypothesis, row in state.held.items()
    ]


def displaced_node(state: Explanation, hypothesis: int) -> int | None:
    problem = state.problem
    if pattern := problem.pattern(hypothesis):
        return pattern.node if pattern.kind in ("agreeing", "moved") else None
    return int(problem.system.ends[hypothesis, 0]) if problem.is_tie(hypothesis) else None


def _distinct(state: Explanation, hypothesis: int, options: list[Option]) -> tuple[Option, ...]:
    """Those that blame other arcs. A set-up with one kept arc is just that arc again."""
    if len(options) == 1:
        return ()
    problem, found = state.problem, dict[tuple[int, ...], Option]()
    for option in [frozenset([hypothesis]), *options]:
        rows = problem.moved_by_all(option)
        found.setdefault(tuple(row for row in rows if state.kept[row] or row == hypothesis), option)
    return tuple(found.values())[1:]


def _other_camp(state: Explanation, hypothesis: int) -> list[Option]:
    """Rows that merely agree at a mark are no more wrong than the rest there, unless outvoted."""
    problem, pattern = state.problem, state.problem.pattern(hypothesis)
    if pattern is None or pattern.kind != "agreeing":
        return []
    ends = problem.at_node[pattern.node]
    if (problem.noise.is_tie[ends // 2] & (ends % 2 == 1)).any():
        return []  # the set-up's tie to its mark says which of its arcs are right
    taken = np.concatenate([problem.members(held).rows for held in state.patterns])
    ends = ends[state.kept[ends // 2] & state.fit.testable[ends // 2] & ~np.isin(ends // 2, taken)]
    if not 0 < len(ends) < CLEAR_MAJORITY * len(pattern.rows):
        return []
    return [
        frozenset([problem.hypothesis(replace(pattern, rows=ends // 2, signs=displacing(ends)))])
    ]
