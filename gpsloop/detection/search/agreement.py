"""Which of many uncertain points are the same, found without comparing every pair."""

from __future__ import annotations

import math

import numpy as np

from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Ints

RARELY = 0.002  # a cause is named only if chance would fit as well less often than this
AGREEMENT = 20.0  # chi-square within which two displacements count as the same; 1 in 6,000 miss it
_ASKEW = np.array([0.5345, 0.2673, 0.8018])  # a direction that no survey favours


def along_askew(points: Floats) -> Floats:
    """A sort key that keeps equal points together and, in practice, others apart."""
    keys: Floats = points @ _ASKEW[: points.shape[1]]
    return keys


def agreeing(groups: Ints, points: Floats, covariances: Floats) -> Ints:
    """Pairs of points in one group that are the same within their noise."""
    order = np.lexsort([along_askew(points), groups])
    pairs = np.concatenate([np.c_[order[:-step], order[step:]] for step in (1, 2, 3)])
    pairs = pairs[groups[pairs[:, 0]] == groups[pairs[:, 1]]]
    one, other = pairs.T
    gaps = blocks.squared_size(points[one] - points[other], covariances[one] + covariances[other])
    found: Ints = pairs[gaps < AGREEMENT]
    return found


def chance_of_fit(offset: Floats, covariance: Floats, test: float, candidates: float) -> float:
    """How often an error of this size, in any direction, comes as near to one of the candidates.

    It is the volume of the error ellipsoid at the fit achieved, over that of a shell as thick as
    the error is long. A lucky exact fit counts as no better than an ordinary one.
    """
    width = len(offset)
    ellipsoid = math.sqrt(abs(np.linalg.det(covariance)) * max(test, 2 * width) ** width)
    shell = width * math.pow(max(float(offset @ offset), 1e-60), width / 2)
    return candidates * ellipsoid / shell
