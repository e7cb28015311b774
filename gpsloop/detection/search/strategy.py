"""The search for the most probable explanation of a network's misclosures."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np

from gpsloop.detection.search.challenge import Challenger, Rival
from gpsloop.detection.search.doubts import BUSY, blind_occupations, rough_setup_tests
from gpsloop.detection.search.explanation import Explanation, Problem
from gpsloop.detection.search.screen import Screen
from gpsloop.detection.search.settling import is_overwhelmed, rounded_scale, settle
from gpsloop.graph.forest import loop_count, reconnect

log = logging.getLogger(__name__)

MOST_PASSES = 12
MOST_BASE_SETUPS = 8  # each costs a search of its own
PLENTY_OF_LOOPS = 2000  # short ones; with this many, their scale needs no second opinion


@dataclass(frozen=True)
class Outcome:
    best: Explanation
    rivals: list[Rival]
    untried: list[int]  # doubtful mistakes that were too many to challenge
    is_overwhelmed: bool = False  # most of the network fails, so no arc is singled out


def search(problem: Problem) -> Outcome:
    """Start from the loops that close, settle, and challenge until nothing better turns up."""
    log.info("Closing short loops")
    observations = problem.observations
    screen = Screen(observations, observations.size, observations.ends)
    first = _improved(_start(problem, screen, screen.scale()))
    outcomes = [first]
    if observations.settings.scale is None:
        typical, usual = observations.typical_variance, observations.usual_scale
        # A large scale may be blunders in disguise, and many blunders may be a large scale.
        if typical(first.best.scale) > 2 * typical(usual) and len(screen.tests) < PLENTY_OF_LOOPS:
            outcomes.append(_improved(_start(problem, screen, usual)))
        if 2 * first.best.mistake_count >= loop_count(observations.size, observations.ends) > 0:
            outcomes.append(_improved(settle(_all_noise(first.best))))
    if sound := [outcome for outcome in outcomes if not outcome.is_overwhelmed]:
        return min(sound, key=lambda outcome: outcome.best.cost())
    return Outcome(_all_kept(first.best), [], [], True)


def _start(
    problem: Problem, screen: Screen, scale: float, setups: tuple[int, ...] = ()
) -> Explanation:
    scale = problem.observations.settings.scale or rounded_scale(scale)
    kept = screen.vouched(scale, problem.threshold.chi_square)
    return settle(Explanation(problem, kept, setups, scale))


def _all_noise(state: Explanation) -> Explanation:
    """Every row kept, with a scale large enough to cover them."""
    observations, state = state.problem.observations, _all_kept(state)
    variance = observations.typical_variance(state.scale) * state.fit.sum_of_squares / state.fit.dof
    return state.followed_by(state.kept, (), rounded_scale(observations.scale_for(variance)))


def _improved(state: Explanation) -> Outcome:
    state = _with_base_setups(state)
    challenger = Challenger()
    for remaining in reversed(range(MOST_PASSES)):
        if is_overwhelmed(state):
            return Outcome(state, [], [], True)
        changes = challenger.improvements(state)
        if not changes or not remaining:
            break
        state = settle(_reconnected(state.toggled(changes)))
    return Outcome(state, challenger.rivals(), challenger.untried)


def _reconnected(state: Explanation) -> Explanation:
    """Changes that are each sound may, together, cut a part of the network off."""
    if not _all_kept(state, state.setups).is_connected():
        return _reconnected(Explanation(state.problem, state.kept, state.setups[:-1], state.scale))
    rows, design = state.problem.rows, state.problem.design(state.setups)
    kept = reconnect(design.size, design.ends[:rows], state.kept, np.zeros(rows))
    return Explanation(state.problem, kept, state.setups, state.scale)


def _all_kept(state: Explanation, setups: tuple[int, ...] = ()) -> Explanation:
    return Explanation(state.problem, np.ones_like(state.kept), setups, state.scale)


def _with_base_setups(state: Explanation) -> Explanation:
    """Try the set-ups of base stations, which have too many arcs for a patch."""
    problem, observations = state.problem, state.problem.observations
    occupations = problem.occupations
    tried: set[int] = set()
    while len(tried) < MOST_BASE_SETUPS and (occupations.sizes > BUSY).any():
        # The blame for a base's error may have fallen on its rovers' other arcs.
        troubled = np.zeros(observations.size, bool)
        troubled[observations.ends[~state.kept]] = True
        slots = occupations.slots[observations.series[0][occupations.slots >> 1] >= 0]
        group, far = occupations.of_slot[slots], observations.ends.ravel()[slots ^ 1]
        checked = np.maximum(np.bincount(group, minlength=len(occupations)), 1)
        share = np.bincount(group[troubled[far]], minlength=len(occupations)) / checked
        suspicion = np.maximum(
            2 * share, 2 * rough_setup_tests(state) / problem.threshold.chi_square
        )
        # Or on the few ties that alone could test it.
        suspicion[[o for o, rows in blind_occupations(state).items() if len(rows) > 1]] = np.inf
        suspicion[occupations.sizes <= BUSY] = 0
        suspicion[list(tried)] = 0
        if suspicion.max() < 1:
            break
        tried.add(candidate := int(suspicion.argmax()))
        setups = tuple(sorted([*state.setups, candidate]))
        if _all_kept(state, setups).is_connected():
            design = problem.design(setups)
            screen = Screen(observations, design.size, design.ends[: problem.rows])
            state = min(state, _start(problem, screen, state.scale, setups), key=Explanation.cost)
    return state
