"""Each arc's share of the trace of A(z)^r - A(1)^r (Dalfó and Fiol).

`exponents` are w ln z, where w is the arc's value less the difference of rough coordinates. That
subtraction is a diagonal similarity: it keeps diagonals and spectra, and leaves only misclosures
in the exponents.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from gpsloop.graph.wedges import Pairs, Wedges
from gpsloop.model.arrays import Ints, Mask, Numbers, sum_by
from gpsloop.model.errors import InputError
from gpsloop.model.spelling import option

SMALL_EXPONENT = 2.0  # up to this, z^w - 1 is carried in place of z^w
LONGEST_SHORT_WALK = 4  # legs; up to this, walks are counted from wedges, with no matrix powers
MOST_TERMS = 40_000_000  # in one sparse product, for walks of five legs or more
_BATCH_TERMS = 2_000_000  # multiplied at once, to bound the memory
_KEPT_WEDGES_PER_ARC = 20  # more are found again for each count, to bound the memory


@dataclass(frozen=True)
class Walks:
    """Sets of walks: how many each has, and their `total` of z^w, perhaps a row for each axis."""

    count: Any
    total: Any

    def __add__(self, other: Self) -> Self:
        return type(self)(self.count + other.count, self.total + other.total)

    def __mul__(self, other: Self) -> Self:
        return self.followed_by(other, operator.mul)

    def __matmul__(self, other: Self) -> Self:
        return self.followed_by(other, operator.matmul)

    def followed_by(self, other: Self, times: Callable[[Any, Any], Any]) -> Self:
        """Each of these walks and then each of the others, paired as the product pairs them."""
        return type(self)(times(self.count, other.count), times(self.total, other.total))

    def __getitem__(self, index: Any) -> Self:
        """Some of the sets; or some rows, if they form a sparse matrix."""
        if not isinstance(self.count, np.ndarray):
            return type(self)(self.count[index], self.total[index])
        if isinstance(index, slice):
            return type(self)(self.count[index], self.total[..., index])
        return type(self)(self.count.take(index), self.total.take(index, axis=-1))

    def mapped(self, function: Callable[[Any], Any]) -> Self:
        """With a linear function applied to the counts and to the totals."""
        return type(self)(function(self.count), function(self.total))

    def add_at(self, places: Ints, other: Self) -> None:
        """Add other walks to those at some places, which may repeat."""
        np.add.at(self.count, places, other.count)
        for own, added in zip(np.atleast_2d(self.total), np.atleast_2d(other.total), strict=True):
            np.add.at(own, places, added)

    def summed(self, groups: Ints, size: int) -> Self:
        """The walks of each group together, for groups from 0 to `size - 1`."""
        sums = self.mapped(lambda values: np.zeros((*values.shape[:-1], size), values.dtype))
        sums.add_at(groups, self)
        return sums


class FineWalks(Walks):
    """Walks whose total is of z^w - 1, so that millimetres are not lost."""

    def followed_by(self, other: Self, times: Callable[[Any, Any], Any]) -> Self:
        """The same product, for totals that leave out their counts."""
        total = times(self.total, other.count + other.total) + times(self.count, other.total)
        return type(self)(times(self.count, other.count), total)


class WalkCounter:
    """Closed walks on one graph, for any exponents."""

    def __init__(self, size: int, ends: Ints) -> None:
        self.size = size
        self.ends = ends
        self.pairs = Pairs(size, ends)
        self._legs = np.concatenate([self.pairs.leg, self.pairs.leg ^ 1])  # forward, then back
        self._kept_wedges: list[Wedges] | None = None

    def shares(
        self, exponents: Numbers, lengths: Iterable[int], present: Mask | None = None
    ) -> tuple[Numbers, Numbers]:
        """Each arc's share for walks of the given lengths together, and the count of those walks.

        The share is A_uv (A^(r-1))_vu + A_vu (A^(r-1))_uv, less the same at z = 1. The way
        back uses only the arcs that are `present`. `exponents` may have a row for each axis.
        """
        lengths = list(lengths)
        both = np.concatenate([exponents, -exponents], axis=-1)
        ones = np.ones(both.shape[-1])
        if np.abs(both.real).max(initial=0) <= SMALL_EXPONENT:
            walks = self._closed(FineWalks(ones, np.expm1(both)), lengths, present)
            return walks.total, walks.count
        # Here z^w - 1 of a walk there and back would be the difference of huge numbers.
        walks = self._closed(Walks(ones, np.exp(both)), lengths, present)
        return walks.total - walks.count, walks.count

    def at_stations(self, shares: Numbers) -> Numbers:
        """The diagonal, from arcs' shares: a closed walk leaves by one arc and returns by one."""
        return sum_by(self.ends.ravel(), shares.repeat(2), self.size) / 2

    def _closed(self, steps: Walks, lengths: list[int], present: Mask | None) -> Walks:
        """For each arc, the closed walks that begin along it, in either direction."""
        usable = steps
        if present is not None:
            usable = steps.mapped(lambda values: values * np.tile(present, 2))
        legs = usable.summed(self._legs, len(self.pairs.tails))
        returns = self._short_returns(legs, lengths)
        for length in lengths:
            if length > LONGEST_SHORT_WALK:
                returns += self._long_returns(legs, length - 1)
        closed = steps * returns[self._legs]
        arcs = len(self.ends)
        return closed[:arcs] + closed[arcs:]

    def _wedges(self) -> Iterator[Wedges]:
        """The batches of wedges. They are kept for the next count, if they fit."""
        if self._kept_wedges is not None:
            yield from self._kept_wedges
            return
        kept: list[Wedges] = []
        room = _KEPT_WEDGES_PER_ARC * len(self.ends)
        for wedges in self.pairs.wedges():
            room -= len(wedges.first)
            if room > 0:
                kept.append(wedges)
            else:
                kept.clear()
            yield wedges
        self._kept_wedges = kept or None

    def _short_returns(self, legs: Walks, lengths: list[int]) -> Walks:
        """For each leg, the walks back from its head to its tail, for lengths up to four."""
        back = legs[np.arange(len(legs.count)) ^ 1]
        returns = legs.mapped(np.zeros_like)
        if 2 in lengths:
            returns += back
        if 4 in lengths:  # walks that are at their top station twice
            there_and_back = (legs[::2] * back[::2]).summed(self.pairs.high, self.size)
            returns += back * there_and_back[self.pairs.high.repeat(2)]
        if 3 not in lengths and 4 not in lengths:
            return returns
        for wedges in self._wedges():
            first = legs[wedges.first]
            second = legs[wedges.second]
            if 3 in lengths:
                _add_triangles(returns, wedges, first, second, legs=legs)
            if 4 in lengths:
                _add_quadrilaterals(returns, wedges, first, second, back=back)
        return returns

    def _long_returns(self, legs: Walks, length: int) -> Walks:
        """For each leg, the walks of any `length` back from its head to its tail.

        They are rows of one half power of A times columns of the other.
        """
        tails = self.pairs.tails
        heads = self.pairs.heads
        terms = self._require_sparse(length)

        step = legs.mapped(self._sparse)
        left = step
        right = step
        for power in range(2, (length + 1) // 2 + 1):
            left = left @ step
            if power <= length // 2:
                right = left
        right = right.mapped(lambda matrix: matrix.T.tocsr())

        counts = []
        totals = []
        for batch in np.array_split(np.arange(len(tails)), 1 + terms // _BATCH_TERMS):
            product = left[heads[batch]] * right[tails[batch]]
            counts.append(product.count.sum(axis=1))
            totals.append(product.total.sum(axis=1))
        return type(legs)(np.concatenate(counts), np.concatenate(totals))

    def _require_sparse(self, length: int) -> int:
        """The number of terms that `_long_returns` takes. Too many are refused."""
        tails = self.pairs.tails
        degrees = np.bincount(tails, minlength=self.size)
        what = f"Walks of {length + 1} legs"
        remedy = f"Up to 4 legs ({option('max_r', '4')}) works at any size."
        adjacency = self._sparse(np.ones(len(tails)))
        reached = adjacency
        for _ in range((length + 1) // 2 - 1):
            refuse_dense(int(degrees[reached.indices].sum()), what, remedy)
            reached = reached @ adjacency
        row_sizes = np.diff(reached.indptr)
        terms = int(row_sizes[tails].sum())
        refuse_dense(terms, what, remedy)
        return terms

    def _sparse(self, values: Numbers) -> Any:
        """The matrix with each leg's value in the row of its tail and the column of its head."""
        places = (self.pairs.tails, self.pairs.heads)
        return csr_array((values, places), shape=(self.size, self.size))


def _add_triangles(
    returns: Walks, wedges: Wedges, first: Walks, second: Walks, *, legs: Walks
) -> None:
    """Add, for each side of a triangle, the way back along the other two.

    `first` and `second` are the walks along the two legs of each wedge.
    """
    group, closing = wedges.groups
    closed = np.flatnonzero(closing[group] >= 0)
    third_legs = 2 * closing[group[closed]] + 1
    first = first[closed]
    second = second[closed]
    third = legs[third_legs]
    returns.add_at(wedges.first[closed], second * third)
    returns.add_at(third_legs, first * second)
    returns.add_at(wedges.second[closed], third * first)


def _add_quadrilaterals(
    returns: Walks, wedges: Wedges, first: Walks, second: Walks, *, back: Walks
) -> None:
    """Add the ways back for walks that go out by one wedge and home by one with the same ends."""
    group, closing = wedges.groups
    first_back = back[wedges.first]
    second_back = back[wedges.second]
    out = (first * second).summed(group, len(closing))[group]
    home = (first_back * second_back).summed(group, len(closing))[group]
    returns.add_at(wedges.first, second * home)
    returns.add_at(wedges.second, first * home)
    returns.add_at(wedges.first ^ 1, second_back * out)
    returns.add_at(wedges.second ^ 1, first_back * out)


def refuse_dense(terms: int, what: str, remedy: str) -> None:
    """Raise `InputError` if a step would take more terms than fit in memory."""
    if terms > MOST_TERMS:
        raise InputError(f"{what} would take over {MOST_TERMS:,} terms on this network. {remedy}")
