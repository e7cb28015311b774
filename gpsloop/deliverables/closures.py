"""The loop-closure report: which loops, how far each misses, and whether that is allowed."""

from __future__ import annotations

import itertools
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from gpsloop.adjustment.observations import Observations
from gpsloop.detection.assessment import assess
from gpsloop.detection.facts import Assessment, Verdict
from gpsloop.detection.search.threshold import Threshold
from gpsloop.graph.paths import Neighbours, Route, loops_of
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Mask, lengths, sum_by
from gpsloop.model.errors import InputError
from gpsloop.model.text import natural_key, quoted
from gpsloop.model.units import Allowance

log = logging.getLogger(__name__)

MOST_LOOPS = 250_000  # of one length
MOST_DEAD_ENDS = 5_000_000  # paths that fail to close, over all lengths
MOST_LEGS = 12

Member = TypeVar("Member", int, str)


@dataclass(frozen=True, eq=False)
class Closures:
    """One entry a loop. Lengths are in metres."""

    check: Assessment
    verdict: Verdict
    allowance: Allowance | None  # the user's tolerance; without one, it is statistical
    scale: float
    is_chosen: bool  # by the user's own list of stations
    stations: list[tuple[str, ...]]
    arcs: list[tuple[int, ...]]
    misclosure: Floats  # (loops, axes)
    total: Floats
    horizontal: Floats | None
    vertical: Floats | None
    length: Floats
    ppm: Floats
    tolerance: Floats
    passed: Mask
    sessions: list[str | None]  # the one session that a loop lies within, if it does
    failed_arcs: list[tuple[int, int, int]]  # number, failed loops, all loops; worst first
    failed_stations: list[tuple[str, int, int]]
    capped: dict[int, int]  # for each number of legs whose list was cut short, how many it has

    @property
    def is_statistical(self) -> bool:
        return self.allowance is None

    @property
    def is_capped(self) -> bool:
        return bool(self.capped)

    @property
    def worst_first(self) -> list[int]:
        order: list[int] = np.argsort(-self.total / self.tolerance, kind="stable").tolist()
        return order

    def statistics(self) -> dict[str, tuple[int | None, float, float]]:
        """The best, worst and mean total misclosure: which loop, metres, and ppm."""
        if not self.arcs:
            return {}
        ends = {"best": int(self.total.argmin()), "worst": int(self.total.argmax())}
        known = self.ppm[self.length > 0]
        mean = float(self.total.mean()), float(known.mean()) if len(known) else np.nan
        found = {name: (k, float(self.total[k]), float(self.ppm[k])) for name, k in ends.items()}
        return {**found, "mean": (None, *mean)}


def close_loops(
    observations: Observations,
    *,
    legs: int = 3,
    through: Sequence[str] | None = None,
    tolerance: str | None = None,
) -> Closures:
    if not 2 <= legs <= MOST_LEGS:
        raise InputError(f"--legs takes a number from 2 to {MOST_LEGS}, not {legs}.")
    allowance = None if tolerance is None else Allowance.parse(tolerance, "--tolerance")
    if allowance and not (allowance.metres or allowance.ppm):
        raise InputError("--tolerance must be above zero, like 30mm or 20mm+10ppm.")
    log.info("Listing loops")
    neighbours = Neighbours(observations.size, observations.ends, np.ones(len(observations), bool))
    capped: dict[int, int] = {}
    if through is None:
        routes = _canonical(observations, _all_routes(observations, neighbours, legs, capped))
    else:
        routes = _chosen_routes(observations, neighbours, through)
    check = assess(observations.network, observations.settings, observations.control)

    loop = np.repeat(np.arange(len(routes)), [len(route[1]) for route in routes]).astype(np.intp)
    rows = np.array([row for route in routes for row in route[1]], np.intp)
    leaving = np.array([station for route in routes for station in route[0]], np.intp)
    signs = np.where(observations.ends[rows, 0] == leaving, 1.0, -1.0)
    # Rounding to a nanometre keeps a misclosure of exactly the tolerance on the passing side.
    misclosure = sum_by(loop, observations.vectors[rows] * signs[:, None], len(routes)).round(9)
    is_arc = rows < len(observations.arcs)
    length = sum_by(loop, lengths(observations.vectors[rows]) * is_arc, len(routes))
    total = lengths(misclosure)
    if allowance:
        allowed = np.maximum(allowance.metres + allowance.ppm * 1e-6 * length, 1e-9)
        scale = check.weights.scale
    else:
        scale, critical = _criterion(observations, check, len(routes))
        covariances = sum_by(loop, observations.covariances(scale)[rows], len(routes))
        allowed = _allowed(misclosure, covariances, critical)
    passed = total <= allowed

    horizontal = vertical = None
    if observations.orientation.is_known:
        first = np.array([min(route[0]) for route in routes], np.intp)
        local = blocks.times(observations.orientation.frames(first), misclosure)
        horizontal, vertical = lengths(local[:, :2]), local[:, 2]
    stations = [observations.station_names(route[0]) for route in routes]
    arcs = [observations.arc_numbers(route[1]) for route in routes]
    return Closures(
        check=check,
        verdict="unchecked" if not routes else "pass" if passed.all() else "fail",
        allowance=allowance,
        scale=scale,
        is_chosen=through is not None,
        stations=stations,
        arcs=arcs,
        misclosure=misclosure,
        total=total,
        horizontal=horizontal,
        vertical=vertical,
        length=length,
        ppm=np.divide(1e6 * total, length, out=np.full(len(total), np.nan), where=length > 0),
        tolerance=allowed,
        passed=passed,
        sessions=[_one_session(observations, route[1]) for route in routes],
        failed_arcs=_tally(arcs, passed),
        failed_stations=_tally(stations, passed),
        capped=capped,
    )


def _all_routes(
    observations: Observations, neighbours: Neighbours, legs: int, capped: dict[int, int]
) -> list[Route]:
    routes: list[Route] = []
    dead_ends = 0
    for size in range(2, legs + 1):
        before = len(routes)
        for route in loops_of(neighbours, size):
            if len(routes) - before >= MOST_LOOPS or dead_ends >= MOST_DEAD_ENDS:
                capped[size] = len(routes) - before
                break
            if route:
                routes.append(route)
            else:
                dead_ends += 1
    classes = observations.series[0].tolist()
    covered = {-1} | {classes[row] for route in routes for row in route[1]}
    missed = {series: row for row, series in enumerate(classes) if series not in covered}
    shortest = filter(None, map(neighbours.loop_through, missed.values()))
    return routes + list({frozenset(route[1]): route for route in shortest}.values())


def _canonical(observations: Observations, routes: list[Route]) -> list[Route]:
    """Each loop from its first station by name toward the nearer name, and the list in order."""
    names = observations.network.stations
    by_name = sorted(range(len(names)), key=lambda station: natural_key(names[station]))
    rank = [*np.argsort(by_name).tolist(), len(names)]
    turned = []
    for stations, rows in routes:
        at = min(range(len(stations)), key=lambda k: rank[stations[k]])
        stations, rows = stations[at:] + stations[:at], rows[at:] + rows[:at]
        if (rank[stations[1]], rows[0]) > (rank[stations[-1]], rows[-1]):
            stations, rows = stations[:1] + stations[:0:-1], rows[::-1]
        turned.append((stations, rows))
    return sorted(turned, key=lambda route: (len(route[0]), [rank[s] for s in route[0]], route[1]))


def _chosen_routes(
    observations: Observations, neighbours: Neighbours, names: Sequence[str]
) -> list[Route]:
    """The loop through these stations, once for each choice among repeated baselines."""
    numbers, datum = observations.network.station_numbers, len(observations.network.stations)
    names = names[:-1] if len(names) > 2 and names[0] == names[-1] else names
    for name in names:
        if name not in numbers:
            raise InputError(f"--through: there is no station {quoted(name)}. Check its spelling.")
    stations = [numbers[name] for name in names]
    if len(stations) < 2 or len(set(stations)) < len(stations):
        raise InputError("--through takes two or more stations, each once, like A,B,C.")
    first, last = stations[0], stations[-1]
    closing = len(neighbours[last].get(first, [])) - (len(stations) == 2)
    if closing < 1 and datum in neighbours[first] and datum in neighbours[last]:
        stations.append(datum)  # a traverse between control marks
    choices = []
    for start, end in itertools.pairwise([*stations, first]):
        if end not in neighbours[start]:
            pair = " and ".join(observations.station_names([start, end]))
            raise InputError(f"--through: no enabled arc joins {pair}. List the stations in order.")
        choices.append(neighbours[start][end])
    ways = itertools.product(*choices) if stations[2:] else itertools.combinations(choices[0], 2)
    routes = [(stations, list(rows)) for rows in itertools.islice(ways, MOST_LOOPS + 1)]
    if not 0 < len(routes) <= MOST_LOOPS:
        raise InputError(
            f"--through: these stations give {'too many loops' if routes else 'no loop'}. "
            "Name others, or leave out --through."
        )
    return routes


def _criterion(observations: Observations, check: Assessment, loops: int) -> tuple[float, float]:
    """The scale of the network's clean part, and the critical value for one loop."""
    threshold, scale = Threshold(observations, loops), check.weights.scale
    if check.is_bad_throughout and observations.settings.scale is None:
        return observations.usual_scale, threshold.chi_square
    noise = threshold.noise(scale, check.after.sum_of_squares, check.after.dof)
    return scale, threshold.chi_square * float(noise)


def _allowed(misclosures: Floats, covariances: Floats, critical: float) -> Floats:
    """The radius of the error ellipsoid in the direction of each misclosure."""
    directions = np.where(misclosures.any(axis=1, keepdims=True), misclosures, 1.0)
    return lengths(directions) * np.sqrt(critical / blocks.squared_size(directions, covariances))


def _one_session(observations: Observations, rows: list[int]) -> str | None:
    if observations.is_control(max(rows)):
        return None
    sessions = {observations.network.sessions[observations.arcs[row]] for row in rows}
    return (sessions.pop() or None) if len(sessions) == 1 else None


def _tally(members: Sequence[tuple[Member, ...]], passed: Mask) -> list[tuple[Member, int, int]]:
    failed = Counter(itertools.chain.from_iterable(itertools.compress(members, ~passed)))
    every = Counter(itertools.chain.from_iterable(members))
    rows = [(member, times, every[member]) for member, times in failed.items()]
    return sorted(rows, key=lambda row: (-row[1], row[2]))
