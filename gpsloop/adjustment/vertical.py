"""Which way is up, for the noise alone: heights are worse than positions."""

from __future__ import annotations

from typing import Literal

import numpy as np

from gpsloop.model.arrays import Floats, Ints, lengths
from gpsloop.model.network import Network
from gpsloop.model.orientation import Orientation

FLAT = 0.25  # the vectors' spread out of their plane, over their lesser spread within it
BROAD = 0.1  # that lesser spread over the greater; below it, a corridor has no plane
TALL = 1.5  # the stated variance along one axis over that along the next
SAMPLE = 5000  # vectors; enough to find a plane to a fraction of a degree

UpSource = Literal["position", "plane", "covariances"]


def verticals(
    network: Network, orientation: Orientation, arcs: Ints
) -> tuple[Floats, UpSource] | None:
    """A unit vector along the plumb line for each arc, and what told it."""
    if len(network.axes) < 3 or not len(arcs):
        return None
    if orientation.is_known:
        both = sum(orientation.frames(network.ends[arcs, side])[:, 2] for side in (0, 1))
        return _units(np.asarray(both) + 1e-12), "position"
    some = arcs[:: 1 + len(arcs) // SAMPLE]
    if (normal := _normal(network.vectors[some])) is not None:
        return np.tile(normal, (len(arcs), 1)), "plane"
    stated = network.covariances[some]
    if len(stated := stated[~np.isnan(stated[:, 0, 0])]):
        shapes = stated / np.trace(stated, axis1=1, axis2=2)[:, None, None]
        variances, axes = np.linalg.eigh(shapes.mean(axis=0))
        if variances[2] > TALL * variances[1]:
            return np.tile(axes[:, 2], (len(arcs), 1)), "covariances"
    return None


def _normal(vectors: Floats) -> Floats | None:
    """Of the plane in which most vectors lie. Steep ones and blunders count for little."""
    directions = _units(vectors[lengths(vectors) > 0])
    weights = np.ones(len(directions))
    for _ in range(3):
        spreads, axes = np.linalg.eigh((directions.T * weights) @ directions)
        weights = 1 / (1 + (directions @ axes[:, 0] / FLAT) ** 2)
    is_plane = spreads[0] < FLAT**2 * spreads[1] and spreads[1] > BROAD**2 * spreads[2]
    return axes[:, 0] if is_plane else None


def _units(vectors: Floats) -> Floats:
    return vectors / lengths(vectors)[:, None]
