"""Wrong station names, found by where the vectors put things."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpsloop.detection.diagnosis.slips import RARELY, Repair, acceptable, chance_of_fit
from gpsloop.detection.facts import Slip
from gpsloop.detection.search.doubts import along_askew
from gpsloop.detection.search.explanation import Explanation
from gpsloop.model.arrays import Floats, Ints, lengths

REACH = 12  # sigmas within which a station is worth an exact test
LONELY = 30  # reaches; with a third station nearer than this, two may just be close
MOST_TWINS = 200


@dataclass(frozen=True, eq=False)
class Twin:
    """Two names at one place. `name` has the fewer arcs."""

    name: int
    mark: int
    gap: Floats
    covariance: Floats


class Gazetteer:
    """The adjusted stations, searchable by position."""

    def __init__(self, state: Explanation) -> None:
        self.state, self.fit = state, state.fit
        self.names = state.problem.observations.network.stations
        self.places = self.fit.coordinates[: len(self.names)]
        # Each part has its own origin, so parts are moved apart along the key.
        keys = along_askew(self.places)
        self._shift = self.fit.forest.part * (3 * np.abs(keys).max() + 1)
        keys = keys + self._shift[: len(keys)]
        self._order = np.argsort(keys)
        self._keys = keys[self._order]

    def near(self, station: int, step: Floats, radius: float) -> Ints:
        """Stations of the same part within `radius` of `station + step`, nearest first."""
        point, part = self.fit.coordinates[station] + step, self.fit.forest.part
        key = along_askew(point[None])[0] + self._shift[station]
        window = self._order[slice(*np.searchsorted(self._keys, [key - radius, key + radius]))]
        gaps = lengths(self.places[window] - point)
        order = np.argsort(gaps)
        found: Ints = window[order][(gaps[order] < radius) & (part[window[order]] == part[station])]
        return found

    def reach(self, covariance: Floats) -> float:
        return REACH * float(np.sqrt(covariance.diagonal().max()))

    def renamings(self, row: int) -> Iterator[Repair]:
        """Other ends between which a row that is left out would fit."""
        fit, noise = self.fit, self.state.noise
        ends = fit.design.ends[row].tolist()
        vector, offset = fit.design.vectors[row], fit.residuals[row]
        covariance, candidates = fit.residual_covariances[row] * noise, len(self.names)
        for side, step in ((1, vector), (0, -vector)):
            for other in self.near(ends[1 - side], step, self.reach(covariance))[:3].tolist():
                marks = self.state.problem.observations.ends[row].tolist()
                if other in marks or chance_of_fit(offset, covariance, 0, candidates) > RARELY:
                    continue
                new = np.array([[other if end == side else ends[end] for end in (0, 1)]])
                spread = (fit.joint_covariance(new)[0, :, 0] + fit.covariances[row]) * noise
                gap = fit.coordinates[new[0, 1]] - fit.coordinates[new[0, 0]] - vector
                if (test := float(gap @ np.linalg.solve(spread, gap))) < acceptable(len(gap)):
                    story = Slip(
                        "name", (("from", "to")[side],), self.names[marks[side]], self.names[other]
                    )
                    chance = chance_of_fit(offset, spread, test, candidates)
                    marks[side] = other
                    yield Repair("misnamed", story, vector, gap, test, chance, (marks[0], marks[1]))

    def has_mark_by(self, stations: list[int], offset: Floats, covariance: Floats) -> bool:
        """A quick look: is another mark at one of these stations, or `offset` away from it?"""
        if chance_of_fit(offset, covariance, 0, len(self.names)) > RARELY:
            return False
        reach = self.reach(covariance)
        return any(
            (self.near(station, sign * offset, reach) != station).any()
            for station in stations
            for sign in (-1, 0, 1)
        )

    def mark_at(self, station: int, step: Floats, covariance: Floats) -> tuple[int, float] | None:
        """The other mark that lies at `station + step`, if any, and how far from there."""
        for other in self.near(station, step, self.reach(covariance))[:3].tolist():
            between = self.fit.joint_covariance(np.array([[station, other]]))[0, :, 0]
            spread = covariance + between * self.state.noise
            gap = self.places[other] - self.fit.coordinates[station] - step
            test = float(gap @ np.linalg.solve(spread, gap))
            is_rare = chance_of_fit(step, spread, test, len(self.names)) < RARELY
            if other != station and test < acceptable(len(gap)) and is_rare:
                return other, float(lengths(gap))
        return None

    def twins(self) -> Iterator[Twin]:
        """Pairs of names that stand at one place, away from all others, with no arc between."""
        observations, width = self.state.problem.observations, self.places.shape[1]
        if width < 2:  # many marks share a height
            return
        reach = REACH * np.sqrt(observations.typical_variance(self.state.scale))
        degrees = np.bincount(observations.ends.ravel(), minlength=len(self.names))
        for pair in self._close_pairs(reach)[:MOST_TWINS].tolist():
            mark, name = sorted(
                pair, key=lambda station: (-degrees[station], len(self.names[station]))
            )
            around = self.near(mark, np.zeros(width), LONELY * reach)
            if sorted(around) != sorted(pair) or mark in self.state.neighbours[name]:
                continue
            covariance = self.fit.joint_covariance(np.array([[name, mark]]))[0, :, 0]
            gap = self.places[mark] - self.places[name]
            if gap @ np.linalg.solve(covariance, gap) < acceptable(width) * self.state.noise:
                yield Twin(name, mark, gap, covariance)

    def _close_pairs(self, reach: float) -> Ints:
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
