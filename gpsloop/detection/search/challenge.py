"""Try to overturn each doubtful mistake. A better explanation is taken; a close one is a rival."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpsloop.detection.search.doubts import BUSY, RIVAL_MARGIN, doubtful_mistakes, echoes
from gpsloop.detection.search.explanation import Explanation
from gpsloop.detection.search.patch import Patch
from gpsloop.model.arrays import Floats, Groups

log = logging.getLogger(__name__)

WORTHWHILE = 0.5  # a smaller gain in cost is a tie
MOST_SWAPS = 12  # tried for one mistake
MOST_ON_LOOP = 40  # arcs of its loop that join a patch


@dataclass(frozen=True, eq=False)
class Rival:
    """Holding `added` instead of `dropped` costs `extra` more."""

    dropped: frozenset[int]
    added: frozenset[int]
    extra: float
    offset: tuple[Floats, Floats] | None  # and its covariance, if one mistake is added


@dataclass(frozen=True)
class _Trial:
    stations: frozenset[int]
    rivals: list[Rival]  # best first


class Challenger:
    """Remembers its trials, so that a later pass repeats only those near a change."""

    def __init__(self) -> None:
        self._tried: dict[int, _Trial] = {}
        self._taken: set[frozenset[int]] = set()
        self._last: Explanation | None = None
        self.untried: list[int] = []

    def improvements(self, state: Explanation) -> set[int]:
        """Mistakes to toggle, from better explanations that do not overlap."""
        self._forget_near_changes(state)
        echoing = echoes(state)
        doubtful = doubtful_mistakes(state, echoing)
        budget = 300 + state.problem.rows // 50
        doubtful, self.untried = doubtful[:budget], doubtful[budget:]
        self._tried = {m: self._tried[m] for m in doubtful if m in self._tried}
        at_station = Groups(state.fit.design.ends.ravel(), state.fit.design.size)
        for done, mistake in enumerate(doubtful):
            if mistake not in self._tried:
                log.info("Weighing other explanations, %d of %d", done + 1, len(doubtful))
                self._tried[mistake] = _challenge(
                    state, at_station, mistake, echoing.get(mistake, [])
                )
        better = [(r, o.stations) for o in self._tried.values() for r in o.rivals]
        changes: set[int] = set()
        busy: set[int] = set()
        for rival, stations in sorted(better, key=lambda pair: pair[0].extra):
            change = rival.dropped | rival.added
            is_new = change not in self._taken and changes.isdisjoint(change)
            if rival.extra < -WORTHWHILE and is_new and busy.isdisjoint(stations):
                self._taken.add(change)  # never twice, in case settling undoes it
                changes |= change
                busy |= stations
        return changes

    def rivals(self) -> list[Rival]:
        found = (rival for tried in self._tried.values() for rival in tried.rivals)
        return [rival for rival in found if rival.added and rival.dropped]

    def _forget_near_changes(self, state: Explanation) -> None:
        last, self._last = self._last, replace(state, basis=None)  # without its factor
        if last is None or not 0.9 < state.scale / last.scale < 1.1:
            self._tried = {}
            return
        problem = state.problem
        moved = set(problem.observations.ends[state.kept != last.kept].ravel().tolist())
        setups = list(set(state.setups) ^ set(last.setups))
        moved.update(problem.occupations.station[setups].tolist())
        self._tried = {m: o for m, o in self._tried.items() if moved.isdisjoint(o.stations)}


def _challenge(state: Explanation, at_station: Groups, mistake: int, echoes: list[int]) -> _Trial:
    problem = state.problem
    rows, occupations = _surroundings(state, at_station, mistake, echoes)
    patch = Patch(state, rows, occupations)
    cost, rivals = patch.cost(), []
    trials = list(_trials(state, patch, patch.mistakes.index(mistake)))
    if echoes:
        trials.append(_with_all_back(patch, [mistake, *echoes]))
    for trial in trials:
        extra = trial.cost() - cost
        if extra < RIVAL_MARGIN:
            added = np.flatnonzero(trial.held & ~patch.held).tolist()
            dropped = np.flatnonzero(patch.held & ~trial.held).tolist()
            rivals.append(
                Rival(
                    frozenset(patch.mistakes[entry] for entry in dropped),
                    frozenset(patch.mistakes[entry] for entry in added),
                    extra,
                    trial.offset(added[0]) if len(added) == 1 else None,
                )
            )
    ends = problem.observations.ends[[row for row in rows if row < problem.rows]].ravel()
    quiet = ends[at_station.sizes[ends] <= BUSY]
    stations = frozenset((quiet if len(quiet) else ends).tolist())
    return _Trial(stations, sorted(rivals, key=lambda rival: rival.extra))


def _trials(state: Explanation, patch: Patch, entry: int) -> Iterator[Patch]:
    """Explanations in which this entry's mistake is the other way round."""
    problem, mistake = state.problem, patch.mistakes[entry]
    entries = np.arange(len(patch.held))
    start, pinned = patch.copy(), entries == entry
    if not patch.held[entry]:
        members = np.isin(patch.mistakes, problem.rows_of(mistake))
        for member in np.flatnonzero(members & patch.held).tolist():
            start.toggle(member)
        if not np.isnan(start.tests()[entry]):
            start.toggle(entry)
            start.settle(pinned)
            yield start
        return
    if mistake < problem.rows:
        series = problem.observations.series[0]
        pinned = np.array(
            [m < problem.rows and series[m] == series[mistake] for m in patch.mistakes]
        )
    start.toggle(entry)
    tests = np.nan_to_num(start.tests()) * ~(start.held | pinned)
    close = tests > max(tests.max() * (1 - 1e-9) - 3 * RIVAL_MARGIN, tests.max() / 2)
    for other in np.argsort(-tests)[: min(MOST_SWAPS, close.sum())].tolist():
        trial = start.copy()
        trial.toggle(other)
        trial.settle(pinned | (entries == other))
        yield trial


def _with_all_back(patch: Patch, mistakes: list[int]) -> Patch:
    trial, pinned = patch.copy(), np.isin(patch.mistakes, mistakes)
    for entry in np.flatnonzero(pinned).tolist():
        trial.toggle(entry)
    trial.settle(pinned)
    return trial


def _surroundings(
    state: Explanation, at_station: Groups, mistake: int, echoes: list[int]
) -> tuple[list[int], list[int]]:
    """The rows of the fit, and the occupations not yet held, that could bear on a mistake."""
    problem, ends = state.problem, state.fit.design.ends
    occupations = problem.occupations
    held = state.row_of_mistake.get(mistake)
    rows = dict.fromkeys(problem.rows_of(mistake)[:BUSY] if held is None else [held])
    if held is not None and mistake >= problem.rows:
        rows.update(dict.fromkeys(problem.rows_of(mistake)[:BUSY]))
    for row in [mistake, *echoes] if echoes else []:
        rows.update(dict.fromkeys(state.loops[row][1][:BUSY]))
    for _ in range(2 if echoes else 1):  # a block's other ties may be further off
        for station in dict.fromkeys(ends[list(rows)].ravel().tolist()):
            if at_station.sizes[station] <= BUSY and len(rows) < 3 * BUSY:
                rows.update(dict.fromkeys((at_station[station] >> 1).tolist()))
    if held in state.loops:
        series = problem.observations.series[0]
        one_a_class = {series[arc]: arc for arc in state.loops[held][1][1:]}
        weakest = sorted(one_a_class.values(), key=lambda arc: state.fit.redundancy[arc])
        rows.update(dict.fromkeys(weakest[:MOST_ON_LOOP]))
        # If a weak arc is the real culprit, others that were judged through it come back too.
        judged = [row for arc in weakest[:3] for row in state.looping_through[arc][:BUSY]]
        rows.update(dict.fromkeys(judged))
    arcs = np.array([row for row in rows if row < problem.rows])
    touched = occupations.of_slot[np.concatenate([2 * arcs, 2 * arcs + 1])]
    touched, counts = np.unique(touched[touched >= 0], return_counts=True)
    whole = touched[counts == occupations.sizes[touched]].tolist()
    return list(rows), [o for o in whole if problem.rows + o not in state.row_of_mistake]
