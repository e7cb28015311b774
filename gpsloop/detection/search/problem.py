"""What stays the same throughout a search: the rows, how they are joined, and the prices."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpsloop.adjustment.design import Pattern
from gpsloop.adjustment.noise import NoiseModel
from gpsloop.adjustment.system import System
from gpsloop.detection.search.hypotheses import Blunder, Displacement, WrongRow
from gpsloop.detection.search.prices import Prices
from gpsloop.graph.forest import reconnect
from gpsloop.model.arrays import Floats, Groups, Ints, Mask

SAMPLE = 2000  # rows; they give each variance that matters to a few percent
BUSY = 24  # rows; a node with more is so firm that no one of them bears on another


@dataclass(frozen=True, eq=False)
class Problem:
    """A system to be explained, at these prices."""

    system: System
    prices: Prices
    control: range = range(0)  # the rows of the control marks

    @property
    def rows(self) -> int:
        """The number of rows."""
        return len(self.system)

    @property
    def noise(self) -> NoiseModel:
        """The noise model of the rows."""
        return self.system.noise

    @property
    def is_large(self) -> bool:
        """Whether a sample tells the noise, and each adjustment is worth sparing."""
        return self.rows > 2 * SAMPLE

    @property
    def least_gain(self) -> float:
        """The fall in the score that is worth a move. Less is within the noise fit's tolerance."""
        return 3.0 if self.is_large else 0.3

    @cached_property
    def at_node(self) -> Groups:
        """The row ends at each node: twice the row for a start, and one more for an end."""
        return Groups(self.system.ends.ravel(), self.system.size)

    @cached_property
    def by_series(self) -> Groups:
        """The rows of each series class, one place on; first come those in no loop."""
        classes, _ = self.system.series
        return Groups(classes + 1, int(classes.max(initial=0)) + 2)

    @cached_property
    def _ties(self) -> frozenset[int]:
        return frozenset(np.flatnonzero(self.noise.is_tie).tolist())

    def is_tie(self, blunder: Blunder) -> bool:
        """Whether it is the blunder of a whole set-up."""
        return isinstance(blunder, WrongRow) and blunder.row in self._ties

    def members(self, blunder: Blunder) -> Pattern:
        """The rows of a displacement, the arcs of a set-up, or else the row itself."""
        if isinstance(blunder, Displacement):
            return blunder
        if not self.is_tie(blunder):
            return Pattern(np.array([blunder.row]), np.array([1]))
        ends = self.at_node[self.system.ends[blunder.row, 1]]
        ends = ends[ends // 2 != blunder.row]
        return Pattern(ends // 2, displacing(ends))

    def moved(self, blunder: Blunder) -> dict[int, int]:
        """The arcs and control rows that it moves, each with the sign of its offset."""
        if isinstance(blunder, WrongRow) and blunder.row not in self._ties:
            return {blunder.row: 1}
        members = self.members(blunder)
        signs: dict[int, int] = {}
        for row, sign in zip(members.rows.tolist(), members.signs.tolist(), strict=True):
            inner = self.members(WrongRow(row))
            for arc, own in zip(inner.rows.tolist(), inner.signs.tolist(), strict=True):
                signs[arc] = signs.get(arc, 0) + sign * own
        return {arc: sign for arc, sign in signs.items() if sign}

    def moved_by_all(self, blunders: Iterable[Blunder]) -> list[int]:
        """The arcs and control rows that any of these moves, in order."""
        moved: dict[int, int] = {}
        for blunder in blunders:
            moved |= self.moved(blunder)
        return sorted(moved)

    def in_series_with(self, blunder: Blunder) -> list[Blunder]:
        """The blunders that no loop tells from this one, itself included."""
        classes, _ = self.system.series
        if isinstance(blunder, Displacement) or classes[blunder.row] < 0:
            return [blunder]
        return [WrongRow(row) for row in self.by_series[classes[blunder.row] + 1].tolist()]

    def canonical(self, kept: Mask, suspicion: Floats) -> Mask:
        """The same explanation in its one standard form, with all stations joined.

        The rows of least `suspicion` are kept to join them. A set-up that moves just one kept arc
        is that arc's blunder. Of rows in series, a control mark is blamed, or else the first.
        """
        system = self.system
        kept = reconnect(system.size, system.ends, kept, suspicion).copy()
        for tie in np.flatnonzero(~kept & self.noise.is_tie).tolist():
            arcs = self.members(WrongRow(tie)).rows
            if kept[arcs].sum() < 2:
                kept[tie] = True
                kept[arcs] = False
        classes, _ = system.series
        blamed_classes = classes[~kept & (classes >= 0)]
        blamed = self.by_series.order[self.by_series.starts[blamed_classes + 1]]
        for row in self.control:
            blamed[blamed_classes == classes[row]] = row
        standard = np.ones(self.rows, bool)
        standard[blamed] = False
        if np.array_equal(standard, kept):
            return kept
        return reconnect(system.size, system.ends, standard, suspicion)


def displacing(ends: Ints) -> Ints:
    """The sign of each row's offset, if the node at these row ends is displaced."""
    return 1 - 2 * (ends % 2)
