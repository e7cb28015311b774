"""The loop that shows a mistake, for the surveyor to add up by hand."""

from __future__ import annotations

from functools import cached_property

from gpsloop.adjustment.observations import Observations
from gpsloop.detection.facts import Evidence, as_vector
from gpsloop.detection.search.explanation import Explanation
from gpsloop.graph.paths import Neighbours, Route, misclosure
from gpsloop.model.arrays import Floats

MOST_TRIED = 8  # rows of a pattern; if none of these has a loop outside it, few others will


class Witness:
    def __init__(self, observations: Observations, state: Explanation) -> None:
        self.observations, self.state = observations, state

    @cached_property
    def _sound(self) -> Neighbours:
        """The rows that no mistake touches."""
        state, usable = self.state, self.state.kept.copy()
        if not state.patterns:
            return state.neighbours
        for hypothesis in state.patterns:
            usable[state.problem.members(hypothesis).rows] = False
        return Neighbours(state.problem.system.size, self.observations.ends, usable)

    def of_row(
        self, row: int, change: Floats, ends: tuple[int, int] | None = None
    ) -> Evidence | None:
        """`change` is what the repair adds to the row, and `ends` the nodes that it gives it."""
        route = self._sound.loop_through(row) if self.state.patterns else self.state.loops.get(row)
        mended = self._sound.loop_through(row, ends) if ends else route
        return route and mended and evidence(self.observations, route, mended, change)

    def of_hypothesis(self, hypothesis: int, shift: Floats) -> Evidence | None:
        pattern = self.state.problem.pattern(hypothesis)
        if pattern is None:
            return self.of_row(hypothesis, shift)
        usable = (self.state.kept & self.state.fit.testable[: len(self.state.kept)])[pattern.rows]
        members = zip(
            pattern.rows[usable].tolist()[:MOST_TRIED], pattern.signs[usable], strict=False
        )
        return next(filter(None, (self.of_row(row, sign * shift) for row, sign in members)), None)


def evidence(observations: Observations, route: Route, mended: Route, change: Floats) -> Evidence:
    def stations(loop: Route) -> tuple[str, ...]:
        """A set-up's tie is no leg."""
        return observations.names(
            n for n, row in zip(*loop, strict=True) if not observations.is_tie(row)
        )

    ends, vectors = observations.whole.ends, observations.whole.vectors
    arcs = observations.arc_numbers(route[1])
    if route[1][0] >= observations.rows:
        arcs = (int(observations.withheld[route[1][0] - observations.rows]) + 1, *arcs)
    before, after = misclosure(route, ends, vectors), misclosure(mended, ends, vectors) + change
    return Evidence(stations(route), arcs, as_vector(before), as_vector(after), stations(mended))
