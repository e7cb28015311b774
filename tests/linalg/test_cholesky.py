"""The sparse factor against a dense matrix, wherever the rounds end and the fronts begin."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.linalg import block_diag
from twins import incidence, random_covariances, seeds

from gpsloop.linalg import blocks, cholesky, fronts, rounds, update
from gpsloop.linalg.cholesky import Factor, Sparsity


def random_matrix(rng, size, width):
    """The places of a positive definite matrix's blocks, and the matrix as (n, n, axes, axes)."""
    pairs = np.argwhere(np.triu(rng.random((size, size)) < rng.uniform(1, 6) / size, 1))
    pairs = rng.permuted(pairs, axis=1)
    dense = np.zeros((size, size, width, width))
    dense[*pairs.T] = rng.uniform(-1, 1, (len(pairs), width, width))
    dense[np.diag_indices(size)] = rng.uniform(-1, 1, (size, width, width))
    matrix = blocks.joined(dense[None])[0]
    matrix = matrix + matrix.T
    matrix += np.diag(np.abs(matrix).sum(axis=1) + 0.1)
    return pairs, matrix


@given(seeds, st.integers(1, 3), st.sampled_from([1, 10, 100]), st.sampled_from([2, 5, 50]))
def test_every_answer_is_that_of_the_dense_matrix(seed, width, fewest, most):
    rng = np.random.default_rng(seed)
    size = 60
    pairs, matrix = random_matrix(rng, size, width)
    inverse = np.linalg.inv(matrix)
    with (
        patch.multiple(rounds, FEWEST_NODES=fewest, MOST_NEIGHBOURS=most),
        patch.multiple(cholesky, BLOCKS_AT_ONCE=17, NODES_AT_ONCE=7, MOST_COPIED=40),
        patch.multiple(fronts, PANEL=4, LEAST_SHARED=500, LARGE_FRONT=25 * width),
        patch.multiple(blocks, FEWEST_SPARSE=20),
    ):
        sparsity = Sparsity(size, pairs, width)
        factor = Factor(sparsity, blocks.split(matrix[None], width)[0][*sparsity.places.T])
        selected = factor.selected_inverse()
        loads = rng.normal(size=(size, width, 2))
        solution = factor.solve(loads)

    assert selected == approx(blocks.split(inverse[None], width)[0][*sparsity.places.T])
    assert factor.log_determinant() == approx(np.linalg.slogdet(matrix)[1])
    solved = (inverse @ loads.reshape(-1, 2)).reshape(loads.shape)
    assert solution == approx(solved)
    assert factor.solve(loads[:, :, 0]) == approx(solved[:, :, 0])
    assert factor.quadratic(loads) == approx(loads.reshape(-1, 2).T @ solved.reshape(-1, 2))
    some = rng.permutation(size)[:5]
    sparse = np.zeros_like(loads)
    sparse[some] = loads[some]
    flat = sparse.reshape(-1, 2)
    assert factor.quadratic_at(some, loads[some]) == approx(flat.T @ inverse @ flat)


@pytest.mark.parametrize("size", [3, 300])
def test_a_matrix_that_is_not_positive_definite_is_refused(size):
    sparsity = Sparsity(size, np.c_[np.zeros(size - 1, int), np.arange(1, size)], 1)
    matrix = np.ones((2 * size - 1, 1, 1))
    matrix[0] = 1000
    matrix[2] = -1
    with pytest.raises(np.linalg.LinAlgError):
        Factor(sparsity, matrix)


def test_rounds_take_nearly_all_of_a_traverse():
    size = 10_000
    ring = np.c_[np.arange(size), np.roll(np.arange(size), 1)]
    assert Sparsity(size, ring, 3).fronts.size < 200


@pytest.mark.parametrize("edges_at_once", [1, 2, 5])
def test_an_updated_factor_answers_as_the_updated_matrix(edges_at_once):
    rng = np.random.default_rng(0)
    size = 30
    pairs, matrix = random_matrix(rng, size, 3)
    sparsity = Sparsity(size, pairs, 3)
    base = Factor(sparsity, blocks.split(matrix[None], 3)[0][*sparsity.places.T])
    covariances = random_covariances(rng, 5, 3)
    with patch.multiple(update, MOST_LOADS=size * edges_at_once):
        factor = update.UpdatedFactor(base, pairs[:5], covariances)

    design = np.kron(incidence(size, pairs[:5]), np.eye(3))
    inverse = np.linalg.inv(matrix + design.T @ block_diag(*np.linalg.inv(covariances)) @ design)
    assert factor.selected_inverse() == approx(
        blocks.split(inverse[None], 3)[0][*sparsity.places.T]
    )
    loads = rng.normal(size=(3 * size, 2))
    assert factor.quadratic(loads.reshape(size, 3, 2)) == approx(loads.T @ inverse @ loads)
