"""One way to explain the data, and its score."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpsloop.adjustment.design import Design
from gpsloop.adjustment.estimation import Estimate, effective_dof, estimate
from gpsloop.adjustment.fit import Basis, Fit
from gpsloop.detection.search.hypotheses import Blunder, Displacement, Move, NoisyPart, WrongRow
from gpsloop.detection.search.prices import height_tests
from gpsloop.detection.search.problem import Problem
from gpsloop.graph.forest import parts
from gpsloop.graph.paths import Neighbours, Route
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Ints, Mask

PRIOR_DOF = 2  # what the priors of the noise are worth, in degrees of freedom
# With so many blunders, in so large a share of the loops, the rest is no standard to judge by.
OVERWHELMING_COUNT = 20
OVERWHELMING_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class Explanation:
    """Which rows are wrong, which are displaced together, which are noisy, and the noise.

    The fit has a row for each row of the problem, and then one for each displacement.
    """

    problem: Problem
    kept: Mask
    variances: Floats
    displacements: tuple[Displacement, ...] = ()
    noisy: tuple[NoisyPart, ...] = ()
    known_design: Design | None = None  # of an explanation with the same displacements
    basis: Basis | None = None  # of one that differs in a few rows only

    @cached_property
    def score(self) -> float:
        """-2 log probability, up to a constant: the misfit, and the price of every hypothesis.

        A blunder's price is what its offset would add to the deviance, less what blaming it gains.
        """
        fit = self.fit
        out = ~fit.kept
        volumes = np.abs(blocks.determinant(2 * np.pi * fit.offset_covariances[out]))
        prices = fit.tests[out] + np.log(np.maximum(volumes, 1e-300)) - self.gains[out]
        return self.misfit + float(prices.sum()) + sum(self.price_of(part) for part in self.noisy)

    @cached_property
    def misfit(self) -> float:
        """The deviance of the kept rows, and the surprise of the noise."""
        return self.fit.deviance() + self.problem.noise.surprise(self.variances)

    @cached_property
    def gains(self) -> Floats:
        """For each row of the fit, how much lower the score is with it blamed than kept."""
        gains = self.problem.prices.gains(self.fit.tests, self.height_tests) - self.caution
        gains[self.problem.rows :] -= [displacement.rarity for displacement in self.displacements]
        gains[np.flatnonzero(self.problem.noise.is_tie)] -= self.crowding
        return gains

    @cached_property
    def height_tests(self) -> Floats | None:
        """For each row of the fit, the test of its height alone; None if up is not known."""
        up = self.problem.noise.up
        if up is not None:
            up = np.concatenate([up, up[[one.rows[0] for one in self.displacements]]])
        return height_tests(self.fit.offsets, self.fit.offset_weights, up)

    @cached_property
    def dof(self) -> float:
        """The degrees of freedom on which the noise rests; infinite if it is not fitted."""
        return self.fit.dof + PRIOR_DOF if self.problem.noise.parts else np.inf

    @cached_property
    def caution(self) -> float:
        """What a blunder costs extra, with so few loops as this explanation leaves."""
        return self.problem.prices.caution(self.dof)

    @cached_property
    def crowding(self) -> float:
        """What a set-up or a noisy part costs extra, where most mistakes are in single arcs.

        The odds are Laplace's, from the counts of each in this explanation; and again from those
        of wrong set-ups and of set-ups at which several arcs fail, each in its own way.
        """
        system = self.problem.system
        is_tie = self.problem.noise.is_tie
        ties = int((is_tie & ~self.kept).sum())
        wrong_ends = system.ends[~is_tie & ~self.kept]
        failing = np.bincount(wrong_ends.ravel(), minlength=system.size)[system.ends[is_tie, 1]]
        counts = (len(wrong_ends), int((failing > 1).sum()))
        return sum(2 * math.log(max((1 + count) / (1 + ties), 1)) for count in counts)

    def price_of(self, part: NoisyPart) -> float:
        """What it costs to call a part noisy."""
        return part.price + self.crowding

    @cached_property
    def design(self) -> Design:
        """The design, with a displacement for each of this explanation's."""
        if not self.displacements:
            return self.problem.system.design
        return self.known_design or self.problem.system.design_with(self.displacements)

    @cached_property
    def factors(self) -> Floats | None:
        """What the noisy parts multiply each row's variance by; None if there are none."""
        if not self.noisy:
            return None
        factors = np.ones(self.problem.rows)
        for part in self.noisy:
            factors[part.rows] *= part.factor
        return factors

    @cached_property
    def fit(self) -> Fit:
        """The adjustment of the kept rows."""
        system = self.problem.system
        return system.fit(self.variances, self.kept, self.design, self.basis, self.factors)

    def forget(self) -> None:
        """Free the fit and the factor that it started from. It is made again if it is asked for."""
        self.__dict__.pop("fit", None)
        self.__dict__["basis"] = None

    @cached_property
    def estimate(self) -> Estimate:
        """One step towards the variances that suit the kept rows, and how well they are known."""
        return estimate(self.problem.noise, self.variances, self.fit, self.factors)

    def dof_of(self, rows: Ints, errors: Floats) -> Floats:
        """The degrees of freedom of these rows' tests, for errors in these directions.

        Several sets of errors, along a first axis, give as many sets of figures.
        """
        noise = self.problem.noise
        if not (noise.parts and len(rows)):
            return np.full(errors.shape[:-1], np.inf)
        covariance = self.estimate.covariance
        return effective_dof(noise, self.variances, covariance, self.fit, rows, errors)

    @cached_property
    def blamed(self) -> dict[Blunder, int]:
        """The blunders of this explanation, each with its row in the fit."""
        blamed: dict[Blunder, int] = {
            WrongRow(row): row for row in np.flatnonzero(~self.kept).tolist()
        }
        for row, displacement in enumerate(self.displacements, self.problem.rows):
            blamed[displacement] = row
        return blamed

    def blunder_in(self, row: int) -> Blunder:
        """The blunder that a row of the fit tests."""
        count = self.problem.rows
        return WrongRow(row) if row < count else self.displacements[row - count]

    @property
    def is_overwhelmed(self) -> bool:
        """Whether so much is blamed that the rest cannot be trusted either."""
        count = int((~self.kept).sum()) + len(self.displacements)
        loops = self.problem.system.independent_loops
        return count >= OVERWHELMING_COUNT and count > OVERWHELMING_SHARE * loops

    @cached_property
    def neighbours(self) -> Neighbours:
        """The graph of the kept rows."""
        return Neighbours(self.problem.system.size, self.problem.system.ends, self.kept)

    @cached_property
    def loops(self) -> dict[int, Route]:
        """For each wrong row, a shortest loop through it that otherwise uses kept rows."""
        rows = np.flatnonzero(~self.kept).tolist()
        found = ((row, self.neighbours.loop_through(row)) for row in rows)
        return {row: route for row, route in found if route}

    def is_connected(self) -> bool:
        """Whether the kept rows still determine every offset."""
        system = self.problem.system
        part_count = parts(system.size, system.ends[self.kept]).max() + 1
        return bool(part_count == system.forest.part_count)

    def with_noise(self, variances: Floats, noisy: tuple[NoisyPart, ...]) -> Explanation:
        """The same blunders, with other variances and factors."""
        return replace(self, variances=variances, noisy=noisy, known_design=self.design, basis=None)

    def with_nothing_blamed(self) -> Explanation:
        """The same noise, with every row kept."""
        return self._changed(np.ones_like(self.kept), [], self.noisy)

    def toggled(self, blunders: frozenset[Blunder]) -> Explanation:
        """With each of these blamed if it was not, and cleared if it was."""
        kept = self.kept.copy()
        kept[[one.row for one in blunders if isinstance(one, WrongRow)]] ^= True
        displacements = [one for one in self.displacements if one not in blunders]
        new = [one for one in blunders if isinstance(one, Displacement) and one not in self.blamed]
        return self._changed(kept, displacements + new, self.noisy)

    def after(self, move: Move) -> Explanation:
        """The explanation to which a move leads, in its standard form."""
        kept = self.kept.copy()
        kept[[one.row for one in move.dropped if isinstance(one, WrongRow)]] = True
        kept[[one.row for one in move.added if isinstance(one, WrongRow)]] = False
        displacements = []
        staying = [one for one in (*self.displacements, *self.noisy) if one not in move.dropped]
        for one in (*staying, *move.added):
            if not isinstance(one, Displacement):
                continue
            if kept[one.rows].sum() > 1:
                displacements.append(one)
            else:  # it is just that row's blunder
                kept[one.rows] = False
        noisy = [one for one in (*staying, *move.added) if isinstance(one, NoisyPart)]
        noisy.sort(key=lambda part: part.rows.tolist())
        suspicion = np.where(self.kept, self.gains[: len(kept)], np.inf)
        return self._changed(self.problem.canonical(kept, suspicion), displacements, tuple(noisy))

    def _changed(
        self, kept: Mask, displacements: list[Displacement], noisy: tuple[NoisyPart, ...]
    ) -> Explanation:
        """Another explanation with these variances. It shares all the work that it can."""
        ordered = tuple(sorted(displacements, key=lambda one: one.rows.tolist()))
        design = self.design if ordered == self.displacements else None
        basis = None
        if design and noisy == self.noisy and "fit" in self.__dict__:
            basis = self.fit.basis_for(kept)
        return Explanation(self.problem, kept, self.variances, ordered, noisy, design, basis)
