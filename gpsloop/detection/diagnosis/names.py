"""Wrong station names, found by where the vectors put things."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gpsloop.adjustment.observations import Observations
from gpsloop.detection.diagnosis.slips import Repair, acceptable
from gpsloop.detection.facts import Slip
from gpsloop.detection.search.agreement import RARELY, along_askew, chance_of_fit
from gpsloop.detection.search.explanation import Explanation
from gpsloop.model.arrays import Floats, Ints, lengths

REACH = 12  # sigmas within which a station is worth an exact test
NEAREST = 3  # of those stations, the ones that get it


class Gazetteer:
    """The adjusted marks, searchable by position."""

    def __init__(self, observations: Observations, state: Explanation) -> None:
        self.observations, self.state, self.fit = observations, state, state.fit
        self.count = len(observations.node_of)
        self.places = self.fit.coordinates[: self.count]
        # Each part has its own origin, so parts are moved apart along the key.
        keys = along_askew(self.places)
        self._shift = self.fit.forest.part * (3 * np.abs(keys).max() + 1)
        keys = keys + self._shift[: len(keys)]
        self._order = np.argsort(keys)
        self._keys = keys[self._order]

    def near(self, node: int, step: Floats, radius: float) -> Ints:
        """Marks of the same part within `radius` of `node + step`, nearest first."""
        point, part = self.fit.coordinates[node] + step, self.fit.forest.part
        key = along_askew(point[None])[0] + self._shift[node]
        window = self._order[slice(*np.searchsorted(self._keys, [key - radius, key + radius]))]
        if not len(window):
            return window
        gaps = lengths(self.places[window] - point)
        order = np.argsort(gaps)
        found: Ints = window[order][(gaps[order] < radius) & (part[window[order]] == part[node])]
        return found

    def close_pairs(self, reach: float) -> Ints:
        places, found = self.places[self._order], [np.empty((0, 2), np.intp)]
        lower = np.arange(len(places))
        for step in range(1, 200):
            lower = lower[lower + step < len(places)]
            lower = lower[self._keys[lower + step] - self._keys[lower] < reach]
            if not len(lower):
                break
            close = lower[lengths(places[lower + step] - places[lower]) < reach]
            found.append(np.c_[self._order[close], self._order[close + step]])
        return np.concatenate(found)

    def cautious_covariance(self, row: int) -> Floats:
        """Of a held offset, widened as far as the noise is uncertain."""
        covariance: Floats = self.fit.offset_covariances[row] * self.state.inflation[row]
        return covariance

    def between(self, start: int, end: int) -> Floats:
        """The covariance of the adjusted vector between two nodes."""
        return self.fit.joint_covariance(np.array([[start, end]]))[0, :, 0]

    def _mark(self, node: int) -> int:
        return int(self.observations.node_of[self.observations.station_of[node]])

    def renamings(self, row: int) -> Iterator[Repair]:
        """Other ends between which an arc that is left out would fit."""
        fit, state, observations = self.fit, self.state, self.observations
        ends, vector, offset = (
            observations.ends[row].tolist(),
            observations.vectors[row],
            fit.offsets[row],
        )
        covariance = self.cautious_covariance(row)
        for side, step in ((1, vector), (0, -vector)):
            fixed, marks = ends[1 - side], list(map(self._mark, ends))
            for other in self.near(fixed, step, reach_of(covariance))[:NEAREST].tolist():
                # Half of all wrong names are on a repeat of another arc, and those are few.
                partners = state.neighbours[fixed]
                candidates = min(self.count, 4 * len(partners) if other in partners else self.count)
                if other in marks or chance_of_fit(offset, covariance, 0, candidates) > RARELY:
                    continue
                start, end = (fixed, other) if side else (other, fixed)
                setup = state.problem.noise.setup_covariances(state.variances, np.array([row]))[0]
                spread = (
                    self.between(start, end) + fit.covariances[row] + setup
                ) * state.inflation[row]
                gap = fit.coordinates[end] - fit.coordinates[start] - vector
                if (test := float(gap @ np.linalg.solve(spread, gap))) < acceptable(len(gap)):
                    slip = Slip(
                        "name", (("from", "to")[side],), *observations.names([marks[side], other])
                    )
                    chance = chance_of_fit(offset, spread, test, candidates)
                    yield Repair("misnamed", slip, vector, gap, test, chance, (start, end))

    def has_mark_by(self, nodes: list[int], offset: Floats, covariance: Floats) -> bool:
        """A quick look: is another mark at one of these nodes, or `offset` away from it?"""
        if chance_of_fit(offset, covariance, 0, min(self.count, 4)) > RARELY:
            return False
        return any(
            (self.near(node, sign * offset, reach_of(covariance)) != node).any()
            for node in nodes
            for sign in (-1, 0, 1)
        )

    def mark_at(self, node: int, row: int) -> tuple[int, float] | None:
        """The other mark on which the displacement in this row puts a node, and how far off it."""
        step, covariance = self.fit.offsets[row], self.cautious_covariance(row)
        for other in self.near(node, step, reach_of(covariance))[:NEAREST].tolist():
            spread = covariance + self.between(node, other) * self.state.inflation[row]
            gap = self.places[other] - self.fit.coordinates[node] - step
            test = float(gap @ np.linalg.solve(spread, gap))
            is_rare = chance_of_fit(step, spread, test, self.count) < RARELY
            if other != self._mark(node) and test < acceptable(len(gap)) and is_rare:
                return other, float(lengths(gap))
        return None


def reach_of(covariance: Floats) -> float:
    return REACH * float(np.sqrt(covariance.diagonal().max()))
