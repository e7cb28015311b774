"""The search for the most probable explanation of a network's misclosures."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np

from gpsloop.adjustment.observations import Observations
from gpsloop.detection.search.challenge import WORTHWHILE, Challenger, Rival
from gpsloop.detection.search.explanation import Explanation
from gpsloop.detection.search.problem import Problem
from gpsloop.detection.search.proposals import receivers
from gpsloop.detection.search.screen import Screen
from gpsloop.detection.search.snooping import CONVERGED, GROSS, PLENTY_OF_DOF, refitted, snoop
from gpsloop.detection.search.sources import Source, sources
from gpsloop.detection.search.tableau import Tableau
from gpsloop.detection.search.threshold import RIVAL_MARGIN, Threshold
from gpsloop.model.arrays import Floats, Mask, lengths

log = logging.getLogger(__name__)

MOST_PASSES = 16  # of challenging; three are usual
SAMPLE = 2000  # rows; they give each variance that matters to a few percent
PLENTY_OF_LOOPS = 2000  # short ones; with this many, their noise needs no second opinion
NOISY = 4.0  # times the prior's variance: noise this large may be blunders in disguise
WORST_ANTENNA = 1.0  # metres; a larger offset is no wrong antenna type or adapter


@dataclass(frozen=True)
class Outcome:
    best: Explanation
    rivals: list[Rival]
    untried: list[int]  # contested rows that were too many to challenge
    is_overwhelmed: bool = False  # most of the network fails, so no arc is singled out


def search(observations: Observations) -> Outcome:
    """Start from the loops that close, snoop, and challenge until nothing better turns up."""
    log.info("Closing short loops")
    system, noise = observations.system, observations.system.noise
    distinct_tests = int(system.series[0].max(initial=0)) + 1  # rows in series share one
    threshold = Threshold(observations.settings.alpha, distinct_tests, observations.width)
    problem = Problem(system, threshold, range(len(observations.arcs), observations.first_tie))
    screen, patterns = Screen(system, noise.prior), sources(observations)

    def from_noise(factor: float, gross: float) -> Outcome:
        kept = screen.vouched(threshold.chi_square * factor)
        variances = _sampled(problem, kept, noise.rescaled(noise.prior, factor))
        return _improved(snoop(Explanation(problem, kept, variances), gross), patterns)

    outcomes = [first := from_noise(screen.variance_factor(), GROSS)]
    if noise.parts:
        # Large noise may be blunders in disguise, and many blunders may be large noise.
        if len(screen.tests) < PLENTY_OF_LOOPS and _is_noisy(first.best):
            outcomes.append(from_noise(1.0, 1.0))
        if 2 * len(first.best.held) >= system.independent_loops > 0:
            outcomes.append(_improved(snoop(first.best.with_all_kept(), np.inf), patterns))
    if (start := _with_bad_receiver(first.best, patterns)) is not None:
        outcomes.append(_improved(snoop(start), patterns))
    if sound := [outcome for outcome in outcomes if not outcome.is_overwhelmed]:
        return min(sound, key=_cost) if sound[1:] else sound[0]
    return Outcome(first.best.with_all_kept(), [], [], True)


def _cost(outcome: Outcome) -> float:
    """Against an explanation by noise alone, any blame must win clearly."""
    return outcome.best.cost() + RIVAL_MARGIN * bool(outcome.best.held)


def _sampled(problem: Problem, kept: Mask, variances: Floats) -> Floats:
    """A large network's noise is first fitted to a sample, so that it is factored few times."""
    if problem.rows < 2 * SAMPLE or not problem.noise.parts:
        return variances
    log.info("Fitting the noise")
    rows, sample = problem.system.sample(max(SAMPLE, problem.rows // 50))
    state = snoop(Explanation(Problem(sample, problem.threshold), kept[rows], variances))
    return refitted(state, (CONVERGED[0], 0)).variances


def _is_noisy(state: Explanation) -> bool:
    noise, rows = (
        state.problem.noise,
        np.arange(0, state.problem.rows, 1 + state.problem.rows // SAMPLE),
    )
    fitted, prior = (noise.directional(v, rows) for v in (state.variances, noise.prior))
    return bool((fitted > NOISY * prior).any())


def _with_bad_receiver(state: Explanation, patterns: list[Source]) -> Explanation | None:
    """One unit stands in half the arcs, so it can pass for noise or for many bad set-ups."""
    problem, units = state.problem, [source for source in patterns if source.kind == "receiver"]
    if not units or not (len(state.held) > 1 or _is_noisy(state)):
        return None
    is_small = lengths(state.fit.offsets[: problem.rows]) < WORST_ANTENNA
    start = Explanation(problem, state.kept | is_small, problem.noise.prior)
    if not (hypotheses := receivers(start, units[0])):
        return None
    tests = np.nan_to_num(Tableau(start, hypotheses).tests())
    worst = hypotheses[int(tests.argmax())]
    variance_factor = max(start.fit.sum_of_squares / max(start.fit.dof, 1), 1)
    if tests.max() < problem.threshold.chi_square * variance_factor or worst in state.held:
        return None
    return start.toggled({worst})


def _improved(state: Explanation, patterns: list[Source]) -> Outcome:
    challenger = Challenger(patterns)
    for remaining in reversed(range(MOST_PASSES)):
        changes = challenger.improvements(state)
        if not remaining:
            break
        if changes:
            state = snoop(state.toggled(changes))
        elif (better := _with_hidden_pattern(state, challenger)) is not None:
            state = better
        else:
            break
    return Outcome(state, challenger.rivals(state), challenger.untried, state.is_overwhelmed)


def _with_hidden_pattern(state: Explanation, challenger: Challenger) -> Explanation | None:
    """A displacement that spoils many arcs becomes noise, unless held while that is fitted."""
    is_small = state.problem.noise.parts and state.fit.dof < PLENTY_OF_DOF
    if not (is_small and (changes := challenger.nearest_pattern())):
        return None
    trial = state.toggled(changes)
    if not trial.is_connected() or (trial := refitted(trial)).cost() > state.cost() - WORTHWHILE:
        return None
    return snoop(trial)
