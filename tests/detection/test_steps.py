"""Each step of the search beyond plain snooping has a survey here that goes wrong without it."""

import numpy as np
import pytest

from gpsloop import check
from gpsloop.adjustment.observations import Observations
from gpsloop.detection.search.refitting import finer_if_decisive
from gpsloop.detection.search.screen import Screen
from gpsloop.detection.search.strategy import search
from gpsloop.model.settings import Settings
from gpsloop.simulation import fieldwork as field
from gpsloop.simulation import surveys as sim
from gpsloop.simulation import uneven


def slight_rod_height(rng):
    survey = field.rtk(rng, 30)
    survey.vectors[44:60] += 0.04 * sim.FRAME[2]
    survey.record(range(44, 60), "rod")
    return survey


def knocked_base(rng):
    return field.add_knock(rng, field.rtk(rng))


def a_quarter_wrong_in_sessions(rng):
    return sim.add_blunders(rng, sim.observe(rng, sim.campaign(rng, 12)), 18)


def is_exact(make, seed):
    survey = make(np.random.default_rng(seed))
    findings = check(survey.network()).findings
    told = {frozenset(finding.arcs) for finding in findings if not finding.is_ambiguous}
    return len(told) == len(findings) and told == {arcs for arcs, _ in survey.faults}


@pytest.mark.parametrize(
    ("make", "seed"),
    [
        pytest.param(slight_rod_height, 2, id="the shift of a window"),
        pytest.param(knocked_base, 19, id="the rest of a run"),
        pytest.param(uneven.small_network, 11, id="caution among few loops"),
        pytest.param(a_quarter_wrong_in_sessions, 19, id="crowding"),
    ],
)
def test_the_findings_are_exactly_the_faults(make, seed):
    assert is_exact(make, seed)


def test_gross_errors_that_no_short_loop_shows_are_out_before_the_weights_are_judged():
    rng = np.random.default_rng(0)
    plan = sim.mesh(rng, 100)
    middles = 100 + np.arange(len(plan.pairs))
    halves = np.r_[np.c_[plan.pairs[:, 0], middles], np.c_[middles, plan.pairs[:, 1]]]
    points = np.r_[plan.points, plan.points[plan.pairs].mean(axis=1)]
    survey = sim.observe(rng, sim.Plan(points, halves), optimism=1)
    survey.vectors[7] += [700.1, -400.2, 300.3]
    (finding,) = check(survey.network(), scale=1, floor=0).findings
    assert (8,) in (finding.arcs, *finding.alternatives)


def test_loops_that_still_fail_accuse_the_blunders_that_a_long_loop_hid():
    rng = np.random.default_rng(0)
    survey = sim.add_blunders(rng, sim.observe(rng, sim.mesh(rng, 1000)), 30, sigmas=(6, 10))
    observations = Observations(survey.network(), Settings(), None)
    screen = Screen(observations.system, observations.system.noise.prior)
    vouched = screen.vouched(35 * screen.variance_factor())
    variances = observations.system.noise.prior * screen.variance_factor()
    is_spoiled = np.isin(observations.arcs + 1, list(survey.spoiled_arcs()))
    hidden = vouched & is_spoiled
    accused = screen.accused(vouched, variances, critical=35)
    assert not (accused & ~hidden).any()
    assert accused.sum() > hidden.sum() / 2


def test_a_step_of_the_noise_that_was_spared_is_taken_if_it_shows_a_blunder():
    rng = np.random.default_rng(0)
    survey = sim.observe(rng, sim.mesh(rng, 1500))

    def searched():
        observations = Observations(survey.network(), Settings(), None)
        return search(observations).best, observations.row_of[7]

    def with_coarse_noise(state):
        return state.with_nothing_blamed().with_noise(1.5 * state.variances, ())

    sound, row = searched()
    coarse = with_coarse_noise(sound)
    assert finer_if_decisive(coarse) is coarse

    east = sim.FRAME[0]
    weight = east @ sound.fit.offset_weights[row] @ east
    size = np.sqrt(1.35 * sound.problem.prices.critical / weight)
    survey.vectors[7] += sound.fit.offsets[row] + size * east
    spoiled, row = searched()
    coarse = with_coarse_noise(spoiled)
    assert coarse.gains[row] < 0
    assert finer_if_decisive(coarse).gains[row] > 0
