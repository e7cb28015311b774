"""One way to explain the data: which rows are wrong, which set-ups, and the scale."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpsloop.adjustment.fit import Basis, Design, Fit
from gpsloop.adjustment.observations import Observations
from gpsloop.detection.search.occupations import Occupations
from gpsloop.detection.search.threshold import Threshold
from gpsloop.graph.forest import parts
from gpsloop.graph.paths import Neighbours, Route
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Groups, Ints, Mask

SCALE_PRIOR_DOF = 4  # heavy-tailed: a survey can be bad throughout
MOST_SKEW = 1.5


class Problem:
    """What stays the same throughout a search.

    A *mistake* is a number: a row of the observations, or `rows + o` for occupation o.
    """

    def __init__(self, observations: Observations) -> None:
        self.observations = observations
        self.rows = len(observations)
        self.occupations = Occupations(observations)
        distinct_tests = int(observations.series[0].max(initial=0)) + 1  # arcs in series share one
        self.threshold = Threshold(observations, distinct_tests + len(self.occupations))
        self.fitted = np.flatnonzero(observations.network.fitted[observations.arcs])
        self._last_design: tuple[tuple[int, ...], Design] | None = None

    def design(self, setups: tuple[int, ...]) -> Design:
        """Each bad set-up becomes a station of its own.

        One more row, never kept, ties it to its mark by a zero vector. That row's residual is
        the displacement, and its test is the test of the set-up.
        """
        observations = self.observations
        if not setups:
            return observations.design
        if self._last_design is None or self._last_design[0] != setups:
            ends = observations.ends.copy()
            extra = observations.size + np.arange(len(setups))
            for occupation, station in zip(setups, extra, strict=True):
                ends.ravel()[self.occupations.slots_of(occupation)] = station
            ends = np.concatenate([ends, np.c_[self.occupations.station[list(setups)], extra]])
            vectors = np.pad(observations.vectors, ((0, len(setups)), (0, 0)))
            self._last_design = setups, Design(observations.size + len(setups), ends, vectors)
        return self._last_design[1]

    def canonical(self, kept: Mask) -> Mask:
        """Of rows in series, which no loop tells apart, blame a control mark or else the first."""
        classes = self.observations.series[0]
        first = np.full(classes.max(initial=0) + 1, self.rows)
        np.minimum.at(first, classes[classes >= 0], np.flatnonzero(classes >= 0))
        for row in range(len(self.observations.arcs), self.rows):
            if classes[row] >= 0:
                first[classes[row]] = row
        result = np.ones(self.rows, bool)
        result[first[classes[~kept & (classes >= 0)]]] = False
        return result

    def rows_of(self, mistake: int) -> list[int]:
        if mistake < self.rows:
            return [mistake]
        rows: list[int] = (self.occupations.slots_of(mistake - self.rows) >> 1).tolist()
        return rows

    def rows_of_all(self, mistakes: Iterable[int]) -> list[int]:
        return sorted({row for mistake in mistakes for row in self.rows_of(mistake)})

    @cached_property
    def _by_series(self) -> Groups:
        classes = self.observations.series[0]
        return Groups(classes + 1, int(classes.max(initial=0)) + 2)

    def in_series_with(self, row: int) -> list[int]:
        """The rows that no loop tells from this one, itself included."""
        series = self.observations.series[0][row]
        rows: list[int] = self._by_series[series + 1].tolist() if series >= 0 else [row]
        return rows


@dataclass(frozen=True, eq=False)
class Explanation:
    problem: Problem
    kept: Mask
    setups: tuple[int, ...]
    scale: float
    basis: Basis | None = None  # of an explanation that differs in a few rows only

    @cached_property
    def fit(self) -> Fit:
        ties = len(self.setups)
        covariances = self.problem.observations.covariances(self.scale)
        covariances = np.pad(covariances, ((0, ties), (0, 0), (0, 0)))
        return Fit(
            self.problem.design(self.setups), covariances, np.pad(self.kept, (0, ties)), self.basis
        )

    @cached_property
    def mistake_of_row(self) -> Ints:
        """The mistake that each row of the fit stands for."""
        rows = self.problem.rows
        return np.concatenate([np.arange(rows), rows + np.array(self.setups, np.intp)])

    @cached_property
    def row_of_mistake(self) -> dict[int, int]:
        """The mistakes that this explanation holds, each with its row in the fit."""
        out = np.flatnonzero(~self.fit.kept)
        return dict(zip(self.mistake_of_row[out].tolist(), out.tolist(), strict=True))

    @property
    def mistake_count(self) -> int:
        return int((~self.kept).sum()) + len(self.setups)

    @cached_property
    def evidence_dof(self) -> int:
        """Degrees of freedom, less those of arcs that an earlier correction made to agree."""
        agreeing = int(self.kept[self.problem.fitted].sum())
        return max(self.fit.dof - self.fit.design.width * agreeing, 0)

    @cached_property
    def scalable_squares(self) -> float:
        """The part of the sum of squares that falls on the stated covariances, not the floor."""
        pulls, scalable = self.fit.weighted_residuals, self.problem.observations.scalable
        pulls = pulls[: len(scalable)]
        return self.scale**2 * float(np.vdot(pulls, blocks.times(scalable, pulls)))

    @cached_property
    def skew(self) -> float:
        """How much noisier the stated part is than the sum of squares suggests; at least 1.

        A floor that is more than the survey needs soaks up noise, and leaves the scale too small
        for heights and long baselines. Helmert's estimate of that variance component shows it.
        """
        fit, observations = self.fit, self.problem.observations
        if not (observations.floor and fit.sum_of_squares and fit.dof):
            return 1.0
        rows = slice(self.problem.rows)
        weights, covariances = fit.weights[rows], fit.residual_covariances[rows]
        stated = self.scale**2 * np.vdot(
            weights @ covariances @ weights, observations.scalable[rows]
        )
        expected = stated / max(np.vdot(weights, covariances), 1e-30)
        observed = self.scalable_squares / fit.sum_of_squares
        return float(np.clip(observed / expected, 1, MOST_SKEW)) if expected > 0 else 1.0

    @cached_property
    def noise(self) -> float:
        squares = self.skew * self.fit.sum_of_squares
        return float(self.problem.threshold.noise(self.scale, squares, self.evidence_dof))

    @cached_property
    def neighbours(self) -> Neighbours:
        return Neighbours(self.fit.design.size, self.fit.design.ends, self.fit.kept)

    @cached_property
    def loops(self) -> dict[int, Route]:
        """For each row left out, a shortest loop through it that otherwise uses kept rows."""
        found = ((row, self.neighbours.loop_through(row)) for row in self.row_of_mistake.values())
        return {row: route for row, route in found if route}

    @cached_property
    def looping_through(self) -> dict[int, list[int]]:
        """For each kept row on those loops, the rows left out whose loop it is."""
        found: dict[int, list[int]] = {}
        for row, (_, loop) in self.loops.items():
            for leg in loop[1:]:
                found.setdefault(leg, []).append(row)
        return found

    def station_names(self, stations: list[int]) -> tuple[str, ...]:
        """For stations of the fit, among which a bad set-up counts apart from its mark."""
        size, ties = self.problem.observations.size, self.fit.design.ends[self.problem.rows :]
        marks = [s if s < size else int(ties[s - size, 0]) for s in stations]
        return self.problem.observations.station_names(marks)

    def is_connected(self) -> bool:
        """Whether the kept rows still determine every offset."""
        design = self.problem.design(self.setups)
        kept_ends = design.ends[: self.problem.rows][self.kept]
        return bool(parts(design.size, kept_ends).max() == parts(design.size, design.ends).max())

    def closes(self, noise: float) -> bool:
        """Whether no kept row is far beyond the critical value."""
        worst = self.fit.tests[self.fit.kept].max(initial=0)
        return bool(worst < 2 * noise * self.problem.threshold.chi_square)

    def cost(self) -> float:
        """-2 log probability, up to a constant; comparable between different scales."""
        fit, observations = self.fit, self.problem.observations
        prices = self.problem.threshold.price(fit.residuals[~fit.kept])
        typical = observations.typical_variance
        excess = max(typical(self.scale) / typical(observations.usual_scale), 1.0)
        surprise = SCALE_PRIOR_DOF * (np.log(excess) + 1 / excess - 1)
        blunders = (prices + observations.width * np.log(2 * np.pi)).sum()
        return float(fit.deviance() + blunders + surprise)

    def followed_by(self, kept: Mask, setups: tuple[int, ...], scale: float) -> Explanation:
        """Another explanation, which shares this one's factor where it can."""
        is_alike = (setups, scale) == (self.setups, self.scale)
        basis = self.fit.basis_for(np.pad(kept, (0, len(setups)))) if is_alike else None
        return Explanation(self.problem, kept, setups, scale, basis)

    def toggled(self, mistakes: set[int]) -> Explanation:
        """With each of these mistakes added if it was absent, and dropped if it was held."""
        rows, kept = self.problem.rows, self.kept.copy()
        kept[[mistake for mistake in mistakes if mistake < rows]] ^= True
        setups = set(self.setups) ^ {mistake - rows for mistake in mistakes if mistake >= rows}
        return Explanation(self.problem, kept, tuple(sorted(setups)), self.scale)
