import numpy as np
import pytest
import simulation as sim
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from twins import all_loops, dense_adjustment, random_covariances, random_multigraph, seeds

import gpsloop
from gpsloop.adjustment.fit import Design, Fit
from gpsloop.adjustment.observations import Observations
from gpsloop.detection.search.explanation import Explanation, Problem
from gpsloop.detection.search.patch import Patch
from gpsloop.graph.forest import Forest, reconnect
from gpsloop.linalg import blocks
from gpsloop.model.settings import Settings

widths = st.integers(1, 3)


def compare_with_dense(rng, size, ends, width, by_update=False):
    vectors = rng.normal(0, 0.01, (len(ends), width))
    covariances = random_covariances(rng, len(ends), width)
    kept = reconnect(size, ends, rng.random(len(ends)) < 0.8, rng.random(len(ends)))
    design = Design(size, ends, vectors)
    other = reconnect(size, ends, kept ^ (rng.random(len(ends)) < 0.1), rng.random(len(ends)))
    fit = Fit(
        design, covariances, kept, Fit(design, covariances, other).basis if by_update else None
    )
    assert fit.deviance() == approx(Fit(design, covariances, kept).deviance(), abs=1e-6)
    residuals, adjusted, squares = dense_adjustment(size, ends, vectors, covariances, kept)

    assert fit.residuals == approx(residuals, abs=1e-9)
    assert fit.sum_of_squares == approx(squares, abs=1e-7)
    own = np.einsum("kikj->kij", adjusted) * np.where(kept, -1, 1)[:, None, None]
    assert fit.residual_covariances == approx(covariances + own, abs=1e-11)
    assert width * fit.redundancy.sum() == approx(fit.dof, abs=1e-6)
    some = rng.choice(len(ends), 4)
    assert fit.joint_covariance(ends[some]) == approx(adjusted[some][:, :, some], abs=1e-11)
    return fit


@pytest.mark.parametrize("by_update", [False, True])
@given(seeds, widths)
def test_selected_inverse_equals_a_dense_inverse(by_update, seed, width):
    rng = np.random.default_rng(seed)
    compare_with_dense(rng, *random_multigraph(rng, 90, 200), width, by_update)


@pytest.mark.parametrize("shape", [sim.mesh, sim.radial, sim.traverse, sim.islands, sim.grid])
def test_selected_inverse_across_many_fronts(shape):
    rng = np.random.default_rng(0)
    plan = shape(rng, 150)
    fit = compare_with_dense(rng, len(plan.points), plan.pairs, 3)
    assert len(fit.design.sparsity.spans) > 3


@given(seeds, widths)
def test_an_arcs_test_is_what_it_adds_to_the_sum_of_squares(seed, width):
    rng = np.random.default_rng(seed)
    ends = sim.mesh(rng, 9).pairs
    design = Design(9, ends, rng.normal(0, 0.01, (len(ends), width)))
    covariances, arc = random_covariances(rng, len(ends), width), rng.integers(len(ends), size=1)
    with_it = Fit(design, covariances, np.ones(len(ends), bool))
    without = Fit(design, covariances, np.arange(len(ends)) != arc)
    gain = with_it.sum_of_squares - without.sum_of_squares
    assert [*with_it.tests[arc], *without.tests[arc]] == approx([gain, gain])
    for kept, left_out in zip(with_it.offsets(arc), without.offsets(arc), strict=True):
        assert kept == approx(left_out)


@given(seeds)
def test_a_patch_predicts_a_refit_exactly(seed):
    rng = np.random.default_rng(seed)
    network = sim.observe(rng, sim.campaign(rng, 8)).network()
    problem = Problem(Observations(network, Settings(scale=4.0), None))
    held, added = rng.choice(len(problem.occupations), 2, replace=False).tolist()
    out, back, other = rng.choice(problem.rows, 3, replace=False).tolist()
    state = Explanation(problem, ~np.isin(np.arange(problem.rows), [out, back]), (held,), 4.0)
    patch = Patch(state, list(range(problem.rows + 1)), [added])
    start, changes = patch.cost(), set()
    for mistake in (back, problem.rows + held, problem.rows + added, other):
        entry = patch.mistakes.index(mistake)
        if not np.isnan(patch.tests()[entry]):
            patch.toggle(entry)
            changes.add(mistake)
    if np.isfinite(patch.cost() - start) if np.isfinite(start) else False:
        assert patch.cost() - start == approx(
            state.toggled(changes).cost() - state.cost(), abs=1e-5
        )
    refit = state.toggled(changes).fit
    assert patch.offset(patch.mistakes.index(out))[0] == approx(refit.residuals[out], abs=1e-8)


@given(seeds)
def test_bridges_and_series_match_the_loops(seed):
    size, ends = random_multigraph(np.random.default_rng(seed), 7, 9)
    loops = all_loops(ends.tolist())
    through = [{loop for loop in loops if arc in loop} for arc in range(len(ends))]
    classes, _ = Forest(size, ends).series()
    assert (classes < 0).tolist() == [not found for found in through]
    assert (classes[:, None] == classes).tolist() == [[a == b for b in through] for a in through]


@given(seeds, widths)
def test_closed_forms_match_lapack(seed, width):
    stack = random_covariances(np.random.default_rng(seed), 5, width)
    stack[0] = 1e-4 * np.eye(width)
    assert blocks.inverse(stack) == approx(np.linalg.inv(stack))
    assert blocks.largest_eigenvalue(stack) == approx(np.linalg.eigvalsh(stack)[:, -1])


def test_reported_residuals_are_those_of_a_dense_adjustment():
    rng = np.random.default_rng(3)
    survey = sim.observe(rng, sim.mesh(rng, 15))
    result = gpsloop.check(survey.network(), scale=5, floor="2mm")
    covariances = 25 * survey.stated + 0.002**2 * np.eye(3)
    kept, vectors = np.ones(len(covariances)), survey.vectors.round(4)
    residuals, adjusted, squares = dense_adjustment(15, survey.pairs, vectors, covariances, kept)
    variances = np.einsum("kii->ki", covariances) - np.einsum("kiki->ki", adjusted)
    assert result.before.sum_of_squares == approx(squares)
    assert result.arcs.residual == approx(residuals, abs=1e-8)
    assert result.arcs.normalized == approx(residuals / np.sqrt(variances), abs=1e-5)
