"""A first guess from short loops alone, with no adjustment for a blunder to distort.

An arc on a loop that closes is vouched for, since two blunders seldom cancel. An arc whose short
loops all fail is set aside, generously: the search re-admits what it can.
"""

from __future__ import annotations

import numpy as np
from scipy.special import chdtri

from gpsloop.adjustment.system import System
from gpsloop.graph.forest import reconnect
from gpsloop.graph.wedges import Pairs
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Ints, Mask

WEDGES_A_PAIR = 16  # dense networks have far more short loops than a first guess needs
BATCH = 8192  # loops tested at once; small enough to stay in the cache
PARTNERS = 2  # later paths that each path is compared with
BEST_SHARE = 0.2  # of the loops: these are sound even if a third of the arcs is wrong
CLOSES = 0.002  # a loop closes unless chance would miss by so much more rarely than this
FINEST = 1e-4  # of the prior variance; a first guess of less would be luck


class Screen:
    """A sample of the loops of two, three and four legs, with their misclosures tested."""

    def __init__(self, system: System, variances: Floats) -> None:
        self.system, self.width = system, system.vectors.shape[1]
        paths, signs, spans = _short_paths(system.size, system.ends)
        # Row -1, all zeros, stands for the missing second leg of a direct path.
        vectors = np.pad(system.vectors, ((0, 1), (0, 0)))
        spread = np.pad(
            system.noise.covariances(variances)[: len(system)], ((0, 1), (0, 0), (0, 0))
        )
        one, other = _partners(spans)
        self.loops: Ints = np.concatenate([paths[one], paths[other]], axis=1)
        signs = np.concatenate([signs[one], -signs[other]], axis=1)
        self.tests: Floats = np.empty(len(self.loops))
        for start in range(0, len(self.loops), BATCH):
            part = slice(start, start + BATCH)
            legs = self.loops[part].T
            sums = np.einsum("kl,lki->ki", signs[part], vectors.take(legs, axis=0))
            self.tests[part] = blocks.squared_size(sums, spread.take(legs, axis=0).sum(axis=0))

    def variance_factor(self) -> float:
        """What the variances must be multiplied by to suit the loops that close best."""
        if not (len(self.tests) and self.system.noise.parts):
            return 1.0
        tests, width = np.sort(self.tests), self.width
        cut, middle = chdtri(width, [CLOSES, (1 + CLOSES) / 2])
        factor = max(tests[int(len(tests) * BEST_SHARE)] / chdtri(width, 1 - BEST_SHARE), FINEST)
        for _ in range(20):
            closing = np.searchsorted(tests, cut * factor, side="right")
            factor = max(tests[closing // 2] / middle, FINEST) if closing else factor
        return float(factor)

    def vouched(self, critical: float) -> Mask:
        """The rows to start from. They join all stations that the network joins."""
        best = np.full(len(self.system) + 1, np.inf)
        np.minimum.at(best, self.loops.ravel(), self.tests.repeat(4))
        best = np.where(np.isinf(best), 0, best)[:-1]
        return reconnect(self.system.size, self.system.ends, best < critical / 2, best)


def _short_paths(size: int, ends: Ints) -> tuple[Ints, Ints, Ints]:
    """Paths of one or two arcs, the direction of each arc, and a key for the two ends."""
    pairs = Pairs(size, ends)
    everyone = np.arange(len(ends))
    downward = 1 - 2 * (pairs.leg & 1)
    paths = [np.c_[everyone, np.full(len(ends), -1)]]
    signs = [np.c_[downward, downward]]
    spans = [pairs.keys[pairs.leg >> 1]]
    for wedges in pairs.wedges(WEDGES_A_PAIR):
        legs = np.c_[wedges.first, wedges.second]
        paths.append(pairs.first_arc[legs >> 1])
        signs.append(np.where(pairs.leg[paths[-1]] == legs, 1, -1))
        spans.append(pairs.tails[wedges.first] * size + pairs.heads[wedges.second])
    keys = np.concatenate(spans)
    order = np.argsort(keys, kind="stable")
    order = order[np.diff(keys[order], prepend=-1) * np.diff(keys[order], append=-1) == 0]
    return np.concatenate(paths)[order], np.concatenate(signs)[order], keys[order]


def _partners(spans: Ints) -> Ints:
    """Pairs of paths with the same two ends: each with the next few, round in a ring."""
    _, starts, sizes = np.unique(spans, return_index=True, return_counts=True)
    start, size = starts.repeat(sizes), sizes.repeat(sizes)
    place = np.arange(len(spans)) - start
    found = []
    for step in range(1, PARTNERS + 1):
        one = np.flatnonzero((2 * step < size) | ((2 * step == size) & (place < step)))
        found.append([one, start[one] + (place[one] + step) % size[one]])
    return np.concatenate(found, axis=1)
