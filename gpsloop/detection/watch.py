"""The few things that pass only just."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtri

from gpsloop.detection.diagnosis.aliases import Alias
from gpsloop.detection.diagnosis.ambiguity import suspect_of
from gpsloop.detection.diagnosis.findings import Examiner
from gpsloop.detection.diagnosis.slips import acceptable
from gpsloop.detection.facts import NearMiss, Neighbour, Suspect
from gpsloop.detection.search.snooping import FEW_DOF, NEARLY, refitted, worst_nearby
from gpsloop.model.arrays import lengths

LOOSER = 30  # times alpha: loose enough for the arcs that surveyors reject themselves
NEAR = 0.5  # of the offset that would fail; less is not "only just", however rare
MOST_WATCHED = 3, 10  # at least, and at most; between them, one for every thousand rows


def near_misses(examiner: Examiner) -> list[NearMiss]:
    """Check shots that miss their marks, and the kept rows nearest to failing; the worst first."""
    observations, state = examiner.observations, examiner.state
    found = [
        NearMiss(
            Suspect((shot := neighbour(examiner, alias)).arcs),
            ratio=(alias.test / acceptable(observations.width)) ** 0.5,
            check_shot=shot,
            **examiner.measured(alias.gap, alias.covariance, alias.name),
        )
        for alias in examiner.aliases
        if not alias.agrees
    ]
    threshold, problem = state.problem.threshold, state.problem
    least = chdtri(threshold.width, min(LOOSER * threshold.chance, 0.05))
    most = int(np.clip(problem.rows // 1000, *MOST_WATCHED))
    # Among few loops a row swells the noise that tests it, so that is fitted without the row.
    is_small = bool(problem.noise.parts) and state.fit.dof < FEW_DOF
    is_near = state.fit.tests > least * (NEARLY if is_small else 1)
    rows = np.flatnonzero(
        (worst_nearby(state, is_near) | (is_near & is_small))[: problem.rows]
        & state.kept
        & ~examiner.undecided
    )
    rows = rows[np.unique(observations.system.series[0][rows], return_index=True)[1]]
    watched = []
    for row in rows[np.argsort(-state.fit.tests[rows], kind="stable")][:most].tolist():
        without = state
        if is_small:
            without = refitted(state.keeping(state.kept & (np.arange(problem.rows) != row)))
        if (test := (fit := without.fit).tests[row]) > least:
            figures = examiner.measured(
                fit.offsets[row], fit.offset_covariances[row], observations.ends[row, 1]
            )
            ratio = (
                float(test / (threshold.chi_square * without.inflations(np.array([row]))[0])) ** 0.5
            )
            watched.append(
                NearMiss(
                    suspect_of(observations, problem, frozenset([row])),
                    ratio=min(ratio, 1),
                    **figures,
                )
            )
    return sorted(
        found + [miss for miss in watched if miss.ratio > NEAR], key=lambda miss: -miss.ratio
    )


def neighbour(examiner: Examiner, alias: Alias) -> Neighbour:
    observations = examiner.observations
    rows = examiner.problem.moved_by_all((examiner.problem.at_node[alias.name] // 2).tolist())
    name, mark = observations.names([alias.name, alias.mark])
    arcs = tuple(sorted(observations.arc_numbers(rows)))
    return Neighbour(name, mark, float(lengths(alias.gap)), arcs, alias.is_check_shot, alias.agrees)
