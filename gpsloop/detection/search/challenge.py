"""Try to overturn the explanation. A better one is taken, and a close one is a rival."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpsloop.detection.search.contested import BUSY, contested, echoes, visibility
from gpsloop.detection.search.explanation import Explanation
from gpsloop.detection.search.proposals import Proposal, proposals
from gpsloop.detection.search.sources import Source
from gpsloop.detection.search.tableau import Tableau
from gpsloop.detection.search.threshold import RIVAL_MARGIN
from gpsloop.model.arrays import Floats, Mask

log = logging.getLogger(__name__)

WORTHWHILE = 0.5  # a smaller gain in cost is a tie
MOST_SWAPS = 12  # tried for one row; later ones fit worse still
MOST_ON_LOOP = 40  # rows of its loop that join a tableau; the firmer ones are no rivals
MOST_REPLACED = 600  # by one pattern; beyond this a tableau is slow, and the gain is plain
FAILING_TOGETHER = 10  # times likelier than apart, since arcs share their receiver's data
SAME_NOISE = 0.2  # of a variance; trials made with noise this near are not made again


@dataclass(frozen=True, eq=False)
class Rival:
    """Holding `added` instead of `dropped` costs `extra` more."""

    dropped: frozenset[int]
    added: frozenset[int]
    extra: float
    offset: tuple[Floats, Floats] | None = None  # and its covariance, if one hypothesis is added


@dataclass(frozen=True)
class _Trial:
    nodes: frozenset[int]
    rivals: list[Rival]  # best first


class Challenger:
    """Remembers its trials, so that a later pass repeats only those near a change."""

    def __init__(self, sources: list[Source]) -> None:
        self._sources = sources
        self._tried: dict[int, _Trial] = {}
        self._taken: set[frozenset[int]] = set()
        self._last: tuple[Mask, tuple[int, ...], Floats] | None = None
        self.patterns: list[_Trial] = []
        self.untried: list[int] = []

    def improvements(self, state: Explanation) -> set[int]:
        """Hypotheses to toggle, from better explanations that do not overlap."""
        budget = 300 + state.problem.rows // 50  # trials; it keeps the worst case to a few solves
        offered = proposals(state, self._sources)[:budget]
        self.patterns = [_try_pattern(state, proposal) for proposal in offered]
        is_sweeping = any(len(proposal.replaces) > BUSY for proposal in offered)
        if state.is_overwhelmed or (is_sweeping and self._gains(self.patterns)):
            return self._best_of(self.patterns)
        self._forget_near_changes(state)
        echoing = echoes(state)
        small = [h for h in state.patterns if len(state.problem.members(h).rows) <= BUSY]
        ease = contested(state) | dict.fromkeys([*echoing, *small], np.inf)
        held = sorted(ease, key=lambda hypothesis: -ease[hypothesis])
        held, self.untried = held[:budget], held[budget:]
        self._tried = {h: self._tried[h] for h in held if h in self._tried}
        shares = visibility(state)
        for done, hypothesis in enumerate(held):
            if hypothesis not in self._tried:
                log.info("Weighing other explanations, %d of %d", done + 1, len(held))
                self._tried[hypothesis] = _challenge(
                    state, hypothesis, echoing.get(hypothesis, []), shares
                )
        return self._best_of([*self._tried.values(), *self.patterns])

    def _gains(self, trials: list[_Trial]) -> list[tuple[Rival, frozenset[int]]]:
        """The better explanations that have not been taken before, the best first."""
        found = [(rival, trial.nodes) for trial in trials for rival in trial.rivals]
        new = (pair for pair in found if pair[0].dropped | pair[0].added not in self._taken)
        return sorted(
            (pair for pair in new if pair[0].extra < -WORTHWHILE), key=lambda pair: pair[0].extra
        )

    def _best_of(self, trials: list[_Trial]) -> set[int]:
        changes: set[int] = set()
        busy: set[int] = set()
        for rival, nodes in self._gains(trials):
            change = rival.dropped | rival.added
            if changes.isdisjoint(change) and busy.isdisjoint(nodes):
                self._taken.add(change)  # never twice, in case snooping undoes it
                changes |= change
                busy |= nodes
        return changes

    def nearest_pattern(self) -> set[int]:
        """The change that failed most narrowly, and has not been taken before."""
        found = [rival for trial in self.patterns for rival in trial.rivals]
        for rival in sorted(found, key=lambda rival: rival.extra):
            if (change := rival.dropped | rival.added) not in self._taken:
                self._taken.add(change)
                return set(change)
        return set()

    def rivals(self, state: Explanation) -> list[Rival]:
        """A pattern is a rival only for another pattern: for single rows it is just more blame."""
        found = [rival for trial in self._tried.values() for rival in trial.rivals]
        patterns = (rival for trial in self.patterns for rival in trial.rivals)
        found += [rival for rival in patterns if not rival.dropped.isdisjoint(state.patterns)]
        return [r for r in found if r.added and r.dropped and r.extra < RIVAL_MARGIN]

    def _forget_near_changes(self, state: Explanation) -> None:
        last, self._last = self._last, (state.kept, state.patterns, state.variances)
        if last is None or (np.abs(np.log(state.variances / last[2])) > SAME_NOISE).any():
            self._tried = {}
            return
        problem = state.problem
        rows = [np.flatnonzero(state.kept != last[0])]
        rows += [problem.members(pattern).rows for pattern in set(state.patterns) ^ set(last[1])]
        moved = set(problem.system.ends[np.concatenate(rows)].ravel().tolist())
        self._tried = {row: t for row, t in self._tried.items() if moved.isdisjoint(t.nodes)}


def _try_pattern(state: Explanation, proposal: Proposal) -> _Trial:
    problem, replaced = state.problem, sorted(proposal.replaces)
    rows = problem.members(proposal.hypothesis).rows.tolist()
    nodes = _quiet_nodes(state, rows + replaced)
    if len(replaced) > MOST_REPLACED:
        return _Trial(
            nodes, [Rival(proposal.replaces, frozenset([proposal.hypothesis]), -proposal.gain)]
        )
    inflation = max((state.inflation[state.held[h]] for h in replaced), default=1.0)
    start = Tableau(state, [proposal.hypothesis, *replaced], inflation)
    trial = start.copy()
    if replaced:
        trial.toggle(*range(1, len(replaced) + 1))
    if np.isnan(trial.tests()[0]):
        return _Trial(nodes, [])
    trial.toggle(0)
    trial.snoop(np.arange(len(trial.held)) == 0)
    rival = _rival(start, trial)
    price = problem.threshold.chi_square + problem.penalty(proposal.hypothesis)
    return _Trial(nodes, [rival] * (rival.extra < max(RIVAL_MARGIN, 0.7 * price)))


def _challenge(state: Explanation, row: int, echoing: list[int], shares: Floats) -> _Trial:
    rows = _surroundings(state, row, echoing, shares)
    start = Tableau(state, rows, state.inflation[state.held[row]], _surcharges(state, rows))
    trials = list(_swaps(state, start))
    if echoing:
        trial, pinned = start.copy(), np.isin(rows, [row, *echoing])
        trial.toggle(*np.flatnonzero(pinned))
        trial.snoop(pinned)
        trials.append(trial)
    rivals = [rival for trial in trials if (rival := _rival(start, trial)).extra < RIVAL_MARGIN]
    return _Trial(_quiet_nodes(state, rows), sorted(rivals, key=lambda rival: rival.extra))


def _surcharges(state: Explanation, hypotheses: list[int]) -> Floats:
    """A bad set-up is the less likely, the more of this survey's mistakes are in single arcs.

    Arcs that fail together point to poor data at their own set-up, and away from another.
    """
    is_tie = np.array(list(map(state.problem.is_tie, hypotheses)))
    ties = int((state.problem.noise.is_tie & ~state.kept).sum())
    odds = max((1 + len(state.held) - ties) / (1 + ties), 1)
    out = [
        h
        for h, tie in zip(hypotheses, is_tie, strict=True)
        if h < len(state.kept) and not (tie or state.kept[h])
    ]
    if np.bincount(state.problem.system.ends[out].ravel(), minlength=1).max() > 1:
        odds *= FAILING_TOGETHER
    surcharges: Floats = 2 * np.log(odds) * is_tie
    return surcharges


def _rival(start: Tableau, trial: Tableau) -> Rival:
    added, dropped = (
        np.flatnonzero(a.held & ~b.held).tolist() for a, b in ((trial, start), (start, trial))
    )
    cost = trial.cost()
    return Rival(
        frozenset(start.hypotheses[entry] for entry in dropped),
        frozenset(start.hypotheses[entry] for entry in added),
        cost - start.cost() if cost < np.inf else cost,
        trial.offset(added[0]) if len(added) == 1 else None,
    )


def _quiet_nodes(state: Explanation, rows: list[int]) -> frozenset[int]:
    nodes = state.problem.system.ends[[row for row in rows if row < state.problem.rows]].ravel()
    quiet = nodes[state.problem.at_node.sizes[nodes] <= BUSY]
    return frozenset((quiet if len(quiet) else nodes).tolist())


def _swaps(state: Explanation, tableau: Tableau) -> Iterator[Tableau]:
    """Explanations in which the first entry is sound, and another takes its error."""
    start = tableau.copy()
    pinned = np.isin(start.hypotheses, state.problem.in_series_with(start.hypotheses[0]))
    start.toggle(0)
    tests = np.nan_to_num(start.tests()) * ~(start.held | pinned)
    close = tests > max(tests.max() * (1 - 1e-9) - 3 * RIVAL_MARGIN, tests.max() / 2)
    for other in np.argsort(-tests)[: min(MOST_SWAPS, close.sum())].tolist():
        trial = start.copy()
        trial.toggle(other)
        trial.snoop(pinned | (np.arange(len(pinned)) == other))
        yield trial


def _surroundings(state: Explanation, row: int, echoing: list[int], shares: Floats) -> list[int]:
    """A held hypothesis, and then the rows that could bear on it."""
    problem, ends = state.problem, state.problem.system.ends
    rows = dict.fromkeys(problem.members(row).rows.tolist() if row in state.patterns else [row])
    for other in [row, *echoing] if echoing else []:
        rows.update(dict.fromkeys(state.loops[other][1][:BUSY]))

    def widen(around: list[int]) -> None:
        for node in dict.fromkeys(ends[around].ravel().tolist()):
            if problem.at_node.sizes[node] <= BUSY and len(rows) < 3 * BUSY:
                rows.update(dict.fromkeys((problem.at_node[node] // 2).tolist()))

    for _ in range(2 if echoing else 1):  # a block's other ties may be further off
        widen(list(rows))
    widen(list(filter(problem.is_tie, rows)))
    if row in state.patterns:
        return [row, *rows]
    series = problem.system.series[0]
    one_a_class = {series[leg]: leg for leg in state.loops[row][1][1:]}
    weakest = sorted(one_a_class.values(), key=lambda leg: shares[leg])
    rows.update(dict.fromkeys(weakest[:MOST_ON_LOOP]))
    # If a weak row is the real culprit, others that were judged through it come back too.
    rows.update(dict.fromkeys(r for leg in weakest[:3] for r in state.looping_through[leg][:BUSY]))
    return list(rows)
