"""The whole check: search, diagnose, rank, and give the verdict."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from gpsloop.adjustment.fit import Fit
from gpsloop.adjustment.noise import Kind
from gpsloop.adjustment.observations import Observations
from gpsloop.adjustment.summary import Weights, summarise
from gpsloop.adjustment.system import System
from gpsloop.detection import reliability
from gpsloop.detection.back_runs import back_runs, with_back_runs
from gpsloop.detection.diagnosis.causes import diagnose
from gpsloop.detection.diagnosis.findings import Examiner
from gpsloop.detection.facts import Assessment, Mistake, NoisyArcs, Totals, Verdict, as_vector
from gpsloop.detection.search.explanation import Explanation
from gpsloop.detection.search.strategy import Outcome, search
from gpsloop.detection.tolerated import without_ordinary_setups
from gpsloop.detection.watch import near_misses, neighbour
from gpsloop.detection.withheld import copies_in, stale_fits, with_copies
from gpsloop.graph.forest import differences, parts
from gpsloop.model.arrays import Floats, Ints, Mask
from gpsloop.model.background import in_background
from gpsloop.model.control import Control
from gpsloop.model.network import Network
from gpsloop.model.settings import Settings
from gpsloop.polynomial.deviations import Ranking, rank_by_walks

log = logging.getLogger(__name__)

# Times the usual sigma, beyond which a survey is bad throughout. Between these, one for each loop.
BEYOND_GNSS = 2  # with few loops
FAR_BEYOND_GNSS = 10  # with many
BEYOND_STATED = 2  # times a stated sigma; noise within this is what the surveyor expected
MOST_BESIDE_FIT = 1_000_000  # arcs; more take gigabytes to rank, and wait until the fit is freed
MOST_SAMPLED = 5000  # rows of a group; enough for the median of its noise


@dataclass(frozen=True, eq=False)
class Examination:
    """A check together with the adjustment behind it, for the work that follows from one."""

    facts: Assessment
    observations: Observations
    state: Explanation
    undecided: Mask  # the rows that an open alternative may have wrong


def examine(
    network: Network, settings: Settings, control: Control | None, *, for_coordinates: bool = False
) -> Examination:
    """What a check of the network finds, with the adjustment behind it."""
    backs = back_runs(network)
    if len(backs) and settings.kept.isdisjoint(backs.tolist()):
        forward = network.without(backs.tolist())
        rest = examine(forward, settings, control, for_coordinates=for_coordinates)
        return replace(rest, facts=with_back_runs(rest.facts, network, backs))

    observations = Observations(network, settings, control, for_coordinates=for_coordinates)
    examination, ranking = _examine(observations)
    if not for_coordinates:
        examination.state.forget()  # its fit is most of the memory
    return replace(examination, facts=_with_ranking(examination.facts, ranking()))


def _examine(observations: Observations) -> tuple[Examination, Callable[[], Ranking]]:
    """The check without its ranking, and the function that gives the ranking."""
    network = observations.network
    outcome = search(observations)

    log.info("Looking for causes")
    is_overwhelmed = outcome.is_overwhelmed
    if is_overwhelmed:
        best = outcome.best.with_nothing_blamed()
    else:
        best = without_ordinary_setups(outcome.best)
    examiner = Examiner(diagnose(observations, best, outcome.rivals), outcome.untried)
    state = examiner.diagnosis.vouched.cleared(examiner.state)
    fit = reported_fit(observations, state)
    findings = [] if is_overwhelmed else examiner.findings() + stale_fits(examiner, fit)

    copies = copies_in(observations)
    findings, overruled = _standing(with_copies(network, findings, copies), observations.settings)

    log.info("Counting closed walks")
    coordinates = fit.coordinates[observations.node_of]
    rank = partial(_ranking, network, coordinates, findings)
    ranking = rank if len(network) > MOST_BESIDE_FIT else in_background(rank, len(network))
    facts = _facts(examiner, state, fit, findings, outcome)
    before = _totals_before(observations, state, fit, facts.weights)
    facts = replace(facts, before=before, copies=copies, overruled=tuple(overruled))
    return Examination(facts, observations, state, examiner.undecided), ranking


def _totals_before(
    observations: Observations, state: Explanation, fit: Fit, weights: Weights
) -> Totals:
    """The totals with every arc in: from the reported `fit` if it can give them, or a new one."""
    everything = state.with_nothing_blamed()
    whole = with_rigid_setups(observations.whole, everything, everything.kept)
    squares = fit.squares_with_all() if np.array_equal(whole.ends, fit.design.ends) else None
    if squares is None:
        kept = np.ones(len(whole), bool)
        squares = whole.fit(state.variances, kept, factors=state.factors).sum_of_squares
    dof = fit.dof + observations.width * int((~fit.kept).sum())
    return _totals(squares, dof, observations.width, weights)


def _with_ranking(facts: Assessment, ranking: Ranking) -> Assessment:
    arcs = replace(
        facts.arcs, deviation=ranking.arcs, peeled=ranking.peeled, misclosure=ranking.misclosures
    )
    return replace(
        facts,
        arcs=arcs,
        station_deviation=ranking.stations,
        station_peeled=ranking.peeled_stations,
        station_misclosure=ranking.station_misclosures,
        z=ranking.z,
    )


def _facts(
    examiner: Examiner, state: Explanation, fit: Fit, findings: list[Mistake], outcome: Outcome
) -> Assessment:
    """The findings, together with the verdict and every figure that is reported."""
    observations = examiner.observations
    network = observations.network
    is_overwhelmed = outcome.is_overwhelmed
    figures = reliability.arc_figures(observations, state, fit, findings)
    tails = state.problem.prices.tails
    weights = summarise(observations, state.variances, state.estimate.covariance, tails)
    totals = _totals(fit.sum_of_squares, fit.dof, observations.width, weights)
    is_excessive = _is_noise_excessive(observations, state)
    part_count = int(parts(len(network.stations), network.ends[network.enabled]).max()) + 1
    return Assessment(
        network=network,
        control=observations.control,
        verdict=_verdict(state, has_failed=bool(findings) or is_excessive or is_overwhelmed),
        is_noise_excessive=is_excessive,
        is_overwhelmed=is_overwhelmed,
        is_cut_short=outcome.is_cut_short,
        findings=tuple(findings),
        noisy=_noisy_arcs(observations, state),
        loops=len(observations.arcs) - len(network.stations) + part_count,
        parts=part_count,
        weights=weights,
        before=totals,
        after=totals,
        arcs=figures,
        kept=tuple(index + 1 for index in sorted(observations.settings.kept)),
        weak_arcs=reliability.weak_arcs(figures),
        set_up_once=reliability.set_up_once(observations),
        untested_setups=reliability.untested_setups(observations, state),
        has_setups=bool((observations.setups.sizes > 1).any()),
        visited_once=reliability.visited_once(observations),
        sessions_from_order=observations.setups.inferred_sessions,
        cut_off=reliability.cut_off(observations),
        watch=() if is_overwhelmed else tuple(near_misses(examiner)),
        neighbours=tuple(neighbour(examiner, alias) for alias in examiner.aliases),
        is_most_control_wrong=_is_most_control_wrong(observations, state),
        has_few_loops=totals.dof < FAR_BEYOND_GNSS * observations.width,
        coordinates=fit.coordinates[observations.node_of],
        orientation=observations.orientation,
    )


def _standing(findings: list[Mistake], settings: Settings) -> tuple[list[Mistake], list[Mistake]]:
    """The findings that stand, and those that blame something which the surveyor vouches for."""
    standing = []
    overruled = []
    for finding in findings:
        blames_arc = any(number - 1 in settings.kept for number in finding.arcs)
        if blames_arc or not settings.kept_marks.isdisjoint(finding.suspect.marks):
            overruled.append(replace(finding, rivals=(), remedy=None, edits=()))
        else:
            standing.append(finding)
    return standing, overruled


def reported_fit(observations: Observations, state: Explanation) -> Fit:
    """The fit of the whole system, whose figures another program would reproduce."""
    whole = with_rigid_setups(observations.whole, state, state.kept)
    if whole is observations.system:
        return state.fit
    withheld = len(observations.withheld)
    design = whole.design_with(state.displacements, like=state.design)
    # Rows that are not kept leave the normal equations as they were, unless a cluster changes.
    is_alike = np.array_equal(design.clusters.links, state.design.clusters.links)
    basis = None
    if is_alike and whole is observations.whole and design.sparsity is state.design.sparsity:
        basis = replace(state.fit.basis, kept=np.pad(state.fit.basis.kept, (0, withheld)))
    kept = np.pad(state.kept, (0, withheld))
    return whole.fit(state.variances, kept, design, basis, state.factors)


def with_rigid_setups(system: System, state: Explanation, kept: Mask) -> System:
    """The system with each sound set-up merged into its mark, unless set-ups have noise.

    In the search, a set-up without noise of its own is only all but rigid.
    """
    noise = state.problem.noise
    if not noise.is_tie.any() or any(part.kind == Kind.SETUP for part in noise.parts):
        return system
    is_sound_tie = noise.is_tie & kept
    for displacement in state.displacements:
        is_sound_tie[displacement.rows] = False
    marks, setups = state.problem.system.ends[is_sound_tie].T
    merged = np.arange(system.size)
    merged[setups] = marks
    ends = np.where(system.noise.is_tie[:, None], system.ends, merged[system.ends])
    return replace(system, ends=ends)


def _verdict(state: Explanation, *, has_failed: bool) -> Verdict:
    if has_failed:
        return "fail"
    return "pass" if state.fit.dof else "unchecked"


def _noisy_arcs(observations: Observations, state: Explanation) -> tuple[NoisyArcs, ...]:
    """The noisy parts by their arcs, the worst first."""
    found = []
    for part in sorted(state.noisy, key=lambda part: -part.factor):
        arcs = tuple(sorted(observations.arc_numbers(part.rows.tolist())))
        rows = part.rows[part.rows < len(observations.arcs)]
        worst = int(rows[np.where(state.kept[rows], state.fit.tests[rows], -1).argmax()])
        found.append(
            NoisyArcs(
                session=part.session,
                station=part.station,
                arcs=arcs,
                factor=part.factor**0.5,
                worst_arc=observations.arc_numbers([worst])[0],
                worst_offset=as_vector(state.fit.offsets[worst]),
            )
        )
    return tuple(found)


def _ranking(network: Network, coordinates: Floats, findings: list[Mistake]) -> Ranking:
    """The deviations by closed walks, with a place for every arc: NaN for a disabled one."""
    enabled = np.flatnonzero(network.enabled)
    ends = network.ends[enabled]
    misfits = network.vectors[enabled] - differences(coordinates, ends)

    def among_enabled(numbers: Iterable[int]) -> Ints:
        return np.searchsorted(enabled, np.fromiter(numbers, np.intp) - 1)

    of_arcs = [finding for finding in findings if finding.arcs]
    blamed = [among_enabled(finding.arcs) for finding in of_arcs]
    rivals = [among_enabled(chain(*finding.alternatives)) for finding in of_arcs]
    ranking = rank_by_walks(len(network.stations), ends, misfits, blamed, rivals)

    def by_arc(values: Floats) -> Floats:
        table = np.full(len(network), np.nan)
        table[enabled] = values
        return table

    return replace(
        ranking,
        arcs=by_arc(ranking.arcs),
        peeled=by_arc(ranking.peeled),
        misclosures=by_arc(ranking.misclosures),
    )


def _totals(squares: float, dof: int, width: int, weights: Weights) -> Totals:
    if not dof:
        return Totals(sum_of_squares=0.0, dof=0, typical_misclosure=None)
    variance = weights.typical_sigma**2 * squares / dof
    of_triangle = float(np.sqrt(3 * width * variance))
    return Totals(squares, dof, of_triangle)


def _is_most_control_wrong(observations: Observations, state: Explanation) -> bool:
    """Whether several control marks are blamed, and at least half of them."""
    blamed = sum(map(observations.is_control, state.blamed.values()))
    return blamed >= 2 and blamed >= len(observations.control_rows) / 2


def _is_noise_excessive(observations: Observations, state: Explanation) -> bool:
    """Whether any group's noise has grown to cover misclosures that are not noise."""
    weighting = observations.weighting
    noise = weighting.noise
    if not noise.parts:
        return False
    group_count = len(weighting.group_names)
    for group in range(group_count):
        rows = np.flatnonzero(weighting.groups[: len(observations.arcs)] == group)
        if group_count > 1:
            loops = state.fit.redundancy[rows].sum()
        else:
            loops = state.fit.dof / observations.width
        if loops > 0:
            # Among few loops, two or three blunders look just like noise, so less is let through.
            times_usual = float(np.clip(loops, BEYOND_GNSS, FAR_BEYOND_GNSS))
            sample = rows[:: 1 + len(rows) // MOST_SAMPLED]
            fitted = noise.directional(state.variances, sample)
            limit = noise.tolerable(sample, times_usual, BEYOND_STATED)
            if (np.median(fitted / limit, axis=0) > 1).any():
                return True
    return False
