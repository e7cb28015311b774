"""A first guess from short loops alone, with no adjustment for a blunder to distort.

An arc on a loop that closes is vouched for, since two blunders seldom cancel. An arc whose short
loops all fail is set aside, generously: the search readmits what it can.
"""

from __future__ import annotations

import numpy as np
from scipy.special import chdtri

from gpsloop.adjustment.system import System
from gpsloop.graph.forest import reconnect
from gpsloop.graph.short_loops import short_loops
from gpsloop.linalg import blocks
from gpsloop.model.arrays import BATCH, Floats, Ints, Mask

BEST_SHARE = 0.2  # of the loops: these are sound even if a third of the arcs is wrong
CLOSES = 0.002  # a loop closes unless chance would miss by so much more rarely than this
FINEST = 1e-4  # of the prior variance; a first guess of less would be luck
WORST_SHARE = 0.05  # of the loops; only these are tested again once the noise is known
FEWEST_ACCUSERS = 2  # loops; one alone may fail by chance, and cannot tell its legs apart


class Screen:
    """A sample of the loops of two, three and four legs, with their misclosures tested."""

    def __init__(self, system: System, variances: Floats) -> None:
        self.system = system
        self.loops, self._signs = short_loops(system.size, system.ends)
        self.tests = self._tests(variances, slice(None))

    def _tests(self, variances: Floats, chosen: Ints | slice) -> Floats:
        """The squared misclosures of some loops, in their own sigmas."""
        system = self.system
        loops = self.loops[:, chosen]
        signs = self._signs[:, chosen]
        # Row -1, all zeros, stands for a missing leg.
        vectors = np.pad(system.vectors, ((0, 1), (0, 0)))
        covariances = system.noise.covariances(variances)[: len(system)]
        covariances = np.pad(covariances, ((0, 1), (0, 0), (0, 0)))
        tests = np.empty(loops.shape[1])
        for start in range(0, len(tests), BATCH):
            batch = slice(start, start + BATCH)
            legs = loops[:, batch]
            misclosures = np.einsum("lk,lki->ki", signs[:, batch], vectors.take(legs, axis=0))
            spreads = covariances.take(legs, axis=0).sum(axis=0)
            tests[batch] = blocks.squared_size(misclosures, spreads)
        return tests

    def variance_factor(self) -> float:
        """What the variances must be multiplied by to suit the loops that close best."""
        if not (len(self.tests) and self.system.noise.parts):
            return 1.0
        tests = np.sort(self.tests)
        width = self.system.vectors.shape[1]
        cut, middle = chdtri(width, [CLOSES, (1 + CLOSES) / 2])
        factor = max(tests[int(len(tests) * BEST_SHARE)] / chdtri(width, 1 - BEST_SHARE), FINEST)
        for _ in range(20):  # the median of the loops that close, until those stay the same
            closing = np.searchsorted(tests, cut * factor, side="right")
            factor = max(tests[closing // 2] / middle, FINEST)
        return float(factor)

    def vouched(self, critical: float) -> Mask:
        """The rows to start from. They join all stations that the network joins."""
        best = np.full(len(self.system) + 1, np.inf)
        for legs in self.loops:
            np.minimum.at(best, legs, self.tests)
        best = np.where(np.isinf(best), 0, best)[:-1]
        return reconnect(self.system.size, self.system.ends, best < critical / 2, best)

    def accused(self, kept: Mask, variances: Floats, critical: float) -> Mask:
        """The kept rows that account for loops which fail at these variances, with all legs kept.

        A small blunder is vouched for by a long loop that hides it, while tighter ones show it.
        Each of those accuses the leg whose loops close worst on average.
        """
        among_kept = np.flatnonzero(np.append(kept, True)[self.loops].all(axis=0))
        if not len(among_kept):
            return np.zeros_like(kept)
        tests = self.tests[among_kept]
        legs = self.loops.take(among_kept, axis=1) + 1  # so that 0 is a missing leg
        size = len(kept) + 1
        sums = sum(np.bincount(leg, tests, size) for leg in legs)
        means = sums / np.maximum(np.bincount(legs.ravel(), minlength=size), 1)
        means[0] = 0

        count = int(len(tests) * WORST_SHARE)
        worst = np.argpartition(-tests, count)[:count]
        failing = legs[:, worst[self._tests(variances, among_kept[worst]) > critical]]
        culprits = np.take_along_axis(failing, means[failing].argmax(axis=0)[None], axis=0)
        accusers = np.bincount(culprits.ravel(), minlength=size)[1:]
        return accusers >= FEWEST_ACCUSERS
