"""The ranking that `check` shows: diagonal deviations over r = 2, 3 and 4, and over all axes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpsloop.model.arrays import Floats, Ints, Mask
from gpsloop.polynomial.shares import SMALL_EXPONENT, WalkCounter

RANKING_LENGTHS = (2, 3, 4)  # repeats, triangles, and networks that have neither
LARGEST_EXPONENT = 150.0  # four legs of it still fit a double
PEELING_WORK = 60_000  # findings times arcs, up to which they are taken out one by one


@dataclass(frozen=True, eq=False)
class Ranking:
    stations: Floats
    arcs: Floats
    peeled: Floats
    peeled_stations: Floats
    z: float


def rank_by_walks(size: int, ends: Ints, misfits: Floats, findings: Sequence[Ints] = ()) -> Ranking:
    """Deviations at z = 2, or at a z nearer 1 if that would overflow.

    As in the paper, the arcs of the worst finding are then taken out and the rest ranked again.
    Where that would be slow, each finding is ranked with all the others out.
    """
    z, largest = 2.0, float(np.abs(misfits).max(initial=0))
    if largest * np.log(z) > LARGEST_EXPONENT:
        z = 1 + float(f"{0.9 * SMALL_EXPONENT / largest:.1g}") / 2
    counter, present = WalkCounter(size, ends), np.ones(len(ends), bool)

    def deviations(arcs: Mask | None) -> Floats:
        shares: Floats = counter.shares(misfits * np.log(z), RANKING_LENGTHS, arcs)[0].sum(axis=1)
        return np.maximum(shares, 0)  # a walk and its reverse add up to 2 cosh - 2

    first = current = deviations(None)
    peeled, left = first.copy(), list(findings)
    is_one_by_one = len(left) * len(ends) <= PEELING_WORK
    while left:
        taken = left.copy()
        if is_one_by_one:
            taken = [left.pop(int(np.argmax([current[arcs].max() for arcs in left])))]
        else:
            left.clear()
        stays = present.copy()
        stays[np.concatenate(taken)] = False
        current = deviations(stays)
        changed = stays if is_one_by_one else present
        peeled[changed], present = current[changed], stays
    return Ranking(counter.at_stations(first), first, peeled, counter.at_stations(peeled), z)
