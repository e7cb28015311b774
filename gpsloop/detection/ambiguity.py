"""A finding that has alternatives: what they are, and what would settle them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gpsloop.adjustment.observations import Observations
from gpsloop.detection.cases import Case
from gpsloop.detection.explanation import Explanation
from gpsloop.detection.result import Finding
from gpsloop.wording import distance, listing

NAMED = 4  # alternatives in a sentence


def with_alternatives(state: Explanation, case: Case, finding: Finding) -> Finding:
    """The finding reworded as a doubt, and without its repair."""
    problem, observations = state.problem, state.problem.observations
    own = problem.rows_of_all(case.mistakes)
    options = sorted({tuple(problem.rows_of_all(option)) for option in case.alternatives})
    others = [_describe(observations, list(rows)) for rows in options[:NAMED]]
    size = distance(math.hypot(*finding.offset))
    explanation = (
        f"Either {_describe(observations, own)} is wrong by {size}, "
        f"or {listing(others, last='or', total=len(options))}. The loops cannot tell which."
    )
    if finding.cause == "setup":
        explanation += f" If the first: {finding.explanation}"
    elif finding.cause == "typo":
        explanation += " The error is a round number on one axis, so look for a wrong digit."
    marks = [row for rows in options for row in rows if observations.is_control(row)]
    return replace(
        finding,
        explanation=explanation,
        alternatives=tuple(filter(None, map(observations.arc_numbers, options))),
        control_alternatives=observations.station_names(observations.ends[marks, 1].tolist()),
        advice=_advice(state, case, [tuple(own), *options]),
        edits=(),
    )


def _describe(observations: Observations, rows: list[int]) -> str:
    if len(rows) == 1 or observations.is_control(max(rows)):
        return " with ".join(map(observations.describe, rows))
    network, numbers = observations.network, f"arcs {listing(observations.arc_numbers(rows))}"
    shared = set.intersection(*map(set, observations.ends[rows].tolist()))
    sessions = set(network.sessions[observations.arcs[rows]].tolist())
    if len(shared) == len(sessions) == 1 and "" not in sessions:
        name = network.stations[shared.pop()]
        return f"the set-up of {name} in session {sessions.pop()} ({numbers})"
    return f"the group of {numbers}"


def _advice(state: Explanation, case: Case, options: list[tuple[int, ...]]) -> str:
    observations = state.problem.observations
    if groups := [rows for rows in options if len(rows) > 1]:
        ends = observations.ends[list(groups[0])].ravel()
        (name,) = observations.station_names([int(np.bincount(ends).argmax())])
        return f"Set up on {name} again and observe it from a neighbour, to settle it."
    suspects = {row for (row,) in options}
    if any(map(observations.is_control, suspects)):
        return "Tie the survey to one more control mark, near the doubtful one, to settle it."
    stations, rows = state.loops[case.fit_row]
    on_loop = [leg for leg, row in enumerate(rows) if row in suspects]
    if len(on_loop) < 4:
        label = observations.network.label(int(observations.arcs[case.fit_row]))
        effect = "settle it" if len(suspects) == 2 else "clear or convict that arc"
        return f"Observe {label} again to {effect}."
    across = state.station_names([stations[0], stations[on_loop[len(on_loop) // 2]]])
    return f"A new baseline {'-'.join(across)} would rule out half of them."
