"""Array types, and the few index idioms that the whole package shares."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
Texts = NDArray[np.object_]
Numbers = NDArray[Any]  # real or complex
Arrays = ParamSpec("Arrays")

BATCH = 4096  # rows; their blocks, and a few results, fit in the processor's cache
FEWEST_COUNTED = 2000  # labels; fewer are quicker to sort by comparing them
FEWEST_SPARSE = 10_000  # numbers; fewer are added up before a sparse matrix is built


def in_batches(function: Callable[Arrays, Floats]) -> Callable[Arrays, Floats]:
    """Make a function that works row by row take long arrays in parts that stay in the cache."""

    @functools.wraps(function)
    def batched(*arrays: Any, **options: Any) -> Floats:
        size = len(arrays[0])
        if size <= BATCH:
            return function(*arrays, **options)
        first = function(*(array[:BATCH] for array in arrays), **options)
        result = np.empty((size, *first.shape[1:]))
        result[:BATCH] = first
        for start in range(BATCH, size, BATCH):
            rows = slice(start, start + BATCH)
            result[rows] = function(*(array[rows] for array in arrays), **options)
        return result

    return batched


def ranges(starts: Ints, counts: Ints) -> Ints:
    """The ranges `start .. start + count`, one after another.

    >>> ranges(np.array([5, 0]), np.array([2, 3])).tolist()
    [5, 6, 0, 1, 2]
    """
    before = np.cumsum(counts) - counts
    joined: Ints = np.repeat(starts - before, counts) + np.arange(counts.sum())
    return joined


def sum_by(groups: Ints, values: Numbers, count: int) -> Numbers:
    """Add up the rows of `values` that share a group number."""
    if values.ndim > 1:
        row_size = math.prod(values.shape[1:])
        if values.size < FEWEST_SPARSE:
            cells = groups[:, None] * row_size + np.arange(row_size)
            sums = sum_by(cells.ravel(), values.ravel(), count * row_size)
        else:
            sums = _membership(groups, count, float) @ values.reshape(len(values), row_size)
        return sums.reshape(count, *values.shape[1:])
    if values.dtype == float:
        return np.bincount(groups, values, count).astype(float, copy=False)
    totals = np.zeros(count, values.dtype)
    np.add.at(totals, groups, values)
    return totals


def in_order(pairs: Ints) -> Ints:
    """Each pair with its smaller number first. Sorting along so short an axis is far slower."""
    first, second = pairs.T
    return np.column_stack([np.minimum(first, second), np.maximum(first, second)])


def distinct_pairs(pairs: Ints, size: int) -> tuple[Ints, Ints]:
    """The distinct pairs of numbers below `size`, in order, and which of them each pair is.

    >>> [found.tolist() for found in distinct_pairs(np.array([[1, 0], [0, 2], [1, 0]]), 3)]
    [[[0, 2], [1, 0]], [1, 0, 1]]
    """
    first, second = pairs.T
    order = counting_order(second, size)
    order = order[counting_order(first[order], size)]
    is_new = np.diff((first * size + second)[order], prepend=-1) > 0
    numbers = np.empty(len(pairs), np.intp)
    numbers[order] = np.cumsum(is_new) - 1
    return pairs.take(order[is_new], axis=0), numbers


def find_sorted(table: Ints, keys: Ints) -> Ints:
    """Where each key stands in the sorted `table`, or -1."""
    if not len(table):
        return np.full(len(keys), -1)
    positions = np.minimum(np.searchsorted(table, keys), len(table) - 1)
    return np.where(table[positions] == keys, positions, -1)


def matches(table: Ints, keys: Ints) -> tuple[Ints, Ints]:
    """Every pair of a key and an equal entry of the sorted `table`, as their two positions.

    >>> [found.tolist() for found in matches(np.array([1, 1, 4]), np.array([4, 2, 1]))]
    [[0, 2, 2], [2, 0, 1]]
    """
    starts = table.searchsorted(keys)
    counts = table.searchsorted(keys, side="right") - starts
    return np.arange(len(keys)).repeat(counts), ranges(starts, counts)


def lengths(vectors: Floats) -> Floats:
    """Euclidean length along the last axis."""
    norms: Floats = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    return norms


def codes(labels: Texts) -> tuple[list[str], Ints]:
    """The distinct labels, "" first and then in order of appearance, and each one's number."""
    listed = labels.ravel().tolist()
    if not any(listed):
        return [""], np.zeros(labels.shape, np.intp)
    names = list(dict.fromkeys(["", *listed]))
    number = dict(zip(names, range(len(names)), strict=True))
    numbers = np.fromiter(map(number.__getitem__, listed), np.intp)
    return names, numbers.reshape(labels.shape)


def counting_order(labels: Ints, count: int) -> Ints:
    """The positions in order of their labels, from 0 to `count - 1`; equal ones in their own order.

    >>> counting_order(np.array([2, 0, 2, 1]), 3).tolist()
    [1, 3, 0, 2]
    """
    if len(labels) < FEWEST_COUNTED:
        return np.argsort(labels, kind="stable")
    # Turning a sparse matrix from columns to rows is a counting sort, and takes linear time.
    order: Ints = _membership(labels, count, bool).tocsr().indices.astype(np.intp, copy=False)
    return order


def _membership(labels: Ints, count: int, dtype: type) -> Any:
    """The sparse matrix that has a column for each label, with a one in the label's row."""
    from scipy.sparse import csc_array

    size = len(labels)
    return csc_array((np.ones(size, dtype), labels, np.arange(size + 1)), shape=(count, size))


class Groups:
    """The positions in `labels` that hold each label, from 0 to `count - 1`."""

    def __init__(self, labels: Ints, count: int) -> None:
        self.order: Ints = counting_order(labels, count)
        self.sizes: Ints = np.bincount(labels, minlength=count)
        self.starts: Ints = np.cumsum(self.sizes) - self.sizes

    def __getitem__(self, label: int) -> Ints:
        start = self.starts[label]
        return self.order[start : start + self.sizes[label]]

    def of(self, labels: Ints) -> Ints:
        """The positions of several labels, one after another."""
        return self.order[ranges(self.starts[labels], self.sizes[labels])]


def ranked(deviations: Floats) -> Ints:
    """The positions of the deviations, largest first, and those without a value last."""
    return np.argsort(-np.nan_to_num(deviations, nan=-1.0), kind="stable")
