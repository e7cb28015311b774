"""The whole check: search, explain, rank, and give the verdict."""

from __future__ import annotations

import logging

import numpy as np

from gpsloop.adjustment.observations import Observations
from gpsloop.detection.diagnosis.causes import diagnose
from gpsloop.detection.diagnosis.findings import Examiner
from gpsloop.detection.facts import Assessment, Totals, Verdict, Weights
from gpsloop.detection.reliability import arc_figures, weak_arcs
from gpsloop.detection.search.explanation import Explanation, Problem
from gpsloop.detection.search.strategy import search
from gpsloop.graph.forest import differences, parts
from gpsloop.model.control import Control
from gpsloop.model.network import Network
from gpsloop.model.settings import Settings
from gpsloop.polynomial.deviations import rank_by_walks

log = logging.getLogger(__name__)

BEYOND_GNSS, FAR_BEYOND_GNSS = 2, 10  # times the default model's sigma


def assess(network: Network, settings: Settings, control: Control | None) -> Assessment:
    observations = Observations(network, settings, control)
    outcome = search(Problem(observations))
    log.info("Looking for causes")
    examiner = Examiner(diagnose(outcome.best, outcome.rivals), outcome.untried)
    findings = [] if outcome.is_overwhelmed else examiner.findings()
    state = examiner.state

    log.info("Counting closed walks")
    stations, ends = len(network.stations), network.ends[observations.arcs]
    coordinates = state.fit.coordinates[:stations]
    misfits = network.vectors[observations.arcs] - differences(coordinates, ends)
    ranking = rank_by_walks(stations, ends, misfits)
    figures = arc_figures(state, findings, ranking.arcs)

    part_count = int(parts(stations, ends).max()) + 1
    after = _totals(state)
    everything = state.followed_by(np.ones_like(state.kept), (), state.scale)
    before = _totals(everything) if state.mistake_count else after
    is_inflated = _is_inflated(state)
    verdict: Verdict = "pass" if before.dof else "unchecked"
    if (findings and before.dof) or is_inflated or outcome.is_overwhelmed:
        verdict = "fail"
    wrong_marks = int((~state.kept[len(observations.arcs) :]).sum())
    return Assessment(
        network=network,
        verdict=verdict,
        control=control,
        is_noise_excessive=is_inflated,
        is_overwhelmed=outcome.is_overwhelmed,
        findings=tuple(findings),
        loops=len(ends) - stations + part_count,
        parts=part_count,
        weights=Weights(
            observations.sigma_source,
            state.scale,
            settings.scale is None,
            observations.floor,
            settings.alpha,
            float(np.sqrt(observations.typical_variance(state.scale))),
        ),
        before=before,
        after=after,
        arcs=figures,
        station_deviation=ranking.stations,
        z=ranking.z,
        weak_arcs=weak_arcs(figures),
        set_up_once=tuple(network.stations[s] for s in state.problem.occupations.once.tolist()),
        coordinates=coordinates,
        orientation=observations.orientation,
        neighbours=tuple(examiner.neighbours),
        checked_parts=len(
            np.unique(parts(observations.size, observations.ends)[observations.ends[:, 0]])
        ),
        is_most_control_wrong=2 <= wrong_marks >= len(observations.marks) / 2,
        has_few_loops=after.dof < FAR_BEYOND_GNSS * observations.width,
    )


def _totals(state: Explanation) -> Totals:
    fit, observations = state.fit, state.problem.observations
    if not fit.dof:
        return Totals(0.0, 0, None)
    variance = observations.typical_variance(state.scale) * fit.sum_of_squares / fit.dof
    return Totals(fit.sum_of_squares, fit.dof, float(np.sqrt(3 * observations.width * variance)))


def _is_inflated(state: Explanation) -> bool:
    """Whether the fitted scale has grown to cover misclosures that are not noise."""
    observations = state.problem.observations
    # Among few loops, two or three blunders look just like noise, so less is let through.
    factor = np.clip(state.fit.dof / observations.width, BEYOND_GNSS, FAR_BEYOND_GNSS)
    limit = float(factor) ** 2 * observations.default_variance
    is_raised = observations.settings.scale is None and state.scale > 2
    return is_raised and observations.typical_variance(state.scale) > limit
