"""Algebra on stacks of symmetric 1x1, 2x2 or 3x3 matrices, in closed form."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import bsr_array

from gpsloop.model.arrays import Floats, Ints, in_batches

# Of the size of its terms. A smaller determinant has lost over nine digits in the closed form.
LEAST_DETERMINANT = 1e-9
FEWEST_SPARSE = 1500  # blocks; more are multiplied twice as fast as one sparse matrix


def _cofactors(blocks: Floats) -> tuple[Floats, Floats]:
    """The matrix of cofactors of each block, and its determinant."""
    width = blocks.shape[1]
    if width == 1:
        return np.ones_like(blocks), blocks[:, 0, 0]
    entries = blocks.reshape(len(blocks), width * width).T
    if width == 2:
        a, b, _, d = entries
        cofactors = np.array([d, -b, -b, a]).T.reshape(blocks.shape)
        return cofactors, a * d - b * b
    a, b, c, _, d, e, _, _, f = entries
    xx = d * f - e * e
    xy = c * e - b * f
    xz = b * e - c * d
    yy = a * f - c * c
    yz = b * c - a * e
    zz = a * d - b * b
    cofactors = np.array([xx, xy, xz, xy, yy, yz, xz, yz, zz]).T.reshape(blocks.shape)
    return cofactors, a * xx + b * xy + c * xz


def _ill_conditioned(blocks: Floats, determinants: Floats) -> Ints:
    """The blocks for which the closed form has cancelled too much, and LAPACK must take over."""
    width = blocks.shape[1]
    middle = width // 2
    size = blocks[:, 0, 0] + blocks[:, -1, -1] + blocks[:, middle, middle]
    return np.flatnonzero(np.abs(determinants) < LEAST_DETERMINANT * np.abs(size) ** width)


@in_batches
def determinant(blocks: Floats) -> Floats:
    """The determinant of each block."""
    determinants = _cofactors(blocks)[1]
    inexact = _ill_conditioned(blocks, determinants)
    if len(inexact):
        determinants = determinants.copy()  # of 1x1 blocks it is a view
        determinants[inexact] = np.linalg.det(blocks[inexact])
    return determinants


@in_batches
def inverse(blocks: Floats) -> Floats:
    """The inverse of each block; the pseudo-inverse of a singular one."""
    cofactors, determinants = _cofactors(blocks)
    scale = np.divide(1, determinants, out=np.zeros(len(blocks)), where=determinants != 0)
    inverses: Floats = np.multiply(cofactors, scale[:, None, None], order="C")
    inexact = _ill_conditioned(blocks, determinants)
    if len(inexact):
        inverses[inexact] = np.linalg.pinv(blocks[inexact], hermitian=True)
    return inverses


def inverse_cholesky(blocks: Floats) -> Floats:
    """The inverse of each block's lower Cholesky factor."""
    width = blocks.shape[1]
    remaining = blocks.transpose(1, 2, 0).copy()
    inverses = np.eye(width)[:, :, None].repeat(len(blocks), axis=2)
    for axis in range(width):
        if not (remaining[axis, axis] > 0).all():
            raise np.linalg.LinAlgError("a block is not positive definite")
        pivots = np.sqrt(remaining[axis, axis])
        later = slice(axis + 1, width)
        column = remaining[axis, later] / pivots
        remaining[later, later] -= column[:, None] * column
        inverses[axis] /= pivots
        inverses[later] -= column[:, None] * inverses[axis]
    return inverses.transpose(2, 0, 1)


def times(blocks: Floats, vectors: Floats) -> Floats:
    """Each block times its vector, or its matrix."""
    if len(blocks) >= FEWEST_SPARSE and blocks.flags.c_contiguous:
        bounds = np.arange(len(blocks) + 1)
        return sparse_times(as_rows(blocks, bounds[:-1], bounds, len(blocks)), vectors)
    if vectors.ndim > 2:
        return blocks @ vectors
    products: Floats = np.einsum("kij,kj->ki", blocks, vectors)
    return products


def as_rows(blocks: Floats, columns: Ints, starts: Ints, column_count: int) -> Any:
    """The sparse matrix of these blocks, in rows that begin at `starts` less its first."""
    width = blocks.shape[1]
    shape = ((len(starts) - 1) * width, column_count * width)
    bounds = (starts - starts[0]).astype(columns.dtype, copy=False)
    return bsr_array((blocks, columns, bounds), shape)


def sparse_times(matrix: Any, values: Floats) -> Floats:
    """A sparse matrix times an array of shape (nodes, axes) or (nodes, axes, cases)."""
    product: Floats = matrix @ values.reshape(matrix.shape[1], *values.shape[2:])
    return product.reshape(-1, *values.shape[1:])


def transpose_some(blocks: Floats, some: Ints) -> None:
    """Transpose these blocks in place."""
    blocks[some] = blocks.take(some, axis=0).mT


def dot(left: Floats, right: Floats) -> Floats:
    """The dot product of each pair of vectors."""
    products: Floats = np.einsum("ki,ki->k", left, right)
    return products


def quadratic_form(blocks: Floats, vectors: Floats) -> Floats:
    """Each vector on both sides of its block: v' B v."""
    return dot(vectors, times(blocks, vectors))


@in_batches
def squared_size(vectors: Floats, covariances: Floats) -> Floats:
    """The squared length of each vector in units of its own sigma: v' C^-1 v."""
    return quadratic_form(inverse(covariances), vectors)


def trace(blocks: Floats) -> Floats:
    """The sum of each block's diagonal."""
    sums: Floats = np.einsum("kii->k", blocks)
    return sums


def diagonal(blocks: Floats) -> Floats:
    """The diagonal of each block, as a view."""
    entries: Floats = np.einsum("kii->ki", blocks)
    return entries


def mean_variance(blocks: Floats) -> Floats:
    """The geometric mean of each block's eigenvalues, which no rotation changes."""
    means: Floats = np.abs(determinant(blocks)) ** (1 / blocks.shape[1])
    return means


@in_batches
def largest_eigenvalue(blocks: Floats) -> Floats:
    """The largest eigenvalue of each block."""
    width = blocks.shape[1]
    mean = diagonal(blocks).mean(axis=1)
    traceless = blocks - mean[:, None, None] * np.eye(width)
    squared_norm = inner(traceless, traceless)
    if width < 3:
        largest: Floats = mean + np.sqrt(squared_norm / 2)
    else:  # the trigonometric solution of the cubic
        radius = np.sqrt(squared_norm / 6)
        cosine = determinant(traceless) / np.maximum(2 * radius**3, np.finfo(float).tiny)
        angle = np.arccos(np.clip(cosine, -1, 1))
        largest = mean + 2 * radius * np.cos(angle / 3)
    return largest


def inner(left: Floats, right: Floats) -> Floats:
    """The sum of the products of the entries, for each pair of blocks."""
    sums: Floats = np.einsum("kij,kij->k", left, right)
    return sums


def joined(blocks: Floats) -> Floats:
    """Whole matrices from square arrays of blocks: (n, k, k, w, w) becomes (n, k w, k w)."""
    count, side, _, width, _ = blocks.shape
    return blocks.transpose(0, 1, 3, 2, 4).reshape(count, side * width, side * width)


def split(matrices: Floats, width: int) -> Floats:
    """Square arrays of blocks from whole matrices: the reverse of `joined`."""
    side = matrices.shape[1] // width
    return matrices.reshape(len(matrices), side, width, side, width).transpose(0, 1, 3, 2, 4)
