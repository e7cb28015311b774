"""The search: from each of a few starts, make moves for as long as the score falls."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import chdtrc, chdtri

from gpsloop.adjustment.observations import Observations
from gpsloop.detection.search.explanation import OVERWHELMING_COUNT, Explanation
from gpsloop.detection.search.hypotheses import Blunder, Move
from gpsloop.detection.search.noisy import Parts
from gpsloop.detection.search.offers import Offers
from gpsloop.detection.search.prices import HEAVY_TAILS, USUAL_TAILS, Prices, tails_of
from gpsloop.detection.search.problem import SAMPLE, Problem
from gpsloop.detection.search.refitting import finer_if_decisive, refitted
from gpsloop.detection.search.rows import snooping
from gpsloop.detection.search.screen import Screen
from gpsloop.detection.search.sequences import sequences
from gpsloop.model.background import in_background

log = logging.getLogger(__name__)

GROSS = 9.0  # times the critical value: three times the sigma, more than a first guess is out by
FINE_PILOT = 10  # samples; with more rows, one factor spared pays for settling a sample's noise


@dataclass(frozen=True)
class Outcome:
    """Where a search ends."""

    best: Explanation
    rivals: list[Move]  # to other explanations that are nearly as good
    untried: list[Blunder]  # contested blunders that were too many to weigh
    is_overwhelmed: bool  # so much fails that nothing can be singled out
    is_cut_short: bool = False  # there were more shared causes than could be weighed


def search(observations: Observations) -> Outcome:
    """The explanation with the least score that the loop reaches from any start."""
    log.info("Closing short loops")
    problem = _problem(observations)
    kinds = sequences(observations)
    parts = Parts.of(observations)
    outcomes = []
    for start in _starts(problem):
        if _weights_fail(start):
            return Outcome(start, [], [], is_overwhelmed=True)
        outcomes.append(descend(start, Offers(problem, kinds, parts)))
    outcome = min(outcomes, key=lambda outcome: (outcome.is_overwhelmed, outcome.best.score))
    repriced = _with_its_tails(outcome.best)
    if repriced is outcome.best:
        return outcome
    return descend(repriced, Offers(repriced.problem, kinds, parts))


def descend(state: Explanation, offers: Offers) -> Outcome:
    """Take the first move that lowers the score, with the noise refitted, until none does."""
    state = refitted(state)
    while True:
        log.info("Adjusting, with %d set aside", len(state.blamed))
        score = state.score
        for move in offers.moves(state):
            trial = state.after(move)
            if state.problem.is_large:
                state.forget()  # one factor at a time, since it is most of the memory
            trial = refitted(trial)
            if trial.score < score - state.problem.least_gain:
                state = trial
                break
        else:
            finer = finer_if_decisive(state)
            if finer is state:
                break
            state = finer
    return Outcome(
        state, offers.rivals, offers.swaps.untried, state.is_overwhelmed, offers.is_cut_short
    )


def _problem(observations: Observations) -> Problem:
    system = observations.system
    # Without stated sigmas, nothing tells a poor arc from a good one.
    tails = USUAL_TAILS if observations.weighting.is_stated.all() else HEAVY_TAILS
    prices = Prices(
        chance=observations.settings.alpha / system.distinct_tests,
        width=observations.width,
        has_up=system.noise.up is not None,
        tails=tails if system.noise.parts else math.inf,
    )
    return Problem(system, prices, range(len(observations.arcs), observations.first_tie))


def _starts(problem: Problem) -> Iterator[Explanation]:
    """The explanations from which the loop sets out, each without its gross errors."""
    # 1. The noise of the short loops that close best.
    if problem.is_large:
        yield _without_errors(_large_start(problem), beyond=GROSS)
        return
    screen = Screen(problem.system, problem.noise.prior)
    first = _without_errors(_screened(problem, screen, screen.variance_factor()), beyond=GROSS)
    yield first

    # 2. Ordinary noise, since several blunders can pass together as a larger one.
    if problem.noise.parts:
        second = _without_errors(_screened(problem, screen, 1.0), beyond=1.0)
        if (first.kept & ~second.kept).any():
            yield second


def _large_start(problem: Problem) -> Explanation:
    """As near to the end as a start can be without an adjustment of the whole."""
    screened = in_background(partial(Screen, problem.system, problem.noise.prior), problem.rows)
    problem.system.design  # noqa: B018 - meanwhile, since ordering the nodes is slow too
    screen = screened()
    start = _screened(problem, screen, screen.variance_factor())
    if problem.noise.parts:
        start = _with_sampled_noise(start)
    prices = start.problem.prices
    if prices.tails == HEAVY_TAILS:  # then too many sound loops fail
        return start
    kept = start.kept & ~screen.accused(start.kept, start.variances, prices.critical)
    return replace(start, kept=problem.canonical(kept, np.zeros(problem.rows)))


def _screened(problem: Problem, screen: Screen, factor: float) -> Explanation:
    """With the rows that the short loops vouch for, at so many times the prior variances."""
    kept = screen.vouched(problem.prices.critical * factor)
    kept = problem.canonical(kept, np.zeros(problem.rows))
    return Explanation(problem, kept, problem.noise.rescaled(problem.noise.prior, factor))


def _without_errors(state: Explanation, beyond: float) -> Explanation:
    """After snooping at so many times the critical value, before the noise can swallow an error."""
    while True:
        limit = beyond * state.problem.prices.critical
        move = snooping(state, failing=(state.fit.tests > limit) & (state.gains > 0))
        if not move.added:
            return state
        following = state.after(move)
        score = state.score
        state.forget()
        if following.score > score - state.problem.least_gain or following.is_overwhelmed:
            return following
        state = following


def _weights_fail(state: Explanation) -> bool:
    """Whether weights that are not fitted are so far out that sound rows would fail in droves."""
    if state.problem.noise.parts or not state.fit.dof:
        return False
    prices = state.problem.prices
    _, firsts = np.unique(state.problem.system.series[0], return_index=True)
    tests = state.fit.tests[firsts[state.fit.testable[firsts]]]
    variance_factor = max(np.median(tests) / chdtri(prices.width, 0.5), 1)
    sound_failures = len(tests) * chdtrc(prices.width, prices.critical / variance_factor)
    return bool(sound_failures > OVERWHELMING_COUNT)


def _with_sampled_noise(state: Explanation) -> Explanation:
    """With the noise and the tails of a sample, so that the whole is factored few times."""
    log.info("Fitting the noise")
    problem = state.problem
    rows, sample = problem.system.sample(max(SAMPLE, problem.rows // 50))
    small = Problem(sample, problem.prices)
    kept = small.canonical(state.kept[rows], np.zeros(len(rows)))
    start = _without_errors(Explanation(small, kept, state.variances), beyond=GROSS)
    pilot = _with_its_tails(descend(start, Offers(small)).best)
    if problem.rows > FINE_PILOT * SAMPLE:
        pilot = refitted(pilot, per_dof=0)
    return Explanation(replace(problem, prices=pilot.problem.prices), state.kept, pilot.variances)


def _with_its_tails(state: Explanation) -> Explanation:
    """At the prices that suit the tails of its own kept rows; itself, if those are its prices."""
    problem = state.problem
    if problem.prices.tails != USUAL_TAILS:
        return state
    tests = state.fit.tests[state.fit.kept & state.fit.testable]
    tails = tails_of(tests[:: 1 + len(tests) // (5 * SAMPLE)], problem.prices)
    if tails == problem.prices.tails:
        return state
    repriced = replace(problem, prices=replace(problem.prices, tails=tails))
    return replace(state, problem=repriced, known_design=state.design, basis=state.fit.basis)
