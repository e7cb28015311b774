"""Shortest loops through an arc, by breadth-first search, and all short loops."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from gpsloop.model.arrays import Floats, Groups, Ints, Mask

Route = tuple[list[int], list[int]]  # stations, and the arc that leaves each for the next


class Neighbours(dict[int, dict[int, list[int]]]):
    """For each station, its neighbours and the usable arcs to them. Built as they are asked for."""

    def __init__(self, size: int, ends: Ints, usable: Mask) -> None:
        self.ends = ends
        arcs = np.flatnonzero(usable)
        # An arc end is twice the arc's place among the usable ones, and one more for its end.
        station_at_end = ends.take(arcs, axis=0).ravel()
        ends_at = Groups(station_at_end, size)
        self._others = station_at_end[ends_at.order ^ 1]
        self._arcs = arcs[ends_at.order >> 1]
        self._starts = ends_at.starts
        self.degrees: list[int] = ends_at.sizes.tolist()
        self._loops: dict[tuple[int, int, int], Route | None] = {}

    def __missing__(self, station: int) -> dict[int, list[int]]:
        start = self._starts.item(station)
        own = slice(start, start + self.degrees[station])
        arcs_to: dict[int, list[int]] = {}
        for other, arc in zip(self._others[own].tolist(), self._arcs[own].tolist(), strict=True):
            arcs_to.setdefault(other, []).append(arc)
        self[station] = arcs_to
        return arcs_to

    def arcs_along(self, path: list[int]) -> list[int]:
        """The first usable arc on each leg of a path of stations."""
        return [self[station][following][0] for station, following in itertools.pairwise(path)]

    def loop_through(self, arc: int, ends: tuple[int, int] | None = None) -> Route | None:
        """A loop with the fewest legs that begins with `arc` and goes on by usable arcs.

        `ends` stands in for the arc's own.
        """
        start, end = ends or self.ends[arc].tolist()
        if (arc, start, end) not in self._loops:
            self._loops[arc, start, end] = self._loop(arc, start, end)
        return self._loops[arc, start, end]

    def _loop(self, arc: int, start: int, end: int) -> Route | None:
        if start > end:  # so that the loop does not depend on the way in which the arc was written
            backwards = self._loop(arc, end, start)
            if backwards is None:
                return None
            stations, arcs = backwards
            return [start, end, *reversed(stations[2:])], [arc, *reversed(arcs[1:])]
        for repeat in self[start].get(end, []):
            if repeat != arc:
                return [start, end], [arc, repeat]
        path = self._way_back(start, end)
        if path is None:
            return None
        return [start, *path[:-1]], [arc, *self.arcs_along(path)]

    def _way_back(self, start: int, end: int) -> list[int] | None:
        """The stations of a shortest path of two or more legs from `end` round to `start`.

        The search runs from both ends and looks one leg ahead, so that it meets across a base
        station without listing all its rovers.
        """
        came_from = [{start: -1}, {end: -1}]
        frontiers = [{start}, {end}]
        work = [self.degrees[start], self.degrees[end]]
        while frontiers[0] and frontiers[1]:
            side = 1 if work[1] < work[0] else 0
            near = came_from[side]
            far = came_from[1 - side]
            far_frontier = frontiers[1 - side]
            reached = set()
            for station in frontiers[side]:
                for step in self[station]:
                    if step in near or step in far:
                        continue
                    near[step] = station
                    reached.add(step)
                    if not self[step].keys().isdisjoint(far_frontier):
                        met = min(other for other in far_frontier if other in self[step])
                        path = [*reversed(_traced_back(near, step)), *_traced_back(far, met)]
                        return path if side == 1 else path[::-1]
            frontiers[side] = reached
            work[side] = sum(map(self.degrees.__getitem__, reached))
        return None


def misclosure(route: Route, ends: Ints, vectors: Floats) -> Floats:
    """The sum of the vectors round a loop that sets off along its first arc."""
    stations, arcs = route
    signs = np.where(ends[arcs, 0] == stations, 1.0, -1.0)
    signs[0] = 1
    total: Floats = signs @ vectors[arcs]
    return total


def _traced_back(came_from: dict[int, int], station: int) -> list[int]:
    """The stations from this one back to where its search began."""
    path = []
    while station >= 0:
        path.append(station)
        station = came_from[station]
    return path


def loops_of(neighbours: Neighbours, legs: int) -> Iterator[Route | None]:
    """Every loop of exactly `legs` arcs that visits no station twice, once each.

    Yields None for each path that fails to close, so that the caller can bound the work.
    """
    by_degree = np.argsort(neighbours.degrees, kind="stable")
    rank = np.argsort(by_degree).tolist()
    # Each loop is found from its `top` station, which outranks all its others.
    for top, top_rank in enumerate(rank):
        paths = [[top, step] for step in neighbours[top] if rank[step] < top_rank]
        paths.reverse()
        while paths:
            path = paths.pop()
            last = path[-1]
            if legs == 2:
                for pair in itertools.combinations(neighbours[top][last], 2):
                    yield path, list(pair)
            elif len(path) < legs:
                for step in neighbours[last]:
                    if rank[step] < top_rank and step not in path:
                        paths.append([*path, step])
                yield None
            elif path[1] < last and top in neighbours[last]:  # in one of its two directions only
                sides = itertools.pairwise([*path, top])
                choices = [neighbours[station][following] for station, following in sides]
                for arcs in itertools.product(*choices):
                    yield path, list(arcs)
            else:
                yield None
