"""The ranking that `check` shows: diagonal deviations over r = 2, 3 and 4, and over all axes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gpsloop.model.arrays import Floats, Ints, Mask, lengths
from gpsloop.polynomial.shares import SMALL_EXPONENT, WalkCounter

PAPER_Z = 2.0
RANKING_LENGTHS = (2, 3, 4)  # repeats, triangles, and networks that have neither
LARGEST_EXPONENT = 150.0  # four legs of it still fit a double
PEELING_WORK = 60_000  # findings times arcs, up to which they are taken out one by one


@dataclass(frozen=True, eq=False)
class Ranking:
    """The deviation of each station and arc, at one z."""

    stations: Floats
    arcs: Floats
    peeled: Floats  # of each arc, with the arcs of worse findings taken out
    peeled_stations: Floats
    misclosures: Floats  # the peeled deviations as lengths; NaN for what is on no short loop
    station_misclosures: Floats
    z: float


def rank_by_walks(
    size: int,
    ends: Ints,
    misfits: Floats,
    findings: Sequence[Ints] = (),
    rivals: Sequence[Ints] = (),
) -> Ranking:
    """Deviations at z = 2, or at a z nearer 1 if that would overflow.

    As in the paper, the arcs of the worst finding are then taken out and the rest ranked again.
    Where that would be slow, each finding is ranked with all the others out. `rivals` has the
    other arcs that each finding may be in, which leave with it so as not to seem sound.
    """
    z = _safe_z(float(np.abs(misfits).max(initial=0)))
    counter = WalkCounter(size, ends)
    exponents = np.multiply(misfits.T, np.log(z), order="C")

    def deviations(present: Mask | None) -> Floats:
        """For each arc, its share on each axis, and last the number of its walks."""
        shares, counts = counter.shares(exponents, RANKING_LENGTHS, present)
        shares = np.maximum(shares, 0)  # a walk and its reverse add up to 2 cosh - 2
        return np.vstack([shares, counts - _retraced(size, ends, present)]).T

    unpeeled = deviations(None)
    if len(findings) * len(ends) <= PEELING_WORK:
        suspects = list(map(np.append, findings, rivals)) or findings
        peeled = _peel_one_by_one(deviations, unpeeled, suspects)
    else:
        present = np.ones(len(ends), bool)
        present[np.concatenate(list(findings))] = False
        peeled = deviations(present)
    at_stations = np.column_stack([counter.at_stations(column) for column in peeled.T])
    return Ranking(
        stations=counter.at_stations(_total(unpeeled)),
        arcs=_total(unpeeled),
        peeled=_total(peeled),
        peeled_stations=_total(at_stations),
        misclosures=_as_misclosures(peeled, z),
        station_misclosures=_as_misclosures(at_stations, z),
        z=z,
    )


def _total(deviations: Floats) -> Floats:
    """The shares, summed over the axes."""
    totals: Floats = deviations[:, :-1].sum(axis=1)
    return totals


def _retraced(size: int, ends: Ints, present: Mask | None) -> Floats:
    """How many of each arc's walks only go out and back, and so close whatever was measured."""
    if present is None:
        present = np.ones(len(ends), bool)
    degrees = np.bincount(ends[present].ravel(), minlength=size)
    return np.where(present, 2.0 * degrees[ends.T].sum(axis=0), 0.0)


def _as_misclosures(deviations: Floats, z: float) -> Floats:
    """The misclosure m that, in each of the walks, would give these shares: cosh(m ln z) - 1."""
    walks = np.where(deviations[:, -1:] > 0, deviations[:, -1:], np.nan)
    exponents = 2 * np.arcsinh(np.sqrt(deviations[:, :-1] / walks / 2))
    return lengths(exponents) / float(np.log(z))


def _safe_z(largest_misfit: float) -> float:
    """The paper's z, or else a round one so near 1 that every exponent is small."""
    if largest_misfit * np.log(PAPER_Z) > LARGEST_EXPONENT:
        one_digit = float(f"{0.9 * SMALL_EXPONENT / largest_misfit:.1g}")
        return 1 + one_digit / 2
    return PAPER_Z


def _peel_one_by_one(
    deviations: Callable[[Mask], Floats], unpeeled: Floats, findings: Sequence[Ints]
) -> Floats:
    """Take out the worst finding, rank again, and so on. An arc keeps its last deviation."""
    peeled = unpeeled.copy()
    current = unpeeled
    present = np.ones(len(unpeeled), bool)
    remaining = list(findings)
    while remaining:
        worst = int(np.argmax([_total(current[arcs]).max() for arcs in remaining]))
        present[remaining.pop(worst)] = False
        current = deviations(present)
        peeled[present] = current[present]
    return peeled
