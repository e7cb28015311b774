"""What an explanation blames, and the fieldwork that would decide between several."""

from __future__ import annotations

from gpsloop.adjustment.observations import Observations
from gpsloop.detection.diagnosis.cases import Case, Option, displaced_node
from gpsloop.detection.facts import Remedy, Suspect
from gpsloop.detection.search.explanation import Explanation
from gpsloop.detection.search.problem import Problem

LONG_CHAIN = 4  # suspects in series; from here on, halving them beats repeating one


def suspect_of(observations: Observations, problem: Problem, option: Option) -> Suspect:
    rows, first = problem.moved_by_all(option), min(option)
    arcs = tuple(sorted(observations.arc_numbers(rows)))
    marks = observations.names(
        observations.ends[row, 1] for row in rows if observations.is_control(row)
    )
    pattern = problem.pattern(first)
    if len(option) > 1 or not (pattern or problem.is_tie(first)):
        return Suspect(arcs, marks)
    (station,) = observations.names([pattern.node if pattern else observations.ends[first, 0]])
    sessions = observations.network.sessions[[number - 1 for number in arcs]].tolist()
    if pattern and pattern.kind == "receiver":
        return Suspect(arcs, marks, "receiver", receiver=pattern.receiver)
    if pattern and pattern.kind == "moved":  # from the first of these on
        first_visit = observations.arcs[problem.moved_by_all([int(pattern.rows[0])])[0]]
        sessions = [observations.network.sessions[first_visit]]
    session = (sessions[0] or None) if len(set(sessions)) == 1 else None
    return Suspect(arcs, marks, pattern.kind if pattern else "setup", station, session)


def remedy_for(observations: Observations, state: Explanation, case: Case) -> Remedy:
    problem, options = state.problem, [case.own, *case.alternatives]
    for option in options:
        if (node := displaced_node(state, min(option))) is not None:
            return Remedy("set up", observations.names([node]))
    suspects = set(problem.moved_by_all(hypothesis for option in options for hypothesis in option))
    if any(map(observations.is_control, suspects)):
        return Remedy("tie to control")
    nodes, rows = state.loops.get(case.fit_row, ([], []))
    on_loop = [leg for leg, row in enumerate(rows) if row in suspects]
    if len(on_loop) >= LONG_CHAIN:
        return Remedy("halve", observations.names([nodes[0], nodes[on_loop[len(on_loop) // 2]]]))
    checked = (row for row in problem.moved(case.hypothesis) if problem.system.series[0][row] >= 0)
    ends = observations.names(observations.ends[next(checked, min(suspects))])
    return Remedy("repeat" if len(options) == 2 else "repeat one", ends)
