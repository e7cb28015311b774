"""One way to explain the data: which rows are wrong, which patterns, and how large the noise is."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpsloop.adjustment.estimation import Estimate, effective_dof, estimate
from gpsloop.adjustment.fit import Basis, Fit
from gpsloop.adjustment.priors import ORDINARY_SETUP
from gpsloop.detection.search.problem import Problem
from gpsloop.graph.forest import parts
from gpsloop.graph.paths import Neighbours, Route
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Ints, Mask

USUAL_NOISE_DOF = 10  # the weight of "GNSS is usually this good" beside the survey's own loops
# So many mistakes, and so large a share of the loops, that the rest is no standard to judge by.
OVERWHELMING = 20, 0.6


@dataclass(frozen=True, eq=False)
class Explanation:
    problem: Problem
    kept: Mask
    variances: Floats
    patterns: tuple[int, ...] = ()
    basis: Basis | None = None  # of an explanation that differs in a few rows only

    @cached_property
    def fit(self) -> Fit:
        design = self.problem.design(self.patterns)
        return self.problem.system.fit(self.variances, self.kept, design, self.basis)

    def forget(self) -> None:
        """Frees the fit, which is made again if it is asked for."""
        self.__dict__.pop("fit", None)

    @cached_property
    def estimate(self) -> Estimate:
        return estimate(self.problem.noise, self.variances, self.fit)

    @cached_property
    def held(self) -> dict[int, int]:
        """The hypotheses that this explanation holds, each with its row in the fit."""
        out = np.flatnonzero(~self.kept).tolist()
        rows = range(self.problem.rows, self.problem.rows + len(self.patterns))
        return dict(zip([*out, *self.patterns], [*out, *rows], strict=True))

    @property
    def is_overwhelmed(self) -> bool:
        loops, (count, share) = self.problem.system.independent_loops, OVERWHELMING
        return len(self.held) >= count and len(self.held) > share * loops

    def inflation_for(self, rows: Ints, ways: Floats) -> Floats:
        """For errors in these rows and directions: what uncertain noise adds to the threshold."""
        noise = self.problem.noise
        if not (noise.parts and len(rows)):
            return np.ones(len(rows))
        dof = effective_dof(noise, self.variances, self.estimate.covariance, self.fit, rows, ways)
        fitted = blocks.mean_variance(self.fit.covariances[rows])
        return self.problem.threshold.inflation(dof, noise.usual[rows] / fitted)

    def inflations(self, rows: Ints) -> Floats:
        """For the offsets that some rows have."""
        factors, is_tie = (
            self.inflation_for(rows, self.fit.offsets[rows]),
            self.problem.noise.is_tie[rows],
        )
        factors[is_tie] = np.maximum(factors[is_tie], self._ordinary_setup(*[rows[is_tie]] * 2))
        return factors

    @cached_property
    def inflation(self) -> Floats:
        """For each row of the fit. It is left at 1 for a kept row that passes anyway."""
        fit, rows = self.fit, self.problem.rows
        inflation = np.ones(len(fit.kept))
        near = np.flatnonzero(~self.kept | (fit.tests[:rows] > self.problem.threshold.chi_square))
        inflation[near] = self.inflations(near)
        for row, hypothesis in enumerate(self.patterns, rows):
            members = self.problem.members(hypothesis).rows
            members = members[:: 1 + len(members) // 50]
            ways = np.tile(fit.offsets[row], (len(members), 1))
            inflation[row] = np.median(self.inflation_for(members, ways))
            if self.problem.patterns[hypothesis - rows].kind != "receiver":  # that is many set-ups
                inflation[row] *= self._ordinary_setup(np.array([row]), members[:1])[0]
        return inflation

    def _ordinary_setup(self, rows: Ints, places: Ints) -> Floats:
        """However good the others are, one set-up may be as far out as is usual."""
        fit, noise = self.fit, self.problem.noise
        lacking = noise.setup_covariances(np.maximum(ORDINARY_SETUP**2 - self.variances, 0), places)
        tests = blocks.squared_size(fit.offsets[rows], fit.offset_covariances[rows] + lacking)
        return np.maximum(fit.tests[rows] / np.maximum(tests, 1e-12), 1)

    @cached_property
    def failing(self) -> Mask:
        critical = np.full(len(self.fit.kept), self.problem.threshold.chi_square)
        critical[self.problem.rows :] += list(map(self.problem.penalty, self.patterns))
        failing: Mask = self.fit.tests > critical * self.inflation
        return failing

    @cached_property
    def neighbours(self) -> Neighbours:
        return Neighbours(self.problem.system.size, self.problem.system.ends, self.kept)

    @cached_property
    def loops(self) -> dict[int, Route]:
        """For each row left out, a shortest loop through it that otherwise uses kept rows."""
        rows = np.flatnonzero(~self.kept).tolist()
        found = ((row, self.neighbours.loop_through(row)) for row in rows)
        return {row: route for row, route in found if route}

    @cached_property
    def looping_through(self) -> dict[int, list[int]]:
        """For each kept row on those loops, the rows left out whose loop it is."""
        found: dict[int, list[int]] = {}
        for row, (_, loop) in self.loops.items():
            for leg in loop[1:]:
                found.setdefault(leg, []).append(row)
        return found

    def is_connected(self) -> bool:
        """Whether the kept rows still determine every offset."""
        system = self.problem.system
        return bool(
            parts(system.size, system.ends[self.kept]).max() + 1 == system.forest.part_count
        )

    def misfit(self) -> float:
        """-2 log probability of the kept rows and the noise, up to a constant."""
        return self.fit.deviance() + self.problem.noise.surprise(self.variances)

    def cost(self) -> float:
        """-2 log probability of the whole explanation, up to a constant."""
        fit, threshold = self.fit, self.problem.threshold
        prices = threshold.price(fit.offsets[~fit.kept]) + threshold.width * np.log(2 * np.pi)
        penalties = sum(map(self.problem.penalty, self.patterns))
        return self.misfit() + float(prices.sum()) + penalties + self._disbelief()

    def _disbelief(self) -> float:
        """The priors are wide, so as not to bias a fit. But noise worse than usual is rare."""
        noise = self.problem.noise
        rows = np.flatnonzero(~noise.is_tie & noise.coefficients.any(axis=1))
        if not len(rows):
            return 0.0
        rows = rows[:: 1 + len(rows) // 2000]
        ratios = noise.directional(self.variances, rows) / noise.tolerable(rows, 1, 1)
        excess = np.maximum(ratios.max(axis=1), 1)
        return USUAL_NOISE_DOF * float(np.mean(np.log(excess) + 1 / excess - 1))

    def with_noise(self, variances: Floats) -> Explanation:
        return replace(self, variances=variances, basis=None)

    def with_all_kept(self) -> Explanation:
        """The same noise, with nothing blamed."""
        return Explanation(self.problem, np.ones_like(self.kept), self.variances)

    def keeping(self, kept: Mask) -> Explanation:
        """Another explanation, which shares this one's factor where it can."""
        if np.array_equal(kept, self.kept):
            return self
        basis = None if self.patterns else self.fit.basis_for(kept)
        return replace(self, kept=kept, basis=basis)

    def toggled(self, hypotheses: set[int]) -> Explanation:
        """With each of these added if it was absent, and dropped if it was held."""
        rows, kept = self.problem.rows, self.kept.copy()
        kept[[hypothesis for hypothesis in hypotheses if hypothesis < rows]] ^= True
        patterns = set(self.patterns) ^ {h for h in hypotheses if h >= rows}
        return Explanation(self.problem, kept, self.variances, tuple(sorted(patterns)))
