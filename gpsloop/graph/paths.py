"""Shortest loops through an arc, by breadth-first search, and all short loops."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from gpsloop.model.arrays import Floats, Groups, Ints, Mask

Route = tuple[list[int], list[int]]  # stations, and the arc that leaves each for the next


class Neighbours:
    """For each station, its neighbours and the usable arcs to them. Built as they are asked for."""

    def __init__(self, size: int, ends: Ints, usable: Mask) -> None:
        self.ends = ends
        self._arcs = np.flatnonzero(usable)
        self._flat = ends[usable].ravel()
        self._at = Groups(self._flat, size)
        self.degrees: list[int] = self._at.sizes.tolist()
        self._known: dict[int, dict[int, list[int]]] = {}

    def __getitem__(self, station: int) -> dict[int, list[int]]:
        if station not in self._known:
            slots = self._at[station]
            found = self._known[station] = {}
            others, arcs = self._flat[slots ^ 1].tolist(), self._arcs[slots >> 1].tolist()
            for other, arc in zip(others, arcs, strict=True):
                found.setdefault(other, []).append(arc)
        return self._known[station]

    def loop_through(self, arc: int, ends: tuple[int, int] | None = None) -> Route | None:
        """A loop with the fewest legs that begins with `arc` and goes on by usable arcs.

        `ends` stands in for the arc's own. The search runs from both ends and looks one leg
        ahead, so that it meets across a base station without listing all its rovers.
        """
        start, end = ends or self.ends[arc].tolist()
        if start > end:  # so that the loop does not depend on the way in which the arc was written
            back = self.loop_through(arc, (end, start))
            return back and ([start, end, *back[0][:1:-1]], [arc, *back[1][:0:-1]])
        repeat = next((other for other in self[start].get(end, []) if other != arc), None)
        if repeat is not None:
            return [start, end], [arc, repeat]
        came_from = [{start: -1}, {end: -1}]
        fronts = [{start}, {end}]
        while fronts[0] and fronts[1]:
            work = [sum(self.degrees[station] for station in front) for front in fronts]
            side = int(work[1] < work[0])
            mine, theirs, reached = came_from[side], came_from[1 - side], set()
            for station in fronts[side]:
                for step in self[station]:
                    if step in mine or step in theirs:
                        continue
                    mine[step] = station
                    reached.add(step)
                    if not self[step].keys().isdisjoint(fronts[1 - side]):
                        met = min(other for other in fronts[1 - side] if other in self[step])
                        path = [*_back(mine, step)[::-1], *_back(theirs, met)]
                        path = path if side else path[::-1]  # from `end` round to `start`
                        legs = [self[a][b][0] for a, b in itertools.pairwise(path)]
                        return [start, *path[:-1]], [arc, *legs]
            fronts[side] = reached
        return None


def misclosure(route: Route, ends: Ints, vectors: Floats) -> Floats:
    """The sum of the vectors round a loop that sets off along its first arc."""
    stations, arcs = route
    signs = np.where(ends[arcs, 0] == stations, 1.0, -1.0)
    signs[0] = 1
    total: Floats = signs @ vectors[arcs]
    return total


def _back(came_from: dict[int, int], station: int) -> list[int]:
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
    for top in range(len(rank)):
        paths = [[top, step] for step in neighbours[top] if rank[step] < rank[top]][::-1]
        while paths:
            path = paths.pop()
            if legs == 2:
                for pair in itertools.combinations(neighbours[top][path[1]], 2):
                    yield path, list(pair)
            elif len(path) < legs:
                onward = neighbours[path[-1]]
                paths += [[*path, s] for s in onward if rank[s] < rank[top] and s not in path]
                yield None
            elif path[1] < path[-1] and top in neighbours[path[-1]]:
                choices = [neighbours[a][b] for a, b in itertools.pairwise([*path, top])]
                for arcs in itertools.product(*choices):
                    yield path, list(arcs)
            else:
                yield None
