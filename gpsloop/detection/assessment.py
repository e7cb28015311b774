"""The whole check: search, diagnose, rank, and give the verdict."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

import numpy as np

from gpsloop.adjustment.fit import Fit
from gpsloop.adjustment.observations import Observations
from gpsloop.adjustment.summary import Weights, summarise
from gpsloop.adjustment.system import System
from gpsloop.detection import reliability
from gpsloop.detection.diagnosis.causes import diagnose
from gpsloop.detection.diagnosis.findings import Examiner
from gpsloop.detection.facts import Assessment, Mistake, Totals, Verdict
from gpsloop.detection.search.explanation import Explanation
from gpsloop.detection.search.strategy import search
from gpsloop.detection.watch import near_misses, neighbour
from gpsloop.detection.withheld import stale_fits, with_copies
from gpsloop.graph.forest import differences, parts
from gpsloop.model.arrays import Floats, Mask
from gpsloop.model.control import Control
from gpsloop.model.network import Network
from gpsloop.model.settings import Settings
from gpsloop.polynomial.deviations import Ranking, rank_by_walks

log = logging.getLogger(__name__)

# Times the usual sigma, beyond which a survey is bad throughout: with few loops, and with many.
BEYOND_GNSS, FAR_BEYOND_GNSS = 2, 10
BEYOND_STATED = 2  # times a stated sigma; noise within this is what the surveyor expected


@dataclass(frozen=True, eq=False)
class Examination:
    """A check together with the adjustment behind it, for the work that follows from one."""

    facts: Assessment
    observations: Observations
    state: Explanation
    undecided: Mask  # the rows that an open alternative may have wrong


def assess(network: Network, settings: Settings, control: Control | None) -> Assessment:
    return examine(network, settings, control).facts


def examine(
    network: Network, settings: Settings, control: Control | None, *, for_coordinates: bool = False
) -> Examination:
    observations = Observations(network, settings, control, for_coordinates=for_coordinates)
    outcome = search(observations)
    log.info("Looking for causes")
    examiner = Examiner(diagnose(observations, outcome.best, outcome.rivals), outcome.untried)
    state = examiner.state
    fit = reported_fit(observations, state, state.kept)
    findings = [] if outcome.is_overwhelmed else examiner.findings() + stale_fits(examiner, fit)
    copied = np.flatnonzero(observations.original != np.arange(len(network)))
    copies = dict(
        zip((copied + 1).tolist(), (observations.original[copied] + 1).tolist(), strict=True)
    )
    findings = with_copies(network, findings, copies)

    log.info("Counting closed walks")
    coordinates = fit.coordinates[observations.node_of]
    ranking = _ranking(network, coordinates, findings)
    figures = reliability.arc_figures(
        observations, state, fit, findings, (ranking.arcs, ranking.peeled)
    )
    weights = summarise(observations, state.variances, state.estimate.covariance)
    after = _totals(fit, weights)
    is_excessive = _is_excessive(observations, state)
    verdict: Verdict = "pass" if state.fit.dof else "unchecked"
    if findings or is_excessive or outcome.is_overwhelmed:
        verdict = "fail"
    ends, stations = network.ends[network.enabled], len(network.stations)
    part_count = int(parts(stations, ends).max()) + 1
    wrong_marks = sum(map(observations.is_control, state.held))
    setups = observations.setups
    facts = Assessment(
        network=network,
        control=control,
        verdict=verdict,
        is_noise_excessive=is_excessive,
        is_overwhelmed=outcome.is_overwhelmed,
        findings=tuple(findings),
        loops=len(observations.arcs) - stations + part_count,
        parts=part_count,
        weights=weights,
        before=after,
        after=after,
        arcs=figures,
        station_deviation=ranking.stations,
        station_peeled=ranking.peeled_stations,
        z=ranking.z,
        weak_arcs=reliability.weak_arcs(figures),
        set_up_once=reliability.set_up_once(observations),
        untested_setups=reliability.untested_setups(observations, state),
        has_setups=bool((setups.sizes > 1).any()),
        sessions_from_order=setups.inferred_sessions,
        cut_off=reliability.cut_off(observations),
        copies=copies,
        watch=() if outcome.is_overwhelmed else tuple(near_misses(examiner)),
        neighbours=tuple(neighbour(examiner, alias) for alias in examiner.aliases),
        is_most_control_wrong=2 <= wrong_marks >= len(observations.marks) / 2,
        has_few_loops=after.dof < FAR_BEYOND_GNSS * observations.width,
        coordinates=coordinates,
        orientation=observations.orientation,
    )
    undecided = examiner.undecided
    if state.held or len(observations.withheld):
        everything = state.with_all_kept()
        everything = everything if state.patterns else state.keeping(everything.kept)
        if not for_coordinates:  # one factor at a time, since it is most of the memory
            del fit, examiner, outcome
            state.forget()
        before = reported_fit(observations, everything, everything.kept, with_withheld=True)
        facts = replace(facts, before=_totals(before, weights))
    return Examination(facts, observations, state, undecided)


def reported_fit(
    observations: Observations, state: Explanation, kept: Mask, *, with_withheld: bool = False
) -> Fit:
    """The fit of the whole system, whose figures another program would reproduce."""
    whole = with_rigid_setups(observations.whole, state, kept)
    if whole is observations.system and kept is state.kept:
        return state.fit
    patterns = [state.problem.members(hypothesis) for hypothesis in state.patterns]
    kept = np.pad(kept, (0, len(observations.withheld)), constant_values=with_withheld)
    return whole.fit(state.variances, kept, whole.design_with(patterns) if patterns else None)


def with_rigid_setups(system: System, state: Explanation, kept: Mask) -> System:
    """A set-up without noise of its own is all but rigid in the search. Here it joins its mark."""
    noise = state.problem.noise
    if not noise.is_tie.any() or any(part.kind == "setup" for part in noise.parts):
        return system
    ties, nodes = noise.is_tie & kept, np.arange(system.size)
    for hypothesis in state.patterns:
        ties[state.problem.members(hypothesis).rows] = False
    marks, setups = state.problem.system.ends[ties].T
    nodes[setups] = marks
    ends = np.where(system.noise.is_tie[:, None], system.ends, nodes[system.ends])
    return replace(system, ends=ends)


def _ranking(network: Network, coordinates: Floats, findings: list[Mistake]) -> Ranking:
    arcs = np.flatnonzero(network.enabled)
    misfits = network.vectors[arcs] - differences(coordinates, network.ends[arcs])
    wrong = [np.searchsorted(arcs, np.array(f.arcs, np.intp) - 1) for f in findings if f.arcs]
    ranking = rank_by_walks(len(network.stations), network.ends[arcs], misfits, wrong)
    every = np.full((2, len(network)), np.nan)
    every[:, arcs] = ranking.arcs, ranking.peeled
    return replace(ranking, arcs=every[0], peeled=every[1])


def _totals(fit: Fit, weights: Weights) -> Totals:
    if not fit.dof:
        return Totals(0.0, 0, None)
    variance = weights.typical_sigma**2 * fit.sum_of_squares / fit.dof
    return Totals(fit.sum_of_squares, fit.dof, float(np.sqrt(3 * fit.design.width * variance)))


def _is_excessive(observations: Observations, state: Explanation) -> bool:
    """Whether any group's noise has grown to cover misclosures that are not noise."""
    weighting, noise = observations.weighting, observations.weighting.noise
    if not noise.parts:
        return False
    for number in range(len(weighting.group_names)):
        rows = np.flatnonzero(weighting.groups[: len(observations.arcs)] == number)
        # Among few loops, two or three blunders look just like noise, so less is let through.
        loops = (
            state.fit.redundancy[rows].sum()
            if len(weighting.group_names) > 1
            else state.fit.dof / observations.width
        )
        if loops > 0:
            rows = rows[:: 1 + len(rows) // 5000]
            fitted = noise.directional(state.variances, rows)
            limit = noise.tolerable(
                rows, float(np.clip(loops, BEYOND_GNSS, FAR_BEYOND_GNSS)), BEYOND_STATED
            )
            if (np.median(fitted / limit, axis=0) > 1).any():
                return True
    return False
