"""The sparse adjustment against a dense twin."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.linalg import block_diag
from twins import (
    dense_adjustment,
    incidence,
    random_covariances,
    random_multigraph,
    reduced_weights,
    seeds,
)

import gpsloop
from gpsloop.adjustment.clusters import Clusters
from gpsloop.adjustment.design import Design, Pattern
from gpsloop.adjustment.fit import Fit
from gpsloop.graph.forest import reconnect
from gpsloop.model.network import CrossCovariances
from gpsloop.simulation import surveys as sim

widths = st.integers(1, 3)


def plain_design(size, ends, vectors, covariances):
    return Design(size, ends, vectors, Clusters(covariances, CrossCovariances()))


def compare_with_dense(rng, size, ends, width, by_update=False):
    vectors = rng.normal(0, 0.01, (len(ends), width))
    covariances = random_covariances(rng, len(ends), width)
    kept = reconnect(size, ends, rng.random(len(ends)) < 0.8, rng.random(len(ends)))
    design = plain_design(size, ends, vectors, covariances)
    other = reconnect(size, ends, kept ^ (rng.random(len(ends)) < 0.1), rng.random(len(ends)))
    basis = Fit(design, covariances, other).basis if by_update else None
    fit = Fit(design, covariances, kept, basis)
    assert fit.deviance() == approx(Fit(design, covariances, kept).deviance(), abs=1e-6)
    residuals, adjusted, squares = dense_adjustment(size, ends, vectors, covariances, kept)

    assert fit.residuals == approx(residuals, abs=1e-9)
    assert fit.sum_of_squares == approx(squares, abs=1e-7)
    assert fit.adjusted_covariances == approx(np.einsum("kikj->kij", adjusted), abs=1e-11)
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
def test_selected_inverse_across_many_rounds_and_fronts(shape):
    rng = np.random.default_rng(0)
    plan = shape(rng, 150)
    fit = compare_with_dense(rng, len(plan.points), plan.pairs, 3)
    sparsity = fit.design.sparsity
    assert sparsity.rounds.nodes or len(sparsity.fronts.spans) > 3


@given(seeds, widths)
def test_offsets_and_tests_with_correlated_rows_and_a_pattern(seed, width):
    """The twin gives each row that is left out a column of its own in a dense design matrix."""
    rng = np.random.default_rng(seed)
    size = 6
    ends = np.array([(a, b) for a in range(size) for b in range(a)] * 2)
    count = len(ends)
    vectors = rng.normal(0, 0.01, (count, width))
    joint = block_diag(*random_covariances(rng, count, width)).reshape(count, width, count, width)
    clusters = rng.permutation(count)[:9].reshape(3, 3).tolist()
    pairs = []
    for rows in [clusters[0] + clusters[1][:1], clusters[2]]:
        shared = rng.normal(0, 0.002, (len(rows), width))
        for (a, left), (b, right) in itertools.product(zip(rows, shared, strict=True), repeat=2):
            joint[a, :, b] += np.outer(left, right)
            if a < b:
                pairs.append((a, b))
    own = np.einsum("kikj->kij", joint)
    pairs = np.array(pairs)
    links = Clusters(own, CrossCovariances(pairs, joint[pairs[:, 0], :, pairs[:, 1]]))
    out = [*clusters[0][:2], int(rng.integers(count))]
    pattern = Pattern(rng.choice(count, 6, replace=False), rng.choice([-1, 1], 6))
    kept = ~np.isin(np.arange(count + 1), [*out, count])
    covariances = np.concatenate([own, 0 * own[:1], links.covariances])
    fit = Fit(Design(size, ends, vectors, links, [pattern]), covariances, kept)

    columns = np.c_[np.eye(count), np.bincount(pattern.rows, pattern.signs, count)]
    for row in range(count + 1):
        others = columns[:, ~kept & (np.arange(count + 1) != row)]
        design = np.kron(np.c_[incidence(size, ends), others], np.eye(width))
        reduced = reduced_weights(design, joint.reshape(count * width, -1))
        moves = np.kron(columns[:, [row]], np.eye(width))
        weight = moves.T @ reduced @ moves
        score = -moves.T @ reduced @ vectors.ravel()
        assert fit.offsets[row] == approx(np.linalg.solve(weight, score), abs=1e-8)
        assert fit.offset_weights[row] == approx(weight, rel=1e-5, abs=1e-2)
        assert fit.tests[row] == approx(score @ np.linalg.solve(weight, score), rel=1e-5)
        if kept[row]:
            assert fit.sum_of_squares == approx(vectors.ravel() @ reduced @ vectors.ravel())
    assert width * fit.redundancy.sum() == approx(fit.dof, abs=1e-5)

    plain = np.kron(incidence(size, ends), np.eye(width))
    reduced = reduced_weights(plain, joint.reshape(count * width, -1))
    assert fit.squares_with_all() == approx(vectors.ravel() @ reduced @ vectors.ravel())


def test_squares_with_all_are_not_guessed_from_too_few_steps():
    rng = np.random.default_rng(0)
    ends = sim.mesh(rng, 100).pairs
    vectors = rng.normal(0, 0.01, (len(ends), 3))
    covariances = random_covariances(rng, len(ends), 3)
    tree = reconnect(100, ends, np.zeros(len(ends), bool), rng.random(len(ends)))
    fit = Fit(plain_design(100, ends, vectors, covariances), covariances, tree)
    assert fit.squares_with_all() is None


def test_a_singular_cluster_is_not_used():
    own = np.ones((2, 1, 1))
    assert Clusters(own, CrossCovariances(np.array([[0, 1]]), own[:1])).ignored == 1


@pytest.mark.parametrize("shape", [sim.mesh, sim.campaign])
def test_reported_residuals_are_those_of_a_dense_adjustment(shape):
    rng = np.random.default_rng(3)
    survey = sim.observe(rng, shape(rng, 15))
    result = gpsloop.check(survey.network(), scale=5, floor="2mm")
    covariances = 25 * survey.stated + 0.002**2 * np.eye(3)
    kept = np.ones(len(covariances))
    vectors = survey.vectors.round(4)
    residuals, adjusted, squares = dense_adjustment(15, survey.pairs, vectors, covariances, kept)
    variances = np.einsum("kii->ki", covariances) - np.einsum("kiki->ki", adjusted)
    assert result.before.sum_of_squares == approx(squares)
    assert result.arcs.residual == approx(residuals, abs=1e-8)
    assert result.arcs.normalized == approx(residuals / np.sqrt(variances), abs=1e-5)


@pytest.mark.parametrize("shape", [sim.mesh, sim.campaign])
def test_totals_with_a_copy_and_a_blunder_are_those_of_a_dense_adjustment(shape):
    rng = np.random.default_rng(3)
    survey = sim.add_blunders(rng, sim.observe(rng, shape(rng, 15)), 1)
    (wrong,) = survey.spoiled_arcs()
    rows = np.append(np.arange(len(survey.pairs)), wrong % len(survey.pairs))
    ends = survey.pairs[rows]
    vectors = survey.vectors.round(4)[rows]
    network = gpsloop.Network.from_arrays(*ends.T, vectors, covariances=survey.stated[rows])
    result = gpsloop.check(network, scale=5, floor="2mm")

    covariances = 25 * survey.stated[rows] + 0.002**2 * np.eye(3)
    kept = np.ones(len(rows), bool)
    assert result.before.sum_of_squares == approx(
        dense_adjustment(15, ends, vectors, covariances, kept)[2]
    )
    kept[[wrong - 1, -1]] = False
    residuals, _, squares = dense_adjustment(15, ends, vectors, covariances, kept)
    assert result.after.sum_of_squares == approx(squares)
    assert result.arcs.residual == approx(residuals, abs=1e-8)
