"""Patterns worth an exact trial: rows of one sequence whose offsets agree on a displacement.

There are far too many patterns to try. So displacements are taken from the data, and for each the
best part of the sequence is chosen as if its rows were independent.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpsloop.adjustment.sessions import MOST_RECEIVERS
from gpsloop.detection.search.agreement import RARELY, agreeing, chance_of_fit
from gpsloop.detection.search.explanation import Explanation
from gpsloop.detection.search.problem import FieldPattern
from gpsloop.detection.search.sources import FEWEST_VISITS, Source
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Ints, Mask

SUSPICIOUS = 0.5  # of the critical value; the rough gain may be as low as half the exact one
WINDOW_SUSPICIOUS = 0.4  # and a window seldom matches its pattern exactly
MOST_SEEDS = 4  # displacements tried on one sequence in one pass
JOINS = 4.0  # what a row must gain to join others that merely agree with it: two sigmas
SHARE_OF_ALPHA = 0.05  # for each kind of pattern; single rows and set-ups are far commoner
SHARE_FOR_AGREEING = 0.01  # less, since no record of the fieldwork suggests such a subset


@dataclass(frozen=True)
class Proposal:
    hypothesis: int
    replaces: frozenset[int]  # held hypotheses that it would make needless
    gain: float  # rough, and net of its price


@dataclass(frozen=True, eq=False)
class _Part:
    """Of a sequence: the rows that a displacement moves, and those of them that agree with it."""

    chosen: Mask
    fitting: Mask
    shift: Floats
    gain: float
    best_gain: float  # of one row


def proposals(state: Explanation, sources: list[Source]) -> list[Proposal]:
    """The most promising first."""
    offsets = _Offsets(state)
    seeds = ((source, *seed) for source in sources for seed in offsets.seeds(source))
    found = (proposal for seed in seeds for proposal in offsets.proposals(*seed))
    distinct = {p.hypothesis: p for p in found if p.hypothesis not in state.held}
    return sorted(distinct.values(), key=lambda proposal: -proposal.gain)


def receivers(state: Explanation, source: Source) -> list[int]:
    """That one unit is wrong wherever it stood, for each of those most used."""
    offsets, uses = _Offsets(state), np.bincount(source.owners)
    units = [unit for unit in np.argsort(-uses, kind="stable")[:MOST_RECEIVERS] if uses[unit] > 1]
    found = (offsets.hypothesis(source, int(unit), np.ones(uses[unit], bool), 0) for unit in units)
    return [hypothesis for hypothesis in found if hypothesis is not None]


class _Offsets:
    """Each row's offset as if no pattern were held. Rows in series all show the same."""

    def __init__(self, state: Explanation) -> None:
        self.state, self.problem, self.threshold = state, state.problem, state.problem.threshold
        fit, (self.classes, ways) = state.fit, state.problem.system.series
        self.holder = np.full(len(self.problem.by_series.sizes), -1)  # by class; the last for none
        out = np.flatnonzero(~state.kept)
        self.holder[self.classes[out]] = out
        held = self.holder[self.classes]
        self.like = np.where(held < 0, np.arange(len(held)), held)  # whose figures stand for each
        self.values: Floats = fit.offsets[self.like] * (ways * ways[self.like])[:, None]
        self.tests = fit.tests[self.like]
        self.pattern_of = np.full(len(self.holder), -1)
        if state.patterns:
            shifts = np.zeros((len(self.holder), fit.design.width))
            for hypothesis in state.patterns:
                members, shift = (
                    self.problem.members(hypothesis),
                    fit.offsets[state.held[hypothesis]],
                )
                moves = np.outer(members.signs * ways[members.rows], shift)
                np.add.at(shifts, self.classes[members.rows], moves)
                self.pattern_of[self.classes[members.rows]] = hypothesis
            shifts[-1], self.pattern_of[-1] = 0, -1
            self.values += shifts[self.classes] * ways[:, None]
            self.tests = _squares(self.values, fit.offset_weights[self.like])

    def seeds(self, source: Source) -> Iterator[tuple[int, Floats]]:
        """Sequences, and displacements that some of their rows share."""
        fit, critical = self.state.fit, self.threshold.chi_square
        some = np.flatnonzero(self.tests[source.rows] > SUSPICIOUS * critical)
        rows, owners = source.rows[some], source.owners[some]
        points = self.values[rows] * source.signs[some, None]
        pairs = agreeing(owners, points, fit.offset_covariances[self.like[rows]])
        votes, tried = np.bincount(pairs.ravel(), minlength=len(some)), dict[int, list[Floats]]()
        for at in np.lexsort([-self.tests[rows], -votes])[: np.count_nonzero(votes)].tolist():
            earlier = tried.setdefault(int(owners[at]), [])
            weight = fit.offset_weights[self.like[rows[at]]]
            gaps = (points[at] - point for point in earlier)
            if len(earlier) < MOST_SEEDS and all(gap @ weight @ gap > critical for gap in gaps):
                earlier.append(points[at])
                yield int(owners[at]), points[at]
        if source.patterns:
            yield from self._windows(source)

    def _windows(self, source: Source) -> Iterator[tuple[int, Floats]]:
        """Errors that are small one by one: the mean offset of the worst stretch of a sequence."""
        is_small = self.tests[source.rows] < 2 * self.threshold.chi_square
        weights = self.state.fit.offset_weights[self.like[source.rows]] * is_small[:, None, None]
        pulls = blocks.times(weights, self.values[source.rows] * source.signs[:, None])
        best: dict[int, tuple[float, Floats]] = {}
        least = WINDOW_SUSPICIOUS * self.threshold.chi_square
        for doubling in range(int(np.log2(np.bincount(source.owners).max()))):
            half = 1 << doubling
            weights, pulls = weights[:-half] + weights[half:], pulls[:-half] + pulls[half:]
            means = blocks.times(blocks.inverse(weights), pulls)
            tests = blocks.dot(means, pulls) * (
                source.owners[: len(pulls)] == source.owners[-len(pulls) :]
            )
            for at in np.flatnonzero(tests > least).tolist():
                if tests[at] > best.get(owner := int(source.owners[at]), (0.0,))[0]:
                    best[owner] = tests[at], means[at]
        return ((owner, mean) for owner, (_, mean) in best.items())

    def proposals(self, source: Source, owner: int, shift: Floats) -> Iterator[Proposal]:
        span = source.of(owner)
        rows = source.rows[span]
        points = self.values[rows] * source.signs[span, None]
        if not (part := self._part(source.kind, rows, points, self.tests[rows], shift)):
            return
        if source.kind == "agreeing" and self._could_be_chance(part.shift, rows[part.fitting]):
            return
        own = self._proposal(source, owner, part, self._holders(rows, part.fitting, part.chosen))
        yield from [own] if own else []
        # This part may be the sound one and the rest displaced, where the set-up itself is blamed
        # or nothing else fixes it.
        tie = self._tie_of(owner) if source.kind in ("rod", "agreeing") else None
        is_blamed = tie is not None and not self.state.kept[tie]
        is_free = source.kind == "rod" and (tie is None or not self.state.fit.testable[tie])
        if not (is_blamed or is_free):
            return
        tests = _squares(points - part.shift, self.state.fit.offset_weights[self.like[rows]])
        if rest := self._part(source.kind, rows, points - part.shift, tests, -part.shift):
            alike = (tests < self.threshold.chi_square) & (self.tests[rows] > tests + JOINS)
            replaced = self._holders(rows, alike, alike)
            replaced |= {tie} if tie is not None and is_blamed else set()
            if replaced and (other := self._proposal(source, owner, rest, replaced)):
                yield other

    def _part(
        self, kind: str, rows: Ints, points: Floats, tests: Floats, shift: Floats
    ) -> _Part | None:
        threshold, weights = self.threshold, self.state.fit.offset_weights[self.like[rows]]
        for _ in range(3):
            left = _squares(points - shift, weights)
            gains = threshold.capped(tests) - threshold.capped(left)
            chosen = _best_part(kind, gains)
            fitting = chosen & (left < threshold.chi_square) & (tests > 0)
            if len(set(self.classes[rows[fitting]].tolist())) < 2:
                return None
            pull = blocks.times(weights[fitting], points[fitting]).sum(axis=0)
            shift = np.linalg.solve(weights[fitting].sum(axis=0), pull)
        gain = float(gains[chosen].sum())
        if kind == "moved" and chosen[0]:  # it is the later visits that found it moved
            chosen = ~chosen
        return _Part(chosen, fitting, shift, gain, float(gains[fitting].max()))

    def _holders(self, rows: Ints, fitting: Mask, chosen: Mask) -> set[int]:
        """The held hypotheses that now explain these rows."""
        classes = self.classes[rows]
        patterns = self.pattern_of[classes[chosen | fitting]]
        return {*self.holder[classes[fitting]].tolist(), *patterns.tolist()} - {-1}

    def _proposal(
        self, source: Source, owner: int, part: _Part, replaced: set[int]
    ) -> Proposal | None:
        nearby = self.holder[self.classes[source.rows[source.of(owner)]]].tolist()
        others = len(self.state.held) - len({*replaced, *nearby} - {-1})
        if (hypothesis := self.hypothesis(source, owner, part.chosen, others)) is None:
            return None
        price = self.threshold.chi_square + self.problem.penalty(hypothesis)
        if part.gain < SUSPICIOUS * price or part.gain - part.best_gain < SUSPICIOUS**2 * price:
            return None
        return Proposal(hypothesis, frozenset(replaced), part.gain - price)

    def _tie_of(self, node: int) -> int | None:
        """The row that ties a set-up to its mark."""
        ends = self.problem.at_node[node]
        ties = ends[(ends % 2 == 1) & self.problem.noise.is_tie[ends // 2]] // 2
        return int(ties[0]) if len(ties) else None

    def _could_be_chance(self, shift: Floats, rows: Ints) -> bool:
        """Whether unrelated blunders of this size agree as well too often to name a cause."""
        if (self.tests[rows] > self.threshold.chi_square).sum() < 2:
            return False  # they are no blunders one by one, and the price of the pattern decides
        covariances = 2 * self.state.fit.offset_covariances[self.like[rows[:20]]]
        chances = sorted(min(chance_of_fit(shift, c, 0, 2), 1.0) for c in covariances)
        return math.prod(chances[:-1]) > RARELY

    def hypothesis(self, source: Source, owner: int, chosen: Mask, others: int) -> int | None:
        """`others` counts the mistakes elsewhere: the more there are, the more agree by chance."""
        problem, span = self.problem, source.of(owner)
        rows, signs = source.rows[span], source.signs[span]
        ends, node, unit = problem.system.ends, owner, None
        if source.kind == "receiver":
            node, unit = int(ends[rows[0], int(signs[0] < 0)]), source.names[owner]
        elif chosen[self.tests[rows] > 0].all():
            return self._tie_of(node)  # the whole set-up, or the whole mark
        tests = int(self.classes.max()) + 1
        if source.patterns:
            rarity = math.log(max(source.patterns / tests, 1 / tests) / SHARE_OF_ALPHA)
        else:
            if len(Counter(ends[rows[chosen]].ravel().tolist())) < 3:
                return None  # repeats of one baseline agree at both its ends, and point to neither
            size, among = int(chosen.sum()), int((self.tests[rows] > 0).sum())
            failing = int((self.tests[rows[chosen]] > self.problem.threshold.chi_square).sum())
            subsets = math.lgamma(among + 1) - math.lgamma(size + 1) - math.lgamma(among - size + 1)
            rarity = (
                subsets
                - math.log(SHARE_FOR_AGREEING * among / 2)
                + max(failing - 1, 0) * math.log1p(others)
            )
        pattern = FieldPattern(rows[chosen], signs[chosen], source.kind, node, 2 * rarity, unit)
        return problem.hypothesis(pattern)


def _best_part(kind: str, gains: Floats) -> Mask:
    """Of the parts of a sequence that this kind of mistake can move, the one that gains most."""
    if kind == "agreeing":
        return gains > JOINS
    places: Ints = np.arange(len(gains))
    totals = np.append(0, np.cumsum(gains))
    if kind == "rod":  # the best run (Kadane), without rows at its ends that show nothing
        stop = int((totals - np.minimum.accumulate(totals)).argmax())
        start = stop - int(totals[stop::-1].argmin())
        return (start <= places) & (places < stop)
    if kind == "moved":
        before = totals[FEWEST_VISITS:-FEWEST_VISITS]
        if before.max() > totals[-1] - before.min():
            return places < FEWEST_VISITS + int(before.argmax())
        return places >= FEWEST_VISITS + int(before.argmin())
    return places >= 0


def _squares(vectors: Floats, weights: Floats) -> Floats:
    return blocks.dot(vectors, blocks.times(weights, vectors))
