"""Dalfó and Fiol's limit for large z: only the closed walks that miss the most survive."""

from __future__ import annotations

import numpy as np

from gpsloop.model.arrays import Floats, Groups, Ints, ranges, sum_by
from gpsloop.polynomial.matrix import SAME_LENGTH
from gpsloop.polynomial.shares import refuse_dense


def leading_term(size: int, ends: Ints, values: Floats, length: int) -> tuple[float, Floats]:
    """The highest power p in diag A(z)^r, and the limit of that diagonal over z^p.

    The limit counts, at each station, the closed walks that miss by p. Walks are extended a leg
    at a time, keeping for each start and end only those of the greatest weight.
    """
    legs = Groups(ends.ravel(), size)
    heads, weights = ends[:, ::-1].ravel(), np.c_[values, -values].ravel()
    start = here = np.arange(size)
    weight, number = np.zeros(size), np.ones(size)
    for _ in range(length):
        fans = legs.sizes[here]
        refuse_dense(4 * int(fans.sum()), f"The limit at {length} legs", "Leave out --limit.")
        taken = legs.order[ranges(legs.starts[here], fans)]
        keys, walk = np.unique(start.repeat(fans) * size + heads[taken], return_inverse=True)
        longer = weight.repeat(fans) + weights[taken]
        weight = np.full(len(keys), -np.inf)
        np.maximum.at(weight, walk, longer)
        is_longest = longer > weight[walk] - SAME_LENGTH
        number = sum_by(walk, number.repeat(fans) * is_longest, len(keys))
        start, here = np.divmod(keys, size)
    power = float(weight[start == here].max())
    leading = (start == here) & (weight > power - SAME_LENGTH)
    return round(power, 8), sum_by(start[leading], number[leading], size)
