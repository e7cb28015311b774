"""Moves that clear a blunder and blame something near it instead. Those that fail narrowly are
the rivals of an explanation.
"""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gpsloop.detection.search.agreement import agreeing, along_askew
from gpsloop.detection.search.explanation import Explanation
from gpsloop.detection.search.hypotheses import Blunder, Displacement, Move, WrongRow
from gpsloop.detection.search.prices import RIVAL_MARGIN
from gpsloop.detection.search.problem import BUSY
from gpsloop.detection.search.tableau import Tableau
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats

log = logging.getLogger(__name__)

MOST_SWAPS = 12  # tried for one blunder; later ones fit worse still
MOST_ON_LOOP = 40  # rows of its loop that join a tableau; the firmer ones are no rivals


class Swaps:
    """Offers swaps, and remembers them for as long as the noise and the surroundings stay."""

    def __init__(self, budget: int) -> None:
        self._budget = budget  # of tableaus
        self.untried: list[Blunder] = []  # contested, but beyond the budget
        self._known: dict[tuple[object, ...], list[Move]] = {}

    def moves(self, state: Explanation) -> list[Move]:
        """The swaps for each contested blunder, the most easily overturned first."""
        self.untried = []
        if not state.blamed:
            return []
        surroundings = _Surroundings(state)
        contested = surroundings.contested()
        moves = []
        for done, blunder in enumerate(contested):
            log.info("Weighing other explanations, %d of %d", done + 1, len(contested))
            entries = surroundings.of(blunder)
            blamed = tuple(entry for entry in entries if entry in state.blamed)
            key = (tuple(entries), blamed, state.variances.tobytes(), state.noisy)
            if key not in self._known and len(self._known) >= self._budget:
                self.untried.append(blunder)
                continue
            if key not in self._known:
                trials = _trials(Tableau(state, entries), surroundings.echoes.get(blunder, []))
                self._known[key] = [trial.move() for trial in trials]
            moves += self._known[key]
        return moves


def _trials(start: Tableau, echoes: list[Blunder]) -> Iterator[Tableau]:
    """Explanations in which the first entry is sound: alone, and together with its echoes."""
    in_series = set(start.state.problem.in_series_with(start.blunders[0]))
    pinned = np.array([entry in in_series for entry in start.blunders])
    cleared = start.toggled(0)
    gains = np.where(cleared.blamed | pinned, -np.inf, cleared.gains)
    best = gains.max()
    is_close = gains > max(best - 3 * RIVAL_MARGIN - 1e-9 * abs(best), -RIVAL_MARGIN)
    for other in np.argsort(-gains)[: min(MOST_SWAPS, is_close.sum())].tolist():
        yield cleared.toggled(other).snooped(pinned | (np.arange(len(pinned)) == other))
    if echoes:
        is_echo = np.array([entry in echoes for entry in start.blunders])
        is_echo[0] = True
        yield start.toggled(*np.flatnonzero(is_echo)).snooped(is_echo)


class _Surroundings:
    """What lies near each blunder, and cheap tests for whether any of it could take the blame."""

    def __init__(self, state: Explanation) -> None:
        self.state = state
        self.problem = state.problem
        self.ends = state.problem.system.ends
        self.echoes = self._echoes()
        self._visibility = self._visible_shares()
        self._judged_through: dict[int, list[int]] = defaultdict(list)
        for row, (_, loop) in state.loops.items():
            for leg in loop[1:]:
                self._judged_through[leg].append(row)

    def _echoes(self) -> dict[Blunder, list[Blunder]]:
        """For each wrong row, others near it with the same offset.

        That is how sound arcs look when the stations between them hang on wrong ones.
        """
        fit = self.state.fit
        degrees = self.state.neighbours.degrees
        loops = self.state.loops.items()
        visits = [(row, n) for row, (nodes, _) in loops for n in nodes[:BUSY] if degrees[n] <= BUSY]
        rows, nodes = np.array(visits, np.intp).reshape(-1, 2).T
        offsets = fit.offsets[rows] * np.sign(along_askew(fit.offsets[rows]))[:, None]
        pairs = rows[agreeing(nodes, offsets, fit.offset_covariances[rows])]
        found: dict[Blunder, list[Blunder]] = {}
        for one, other in np.unique(np.concatenate([pairs, pairs[:, ::-1]]), axis=0).tolist():
            found.setdefault(WrongRow(one), []).append(WrongRow(other))
        return found

    def _visible_shares(self) -> Floats:
        """The redundancies; but of a tie with its arcs, as alone it may be all but rigid."""
        fit = self.state.fit
        shares = fit.redundancy[: self.problem.rows].copy()
        ties = np.flatnonzero(self.problem.noise.is_tie & self.state.kept)
        if len(ties):
            weights = blocks.trace(fit.weights[: len(fit.kept)])
            of_arcs = fit.design.around_nodes(weights)[self.ends[ties, 1]] - weights[ties]
            shares[ties] *= 1 + weights[ties] / np.maximum(of_arcs, 1e-12 * weights[ties])
        return shares

    def contested(self) -> list[Blunder]:
        """The blunders whose error a kept row nearby, or on their loop, might take.

        If kept row j takes over a test value T, at least T times j's redundancy stays unexplained,
        less what j's own residual can cancel. That bounds the T for which j can be a rival.
        """
        state = self.state
        tests = state.fit.tests[: self.problem.rows]
        testable = state.fit.testable[: self.problem.rows]
        reach = (np.sqrt(tests) + np.sqrt(tests + RIVAL_MARGIN)) ** 2
        reach = np.where(testable, reach / np.maximum(self._visibility, 1e-12), np.inf)
        tested = np.flatnonzero(state.kept & testable)
        nearby = np.zeros(self.problem.system.size)
        np.maximum.at(nearby, self.ends[tested].ravel(), reach[tested].repeat(2))
        nearby[self.problem.at_node.sizes > BUSY] = 0

        classes, _ = self.problem.system.series
        ease: dict[Blunder, float] = {}
        for row, (_, loop) in state.loops.items():
            # Rows in series are alternatives whatever the figures, and need no trial.
            on_loop = [reach[leg] for leg in loop if classes[leg] != classes[row]]
            most = max(*nearby[self.ends[row]], *on_loop)
            if most > tests[row]:
                ease[WrongRow(row)] = most / max(tests[row], 1.0)
        small = [one for one in state.displacements if len(one.rows) <= BUSY]
        ease.update(dict.fromkeys([*self.echoes, *small], np.inf))
        return sorted(ease, key=lambda blunder: -ease[blunder])

    def of(self, blunder: Blunder) -> list[Blunder]:
        """A blunder, and then the rows that could bear on it."""
        if isinstance(blunder, Displacement):
            return [blunder, *map(WrongRow, self._widened(blunder.rows.tolist(), times=1))]
        rows = [blunder.row]
        echoes = self.echoes.get(blunder, [])
        if echoes:
            for echo in [blunder, *echoes]:
                rows += self.state.loops[self.state.blamed[echo]][1][:BUSY]
        rows = self._widened(rows, times=2 if echoes else 1)
        classes, _ = self.problem.system.series
        one_a_class = {classes[leg]: leg for leg in self.state.loops[blunder.row][1][1:]}
        weakest = sorted(one_a_class.values(), key=lambda leg: self._visibility[leg])
        rows += weakest[:MOST_ON_LOOP]
        # If a weak row is the real culprit, others that were judged through it come back too.
        rows += [row for leg in weakest[:3] for row in self._judged_through[leg][:BUSY]]
        return [WrongRow(row) for row in dict.fromkeys(rows)]

    def _widened(self, rows: list[int], times: int) -> list[int]:
        """With the other rows at their ends, so many times over; and last at those of the ties."""
        found = dict.fromkeys(rows)
        for turn in range(times + 1):
            around = [row for row in found if turn < times or self.problem.noise.is_tie[row]]
            for node in dict.fromkeys(self.ends[around].ravel().tolist()):
                if self.problem.at_node.sizes[node] <= BUSY and len(found) < 3 * BUSY:
                    found.update(dict.fromkeys((self.problem.at_node[node] // 2).tolist()))
        return list(found)
