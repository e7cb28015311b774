"""Each arc's share of the trace of A(z)^r - A(1)^r (Dalfó and Fiol).

`exponents` are w ln z, where w is the arc's value less the difference of rough coordinates. That
subtraction is a diagonal similarity: it keeps diagonals and spectra, and leaves only misclosures
in the exponents.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gpsloop.graph.wedges import Pairs, Wedges
from gpsloop.model.arrays import Ints, Mask, Numbers, sum_by
from gpsloop.model.errors import InputError

SMALL_EXPONENT = 2.0
MOST_TERMS = 40_000_000  # in one sparse product, for walks of five legs or more


@dataclass(frozen=True)
class Walks:
    """Sums of z^w over sets of walks, as `count + excess`, so that millimetres are not lost."""

    count: Any
    excess: Any

    def __add__(self, other: Walks) -> Walks:
        return Walks(self.count + other.count, self.excess + other.excess)

    def __mul__(self, other: Walks) -> Walks:
        excess = self.excess * (other.count + other.excess) + self.count * other.excess
        return Walks(self.count * other.count, excess)

    def __matmul__(self, other: Walks) -> Walks:
        excess = self.excess @ (other.count + other.excess) + self.count @ other.excess
        return Walks(self.count @ other.count, excess)

    def __getitem__(self, index: Any) -> Walks:
        if isinstance(index, np.ndarray) and isinstance(self.count, np.ndarray):  # take is quicker
            return Walks(self.count.take(index, axis=0), self.excess.take(index, axis=0))
        return Walks(self.count[index], self.excess[index])

    def summed(self, groups: Ints, size: int) -> Walks:
        return Walks(sum_by(groups, self.count, size), sum_by(groups, self.excess, size))


class WalkCounter:
    """Closed walks on one graph, for any exponents."""

    def __init__(self, size: int, ends: Ints) -> None:
        self.size, self.ends = size, ends
        self.pairs = Pairs(size, ends)
        self._legs = np.concatenate([self.pairs.leg, self.pairs.leg ^ 1])  # forward, then back
        self._kept_wedges: list[Wedges] | None = None

    def shares(
        self, exponents: Numbers, lengths: Iterable[int], present: Mask | None = None
    ) -> tuple[Numbers, Numbers]:
        """Each arc's share for walks of the given lengths together, and the count of those walks.

        The share is A_uv (A^(r-1))_vu + A_vu (A^(r-1))_uv, less the same at z = 1. The way
        back uses only the arcs that are `present`. `exponents` may have a column for each axis.
        """
        lengths = list(lengths)
        both = np.concatenate([exponents, -exponents])
        ones = np.ones((len(both), 1)[: both.ndim])
        if np.abs(both.real).max(initial=0) <= SMALL_EXPONENT:
            walks = self._closed(Walks(ones, np.expm1(both)), lengths, present)
            return walks.excess, walks.count
        # Here the excess of a walk there and back would be the difference of huge numbers.
        counts = self._closed(Walks(ones, 0 * ones), lengths, present).count
        return self._closed(Walks(0 * ones, np.exp(both)), lengths, present).excess - counts, counts

    def at_stations(self, shares: Numbers) -> Numbers:
        """The diagonal: each closed walk leaves its station by one arc and returns by one."""
        return sum_by(self.ends.ravel(), shares.repeat(2), self.size) / 2

    def _closed(self, steps: Walks, lengths: list[int], present: Mask | None) -> Walks:
        usable = (
            steps
            if present is None
            else steps * Walks(np.tile(present, 2).reshape(steps.count.shape), 0)
        )
        legs = usable.summed(self._legs, len(self.pairs.tails))
        returns = self._short_returns(legs, lengths)
        for length in lengths:
            if length > 4:
                returns += self._long_returns(legs, length - 1)
        closed, arcs = steps * returns[self._legs], len(self.ends)
        return closed[:arcs] + closed[arcs:]

    def _wedges(self) -> Iterator[Wedges]:
        """Kept for the next axis, unless the network is so dense that they would not fit."""
        if self._kept_wedges is not None:
            yield from self._kept_wedges
            return
        kept, room = list[Wedges](), 20 * len(self.ends)
        for wedges in self.pairs.wedges():
            room -= len(wedges.first)
            kept = [*kept, wedges] if room > 0 else []
            yield wedges
        self._kept_wedges = kept or None

    def _short_returns(self, legs: Walks, lengths: list[int]) -> Walks:
        """For each leg, the walks back from its head to its tail, for lengths up to four."""
        size = len(legs.count)
        back = legs[np.arange(size) ^ 1]
        returns = back if 2 in lengths else Walks(0 * legs.count, 0 * legs.excess)
        if 4 in lengths:  # walks that are at their top station twice
            there_and_back = (legs * back)[::2].summed(self.pairs.high, self.size)
            returns += back * there_and_back[self.pairs.high.repeat(2)]
        for wedges in self._wedges() if {3, 4} & set(lengths) else ():
            first, second, group = wedges.first, wedges.second, wedges.group
            one, two = legs[first], legs[second]
            if 3 in lengths:
                closes = np.flatnonzero(wedges.closing[group] >= 0)
                third = 2 * wedges.closing[group[closes]] + 1
                a, b, c = one[closes], two[closes], legs[third]
                returns += (b * c).summed(first[closes], size) + (a * b).summed(third, size)
                returns += (c * a).summed(second[closes], size)
            if 4 in lengths:
                one_back, two_back, groups = back[first], back[second], len(wedges.closing)
                out = (one * two).summed(group, groups)[group]
                home = (one_back * two_back).summed(group, groups)[group]
                returns += (two * home).summed(first, size) + (one * home).summed(second, size)
                returns += (two_back * out).summed(first ^ 1, size)
                returns += (one_back * out).summed(second ^ 1, size)
        return returns

    def _long_returns(self, legs: Walks, length: int) -> Walks:
        """The same for any length, as rows of one half power times columns of the other."""
        tails, heads = self.pairs.tails, self.pairs.heads
        degrees = np.bincount(tails, minlength=self.size)

        def matrix(values: Numbers) -> Any:
            return csr_array((values, (tails, heads)), shape=(self.size, self.size))

        refusal = f"Walks of {length + 1} legs", "Up to 4 legs (--max-r 4) works at any size."
        pattern = reached = matrix(np.ones(len(tails)))
        for _ in range((length + 1) // 2 - 1):
            refuse_dense(int(degrees[reached.indices].sum()), *refusal)
            reached = reached @ pattern
        widths = np.diff(reached.indptr)
        refuse_dense(int(widths[tails].sum()), *refusal)

        step = left = right = Walks(matrix(legs.count), matrix(legs.excess))
        for power in range(2, (length + 1) // 2 + 1):
            left = left @ step
            right = left if power <= length // 2 else right
        right = Walks(right.count.T.tocsr(), right.excess.T.tocsr())
        sums = []
        for part in np.array_split(np.arange(len(tails)), 1 + widths[tails].sum() // 2_000_000):
            product = left[heads[part]] * right[tails[part]]
            sums.append((product.count.sum(axis=1), product.excess.sum(axis=1)))
        return Walks(*map(np.concatenate, zip(*sums, strict=True)))


def refuse_dense(terms: int, what: str, remedy: str) -> None:
    if terms > MOST_TERMS:
        raise InputError(f"{what} would take over {MOST_TERMS:,} terms on this network. {remedy}")
