import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from twins import random_covariances, seeds

from gpsloop.linalg import blocks


@given(seeds, st.integers(1, 3))
def test_closed_forms_match_lapack(seed, width):
    stack = random_covariances(np.random.default_rng(seed), 5, width)
    stack[0] = 1e-4 * np.eye(width)
    assert blocks.inverse(stack) == approx(np.linalg.inv(stack))
    assert blocks.inverse_cholesky(stack) == approx(np.linalg.inv(np.linalg.cholesky(stack)))
    assert blocks.largest_eigenvalue(stack) == approx(np.linalg.eigvalsh(stack)[:, -1])
