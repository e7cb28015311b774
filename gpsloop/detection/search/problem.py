"""What stays the same throughout a search: the rows, the threshold, and the hypotheses met."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from gpsloop.adjustment.design import Design, Pattern
from gpsloop.adjustment.system import System
from gpsloop.detection.search.threshold import Threshold
from gpsloop.graph.forest import reconnect
from gpsloop.model.arrays import Groups, Ints, Mask

PatternKind = Literal["rod", "moved", "receiver", "agreeing"]


@dataclass(frozen=True, eq=False)
class FieldPattern(Pattern):
    """The rows that one kind of field mistake would move."""

    kind: PatternKind
    node: int  # where it happened: the mark, or the base of a run
    penalty: float  # -2 log of its prior over that of one wrong row
    receiver: str | None = None


class Problem:
    """A *hypothesis* is a number: that one row is wrong, or from `rows` on, that a pattern is."""

    def __init__(self, system: System, threshold: Threshold, control: range = range(0)) -> None:
        self.system, self.threshold, self.control = system, threshold, control
        self.rows, self.noise = len(system), system.noise
        self.patterns: list[FieldPattern] = []
        self._numbers: dict[tuple[object, ...], int] = {}
        self._last_design: tuple[tuple[int, ...], Design] | None = None

    def hypothesis(self, pattern: FieldPattern) -> int:
        """A pattern keeps the number that it got when it was first met."""
        key = pattern.kind, pattern.node, pattern.rows.tobytes()
        if key not in self._numbers:
            self._numbers[key] = self.rows + len(self.patterns)
            self.patterns.append(pattern)
        return self._numbers[key]

    def pattern(self, hypothesis: int) -> FieldPattern | None:
        return self.patterns[hypothesis - self.rows] if hypothesis >= self.rows else None

    def penalty(self, hypothesis: int) -> float:
        return pattern.penalty if (pattern := self.pattern(hypothesis)) else 0.0

    def design(self, patterns: tuple[int, ...]) -> Design:
        if not patterns:
            return self.system.design
        if self._last_design is None or self._last_design[0] != patterns:
            held = [self.patterns[hypothesis - self.rows] for hypothesis in patterns]
            self._last_design = patterns, self.system.design_with(held)
        return self._last_design[1]

    @cached_property
    def at_node(self) -> Groups:
        """The row ends at each node: 2 * row for a start, and one more for an end."""
        return Groups(self.system.ends.ravel(), self.system.size)

    def is_tie(self, hypothesis: int) -> bool:
        return hypothesis < self.rows and bool(self.noise.is_tie[hypothesis])

    def members(self, hypothesis: int) -> Pattern:
        """The rows that a pattern moves, the arcs of a set-up, or else the row itself."""
        if pattern := self.pattern(hypothesis):
            return pattern
        if not self.is_tie(hypothesis):
            return Pattern(np.array([hypothesis]), np.array([1]))
        ends = self.at_node[self.system.ends[hypothesis, 1]]
        ends = ends[ends // 2 != hypothesis]
        return Pattern(ends // 2, displacing(ends))

    def moved(self, hypothesis: int) -> dict[int, int]:
        """The arcs and control rows that it moves, each with the sign of its offset."""
        members, signs = self.members(hypothesis), dict[int, int]()
        for row, sign in zip(members.rows.tolist(), members.signs.tolist(), strict=True):
            inner = self.members(row)
            for arc, own in zip(inner.rows.tolist(), inner.signs.tolist(), strict=True):
                signs[arc] = signs.get(arc, 0) + sign * own
        return {arc: sign for arc, sign in signs.items() if sign}

    def moved_by_all(self, hypotheses: Iterable[int]) -> list[int]:
        return sorted({row for hypothesis in hypotheses for row in self.moved(hypothesis)})

    @cached_property
    def by_series(self) -> Groups:
        """The rows of series class c are in group c + 1."""
        classes = self.system.series[0]
        return Groups(classes + 1, int(classes.max(initial=0)) + 2)

    def in_series_with(self, hypothesis: int) -> list[int]:
        """The hypotheses that no loop tells from this one, itself included."""
        if hypothesis >= self.rows or (series := self.system.series[0][hypothesis]) < 0:
            return [hypothesis]
        rows: list[int] = self.by_series[series + 1].tolist()
        return rows

    def canonical(self, kept: Mask, suspicion: np.ndarray | None = None) -> Mask:
        """The same explanation in its one standard form, with all stations joined.

        A set-up that moves just one kept arc is that arc's blunder. Of rows in series, a control
        mark is blamed, or else the first.
        """
        system = self.system
        suspicion = np.zeros(self.rows) if suspicion is None else suspicion
        kept = reconnect(system.size, system.ends, kept, suspicion).copy()
        for tie in np.flatnonzero(~kept & self.noise.is_tie).tolist():
            if kept[arcs := self.members(tie).rows].sum() < 2:
                kept[tie], kept[arcs] = True, False
        classes = system.series[0]
        out = classes[~kept & (classes >= 0)]
        blamed = self.by_series.order[self.by_series.starts[out + 1]]
        for row in self.control:
            blamed[out == classes[row]] = row
        kept = np.ones(self.rows, bool)
        kept[blamed] = False
        return reconnect(system.size, system.ends, kept, suspicion)


def displacing(ends: Ints) -> Ints:
    """The sign of each row's offset, if the node at these row ends is displaced."""
    return 1 - 2 * (ends % 2)
