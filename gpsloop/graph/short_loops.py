"""A sample of the loops of two, three and four legs, which touches every arc that has one."""

from __future__ import annotations

import numpy as np

from gpsloop.graph.wedges import Pairs
from gpsloop.model.arrays import Ints, ranges

WEDGES_A_PAIR = 16  # dense networks have far more short loops than a sample needs
PARTNERS = 2  # later paths that each path is closed with


def short_loops(size: int, ends: Ints) -> tuple[Ints, Ints]:
    """The arcs of the loops, with -1 for a missing leg, and their directions: (4, loops) each."""
    paths, signs, spans = _short_paths(size, ends)
    order = np.argsort(spans, kind="stable")
    one, other = order[_partners(spans[order])]
    legs = np.concatenate([paths.take(one, axis=1), paths.take(other, axis=1)])
    return legs, np.concatenate([signs.take(one, axis=1), -signs.take(other, axis=1)])


def _short_paths(size: int, ends: Ints) -> tuple[Ints, Ints, Ints]:
    """Paths of one or two arcs, the direction of each arc, and a key for the two ends."""
    pairs = Pairs(size, ends)
    downward = (1 - 2 * (pairs.leg & 1)).astype(np.int8)
    paths = [np.stack([np.arange(len(ends)), np.full(len(ends), -1)])]
    signs = [np.stack([downward, downward])]
    spans = [pairs.keys[pairs.leg >> 1]]
    arc_of_leg = pairs.first_arc.repeat(2)
    sign_of_leg = np.outer(downward[pairs.first_arc], np.array([1, -1], np.int8)).ravel()
    for wedges in pairs.wedges(WEDGES_A_PAIR):
        legs = np.stack([wedges.first, wedges.second])
        paths.append(arc_of_leg[legs])
        signs.append(sign_of_leg[legs])
        spans.append(wedges.spans())
    return np.concatenate(paths, axis=1), np.concatenate(signs, axis=1), np.concatenate(spans)


def _partners(spans: Ints) -> Ints:
    """Pairs of paths with the same two ends: each with the next few, round in a ring."""
    starts = np.flatnonzero(np.diff(spans, prepend=-1))
    sizes = np.diff(starts, append=len(spans))
    found = []
    for step in range(1, PARTNERS + 1):
        # Half way round a ring, only half of the pairs are new.
        counts = np.select([2 * step < sizes, 2 * step == sizes], [sizes, step])
        one = ranges(starts, counts)
        other = one + step
        is_past_end = other >= (starts + sizes).repeat(counts)
        found.append([one, np.where(is_past_end, other - sizes.repeat(counts), other)])
    return np.concatenate(found, axis=1)
