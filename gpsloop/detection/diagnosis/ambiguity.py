"""A finding that has alternatives: what they are, and what would settle them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gpsloop.adjustment.observations import Observations
from gpsloop.detection.diagnosis.cases import Case
from gpsloop.detection.facts import Mistake, Remedy, Suspect
from gpsloop.detection.search.explanation import Explanation


def with_alternatives(state: Explanation, case: Case, finding: Mistake) -> Mistake:
    """The finding with its rivals, and without its repair."""
    problem, observations = state.problem, state.problem.observations
    own = problem.rows_of_all(case.mistakes)
    options = sorted({tuple(problem.rows_of_all(option)) for option in case.alternatives})
    return replace(
        finding,
        rivals=tuple(suspect_of(observations, list(rows)) for rows in options),
        remedy=_remedy(state, case, [tuple(own), *options]),
        edits=(),
    )


def suspect_of(observations: Observations, rows: list[int]) -> Suspect:
    arcs, marks = observations.arc_numbers(rows), list(filter(observations.is_control, rows))
    if len(rows) == 1 or marks:
        return Suspect(arcs, observations.station_names(observations.ends[marks, 1].tolist()))
    network = observations.network
    shared = set.intersection(*map(set, observations.ends[rows].tolist()))
    sessions = set(network.sessions[observations.arcs[rows]].tolist())
    if len(shared) == len(sessions) == 1 and "" not in sessions:
        return Suspect(arcs, (), network.stations[shared.pop()], sessions.pop())
    return Suspect(arcs)


def _remedy(state: Explanation, case: Case, options: list[tuple[int, ...]]) -> Remedy:
    observations = state.problem.observations
    if groups := [rows for rows in options if len(rows) > 1]:
        ends = observations.ends[list(groups[0])].ravel()
        (name,) = observations.station_names([int(np.bincount(ends).argmax())])
        return Remedy("set up", (name,))
    suspects = {row for (row,) in options}
    if any(map(observations.is_control, suspects)):
        return Remedy("tie to control")
    stations, rows = state.loops[case.fit_row]
    on_loop = [leg for leg, row in enumerate(rows) if row in suspects]
    if len(on_loop) < 4:
        label = observations.network.names(int(observations.arcs[case.fit_row]))
        effect = len(suspects) == 2
        return Remedy("repeat" if effect else "repeat one", label)
    across = state.station_names([stations[0], stations[on_loop[len(on_loop) // 2]]])
    return Remedy("halve", across)
