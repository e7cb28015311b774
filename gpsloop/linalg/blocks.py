"""Algebra on stacks of symmetric 1x1, 2x2 or 3x3 matrices, in closed form."""

from __future__ import annotations

import numpy as np

from gpsloop.model.arrays import Floats, Ints


def _cofactors(blocks: Floats) -> tuple[Floats, Floats]:
    width = blocks.shape[1]
    if width == 1:
        return np.ones_like(blocks), blocks[:, 0, 0]
    terms = blocks.reshape(len(blocks), width * width).T
    if width == 2:
        a, b, _, d = terms
        return np.array([d, -b, -b, a]).T.reshape(blocks.shape), a * d - b * b
    a, b, c, _, d, e, _, _, f = terms
    xx, xy, xz = d * f - e * e, c * e - b * f, b * e - c * d
    yy, yz, zz = a * f - c * c, b * c - a * e, a * d - b * b
    cofactors = np.array([xx, xy, xz, xy, yy, yz, xz, yz, zz]).T.reshape(blocks.shape)
    return cofactors, a * xx + b * xy + c * xz


def determinant(blocks: Floats) -> Floats:
    determinants = _cofactors(blocks)[1]
    if len(thin := _ill_conditioned(blocks, determinants)):
        determinants = determinants.copy()
        determinants[thin] = np.linalg.det(blocks[thin])
    return determinants


def _ill_conditioned(blocks: Floats, determinants: Floats) -> Ints:
    """Where the closed form has cancelled more than nine digits, and LAPACK must take over."""
    size = (
        blocks[:, 0, 0] + blocks[:, -1, -1] + blocks[:, blocks.shape[1] // 2, blocks.shape[1] // 2]
    )
    return np.flatnonzero(np.abs(determinants) < 1e-9 * np.abs(size) ** blocks.shape[1])


def inverse(blocks: Floats) -> Floats:
    """The inverse of each block; the pseudo-inverse of a singular one."""
    cofactors, determinants = _cofactors(blocks)
    scale = np.divide(1, determinants, out=np.zeros(len(blocks)), where=determinants != 0)
    inverses: Floats = np.multiply(cofactors, scale[:, None, None], order="C")
    if len(thin := _ill_conditioned(blocks, determinants)):
        inverses[thin] = np.linalg.pinv(blocks[thin], hermitian=True)
    return inverses


def times(blocks: Floats, vectors: Floats) -> Floats:
    products: Floats = np.einsum("kij,kj->ki", blocks, vectors)
    return products


def dot(left: Floats, right: Floats) -> Floats:
    products: Floats = np.einsum("ki,ki->k", left, right)
    return products


def squared_size(vectors: Floats, covariances: Floats) -> Floats:
    """v' C^-1 v: the squared length of each vector in units of its own sigma."""
    return dot(vectors, times(inverse(covariances), vectors))


def diagonal(blocks: Floats) -> Floats:
    entries: Floats = np.einsum("kii->ki", blocks)
    return entries


def mean_variance(blocks: Floats) -> Floats:
    """The geometric mean of the eigenvalues, which no rotation changes."""
    means: Floats = np.abs(determinant(blocks)) ** (1 / blocks.shape[1])
    return means


def largest_eigenvalue(blocks: Floats) -> Floats:
    width = blocks.shape[1]
    mean = diagonal(blocks).mean(axis=1)
    rest = blocks - mean[:, None, None] * np.eye(width)
    square = np.einsum("kij,kij->k", rest, rest)
    if width < 3:
        largest: Floats = mean + np.sqrt(square / 2)
    else:  # the trigonometric solution of the cubic
        radius = np.sqrt(square / 6)
        cosine = determinant(rest) / np.maximum(2 * radius**3, np.finfo(float).tiny)
        largest = mean + 2 * radius * np.cos(np.arccos(np.clip(cosine, -1, 1)) / 3)
    return largest


def inner(left: Floats, right: Floats) -> Floats:
    """The sum of the products of the entries, for each pair of blocks."""
    sums: Floats = np.einsum("kij,kij->k", left, right)
    return sums


def joined(blocks: Floats) -> Floats:
    """Matrices from grids of blocks: (n, k, k, w, w) becomes (n, k w, k w)."""
    count, side, _, width, _ = blocks.shape
    return blocks.transpose(0, 1, 3, 2, 4).reshape(count, side * width, side * width)


def split(matrices: Floats, width: int) -> Floats:
    """The inverse of `joined`."""
    side = matrices.shape[1] // width
    return matrices.reshape(len(matrices), side, width, side, width).transpose(0, 1, 3, 2, 4)
