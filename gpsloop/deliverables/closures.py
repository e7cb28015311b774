"""The loop-closure report: which loops, how far each misses, and whether that is allowed."""

from __future__ import annotations

import itertools
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array

from gpsloop.adjustment.estimation import UNEXPLAINED_SCATTER
from gpsloop.adjustment.priors import spans_of
from gpsloop.deliverables.marks import MarkGraph
from gpsloop.deliverables.routes import all_routes, canonical, chosen_routes
from gpsloop.detection.assessment import Examination
from gpsloop.detection.facts import Assessment, Verdict
from gpsloop.detection.search.threshold import Threshold
from gpsloop.graph.paths import Neighbours
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Ints, Mask, lengths, sum_by
from gpsloop.model.errors import InputError
from gpsloop.model.units import Allowance

log = logging.getLogger(__name__)

MOST_LEGS = 12  # longer loops are too many to list in any network that has them

Member = TypeVar("Member", int, str)


@dataclass(frozen=True, eq=False)
class Closures:
    """One entry a loop. Lengths are in metres."""

    check: Assessment
    verdict: Verdict
    allowance: Allowance | None  # the user's tolerance; without one, it is statistical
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
    checked: Examination,
    *,
    legs: int = 3,
    through: Sequence[str] | None = None,
    tolerance: str | None = None,
) -> Closures:
    """Only measured arcs make loops: a copy or a fitted arc closes them by construction."""
    if not 2 <= legs <= MOST_LEGS:
        raise InputError(f"--legs takes a number from 2 to {MOST_LEGS}, not {legs}.")
    allowance = (
        None
        if tolerance is None
        else Allowance.parse(tolerance, "--tolerance", roots=("legs", "km"))
    )
    if allowance is not None and not allowance:
        raise InputError("--tolerance must be above zero, like 30mm or 20mm+10ppm.")
    log.info("Listing loops")
    observations = checked.observations
    graph = MarkGraph(observations, observations.arcs)
    neighbours = Neighbours(graph.size, graph.ends, np.ones(len(graph), bool))
    capped: dict[int, int] = {}
    if through is None:
        routes = canonical(graph, all_routes(graph, neighbours, legs, capped))
    else:
        routes = chosen_routes(graph, neighbours, through)

    loop = np.repeat(np.arange(len(routes)), [len(route[1]) for route in routes]).astype(np.intp)
    steps = np.array([leg for route in routes for leg in route[1]], np.intp)
    leaving = np.array([station for route in routes for station in route[0]], np.intp)
    signs = np.where(graph.ends[steps, 0] == leaving, 1.0, -1.0)
    # Rounding to a nanometre keeps a misclosure of exactly the tolerance on the passing side.
    misclosure = sum_by(loop, graph.vectors[steps] * signs[:, None], len(routes)).round(9)
    spans = np.pad(spans_of(graph.network, graph.arcs), (0, len(graph) - len(graph.arcs)))
    length, total = sum_by(loop, spans[steps], len(routes)), lengths(misclosure)
    if allowance:
        arcs_in = np.bincount(loop, steps < len(graph.arcs), len(routes))
        allowed = np.maximum(sum(allowance.terms(length, arcs_in)), 1e-9)
    else:
        allowed = _statistical(checked, loop, graph.rows[steps], signs, misclosure)
    passed = total <= allowed

    horizontal = vertical = None
    if observations.orientation.is_known:
        first = np.array([min(route[0]) for route in routes], np.intp)
        local = blocks.times(observations.orientation.frames(first), misclosure)
        horizontal, vertical = lengths(local[:, :2]), local[:, 2]
    stations = [graph.names(route[0]) for route in routes]
    arcs = [graph.arc_numbers(route[1]) for route in routes]
    return Closures(
        check=checked.facts,
        verdict="unchecked" if not routes else "pass" if passed.all() else "fail",
        allowance=allowance,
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
        sessions=[_one_session(graph, route[1]) for route in routes],
        failed_arcs=_tally(arcs, passed),
        failed_stations=_tally(stations, passed),
        capped=capped,
    )


def _statistical(
    checked: Examination, loop: Ints, rows: Ints, signs: Floats, misclosure: Floats
) -> Floats:
    """Each loop against its own covariance under the noise model, with alpha shared by all."""
    observations, state, count = checked.observations, checked.state, len(misclosure)
    noise, width = observations.system.noise, observations.width
    passes = csr_array((signs, (loop, rows)), shape=(count, observations.rows))
    # A loop that changes from one set-up of a mark to another passes along both their ties.
    ties = np.flatnonzero(noise.is_tie)
    entering = passes @ observations.system.design.matrix[:, observations.ends[ties, 1]]
    passes = passes - entering @ csr_array(
        (np.ones(len(ties)), (np.arange(len(ties)), ties)), shape=(len(ties), observations.rows)
    )
    is_trusted = not checked.facts.is_bad_throughout
    variances = state.variances if is_trusted else noise.prior
    blocks_of = noise.covariances(variances).reshape(-1, width * width)
    squares, (one, other) = passes.multiply(passes), noise.clusters.links.T
    covariances = squares @ blocks_of[: observations.rows]
    if len(one):
        covariances += passes[:, one].multiply(passes[:, other]) @ blocks_of[observations.rows :]
    covariances = covariances.reshape(count, width, width)
    threshold = Threshold(observations.settings.alpha, count, width)
    critical = np.full(count, threshold.chi_square)
    if noise.parts and count:
        every = np.arange(observations.rows)
        parts = squares @ noise.contributions(variances, every)[:, -1]
        shares = parts / (squares @ noise.directional(variances, every)[:, -1])[:, None]
        uncertainty = (
            blocks.dot(shares @ state.estimate.covariance, shares) + UNEXPLAINED_SCATTER / 3
        )
        usual = squares @ (noise.usual * ~noise.is_tie) / blocks.mean_variance(covariances)
        critical *= threshold.inflation(2 / uncertainty, usual)
    return _allowed(misclosure, covariances, critical)


def _allowed(misclosures: Floats, covariances: Floats, critical: Floats) -> Floats:
    """The radius of the error ellipsoid in the direction of each misclosure."""
    directions = np.where(misclosures.any(axis=1, keepdims=True), misclosures, 1.0)
    return lengths(directions) * np.sqrt(critical / blocks.squared_size(directions, covariances))


def _one_session(graph: MarkGraph, legs: list[int]) -> str | None:
    if graph.is_control(max(legs)):
        return None
    sessions = {graph.network.sessions[graph.arcs[leg]] for leg in legs}
    return (sessions.pop() or None) if len(sessions) == 1 else None


def _tally(members: Sequence[tuple[Member, ...]], passed: Mask) -> list[tuple[Member, int, int]]:
    failed = Counter(itertools.chain.from_iterable(itertools.compress(members, ~passed)))
    every = Counter(itertools.chain.from_iterable(members))
    rows = [(member, times, every[member]) for member, times in failed.items()]
    return sorted(rows, key=lambda row: (-row[1], row[2]))
