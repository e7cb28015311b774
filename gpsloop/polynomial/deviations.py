"""The ranking that `check` shows: diagonal deviations over r = 2, 3 and 4, and over all axes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpsloop.model.arrays import Floats, Ints
from gpsloop.polynomial.shares import SMALL_EXPONENT, WalkCounter

RANKING_LENGTHS = (2, 3, 4)
LARGEST_EXPONENT = 150.0  # four legs of it still fit a double


@dataclass(frozen=True, eq=False)
class Ranking:
    stations: Floats
    arcs: Floats
    z: float


def rank_by_walks(size: int, ends: Ints, misfits: Floats) -> Ranking:
    """Deviations at z = 2, or at a z nearer 1 if that would overflow."""
    z, largest = 2.0, float(np.abs(misfits).max(initial=0))
    if largest * np.log(z) > LARGEST_EXPONENT:
        z = 1 + float(f"{0.9 * SMALL_EXPONENT / largest:.1g}") / 2
    counter, shares = WalkCounter(size, ends), np.zeros(len(ends))
    for axis in misfits.T:
        shares += counter.shares(axis * np.log(z), RANKING_LENGTHS)[0]
    shares = np.maximum(shares, 0)  # a walk and its reverse add up to 2 cosh - 2
    return Ranking(counter.at_stations(shares), shares, z)
