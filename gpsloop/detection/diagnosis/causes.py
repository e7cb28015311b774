"""Why each case happened. A cause that fits only one of the alternatives decides between them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpsloop.adjustment.observations import Observations
from gpsloop.detection.diagnosis.cases import Case, Option, displaced_node, gather_cases
from gpsloop.detection.diagnosis.names import Gazetteer
from gpsloop.detection.diagnosis.slips import Repair, find_slips
from gpsloop.detection.search.agreement import RARELY
from gpsloop.detection.search.challenge import Rival
from gpsloop.detection.search.explanation import Explanation
from gpsloop.model.arrays import Floats, lengths

MOST_REFITS = 20  # to test whether an alternative has a wrong name; each is a whole adjustment
MOST_LEGS = 8  # of a loop that is searched for outvoting slips; each is a chance of a false one
ANOTHER_MARK = 10.0  # metres; no antenna height is this wrong
ANOTHER_MARK_ACROSS = 2.0  # metres; nor is any centring


@dataclass(frozen=True, eq=False)
class _Carrier:
    """An arc that could carry a case's error, and the offset that it would then need."""

    case: Case
    row: int
    offset: Floats
    covariance: Floats
    is_offered: bool = True  # as the case itself or an alternative; else it is just on its loop


def diagnose(observations: Observations, state: Explanation, rivals: list[Rival]) -> Diagnosis:
    """Looks for causes, moves the blame to where they point, and looks once more."""
    first = Diagnosis(observations, state, rivals)
    moves = first.moves()
    # Outvoting arcs are only a guess until the rest is seen to close without them.
    for some in (moves, {case: to for case, to in moves.items() if to in case.alternatives}):
        if some:
            moved = state.toggled({h for case, to in some.items() for h in case.own ^ to})
            if moved.is_connected() and not (moved.failing & moved.fit.kept).any():
                return Diagnosis(observations, moved, rivals)
    return first


class Diagnosis:
    def __init__(self, observations: Observations, state: Explanation, rivals: list[Rival]) -> None:
        self.state, self.observations = state, observations
        self.gazetteer = Gazetteer(observations, state)
        self._refits = 0
        self._cases = gather_cases(state, rivals)
        self._swaps: dict[Option, list[tuple[int, Floats, Floats]]] = {}
        for rival in rivals:
            if rival.offset and (row := min(rival.added)) < state.problem.rows:
                self._swaps.setdefault(rival.dropped, []).append((row, *rival.offset))
        self._slips: dict[Case, dict[int, Repair]] = {case: {} for case in self._cases}
        self._outvoting: dict[Case, int] = {}
        self._try_slips([carrier for case in self._cases for carrier in self._carriers(case)])
        self.cases = [self._explained(case) for case in self._cases]

    def _carriers(self, case: Case) -> Iterator[_Carrier]:
        state, own, is_arc = self.state, case.fit_row, self.observations.is_arc
        classes, directions = state.problem.system.series
        offset, covariance = state.fit.offsets[own], state.fit.offset_covariances[own]
        # What is known of one row holds for all in series with it, up to the sign.
        known = {classes[swap[0]]: swap for swap in self._swaps.get(case.own, [])}
        if own < state.problem.rows:
            known[classes[own]] = own, offset, covariance
        rows = {min(option) for option in (case.own, *case.alternatives) if len(option) == 1}
        rows = {row for row in rows if is_arc(row) and classes[row] in known}
        for row in sorted(rows):
            like, its_offset, its_covariance = known[classes[row]]
            yield _Carrier(
                case, row, directions[row] * directions[like] * its_offset, its_covariance
            )
        nodes, legs = state.loops.get(own, ([], []))
        for node, row in zip(nodes[1:MOST_LEGS], legs[1:MOST_LEGS], strict=True):
            if is_arc(row) and row not in rows:
                sign = 1 if self.observations.ends[row, 0] == node else -1
                yield _Carrier(case, row, sign * offset, covariance, is_offered=False)

    def _try_slips(self, carriers: list[_Carrier]) -> None:
        if not carriers:
            return
        found = find_slips(
            self.observations.vectors[[carrier.row for carrier in carriers]],
            np.array([carrier.offset for carrier in carriers]),
            np.array([carrier.covariance for carrier in carriers]),
            self.state.inflation[[carrier.case.fit_row for carrier in carriers]],
            self.observations.network.axes,
        )
        for carrier, slips in zip(carriers, found, strict=True):
            is_plain = any(slip.chance < RARELY**2 and not slip.is_round for slip in slips)
            if not carrier.is_offered:
                if is_plain:
                    self._outvoting[carrier.case] = carrier.row
            elif slips := slips if is_plain else slips + self._renamings(carrier):
                self._slips[carrier.case][carrier.row] = min(slips, key=lambda s: s.improbability)

    def _renamings(self, carrier: _Carrier) -> list[Repair]:
        if carrier.row == carrier.case.fit_row:
            return list(self.gazetteer.renamings(carrier.row))
        other = self._if_names_could_fit(carrier.case, frozenset([carrier.row]), carrier.offset)
        return list(other.renamings(carrier.row)) if other else []

    def _if_names_could_fit(self, case: Case, option: Option, offset: Floats) -> Gazetteer | None:
        """The stations as an alternative places them, if a quick look says a name may be wrong."""
        state, observations = self.state, self.observations
        stations = observations.station_of[observations.ends[state.problem.moved_by_all(option)]]
        counts = Counter(stations[stations < len(observations.node_of)].tolist())
        nodes = observations.node_of[[station for station, _ in counts.most_common(2)]].tolist()
        covariance = self.gazetteer.cautious_covariance(case.fit_row)
        if self._refits >= MOST_REFITS or not self.gazetteer.has_mark_by(nodes, offset, covariance):
            return None
        self._refits += 1
        swapped = state.toggled(set(case.own ^ option))
        return Gazetteer(observations, swapped) if swapped.is_connected() else None

    def _decisive(self, case: Case) -> tuple[int, Repair] | None:
        """The one arc whose cause is beyond chance, and that no other alternative shares."""
        # A round error is a matter of the offset alone, which all alternatives have in common.
        sure = [
            (row, slip)
            for row, slip in self._slips[case].items()
            if not (slip.is_round and case.alternatives)
            and slip.chance * (1 + len(case.alternatives)) < RARELY
        ]
        return sure[0] if len(sure) == 1 else None

    def _explained(self, case: Case) -> Case:
        if case.node is not None:
            return self._identified(case, case.node)
        if (decisive := self._decisive(case)) and decisive[0] == case.fit_row:
            return replace(case, slip=decisive[1], alternatives=())
        slip = self._slips[case].get(case.fit_row)
        # A wrong antenna height is a round number too, so beside a set-up that hints at nothing.
        is_hint = all(
            displaced_node(self.state, min(option)) is None for option in case.alternatives
        )
        is_hint = is_hint and slip is not None and slip.is_round and slip.chance < RARELY
        return replace(case, slip=slip) if is_hint else case

    def _identified(self, case: Case, node: int) -> Case:
        """A displaced station may be another mark: a known one, or one without a name."""
        state, observations = self.state, self.observations
        if mark := self.gazetteer.mark_at(node, case.fit_row):
            return replace(case, is_other_mark=True, true_mark=mark, alternatives=())
        shift = state.fit.offsets[case.fit_row]
        local = observations.local(shift, node)
        is_far_across = local is not None and lengths(local[:2]) > ANOTHER_MARK_ACROSS
        if not (is_far_across or lengths(shift) > ANOTHER_MARK):
            return case
        # Two marks need two names, whichever keeps the old one.
        others = (
            o for o in case.alternatives if o - {min(o)} or displaced_node(state, min(o)) != node
        )
        return replace(case, is_other_mark=True, alternatives=tuple(others))

    def moves(self) -> dict[Case, Option]:
        """For each case whose cause lies elsewhere, the hypotheses that should replace it."""
        moves: dict[Case, Option] = {}
        for case, explained in zip(self._cases, self.cases, strict=True):
            if (explained.slip and not explained.slip.is_round) or explained.true_mark:
                continue
            if (decisive := self._decisive(case)) and decisive[0] != case.fit_row:
                moves[case] = frozenset([decisive[0]])
            elif misnamed := [o for o in case.alternatives if self._is_misnamed(case, o)]:
                moves[case] = misnamed[0]
            elif (row := self._outvoting.get(case)) is not None:
                # Repeats that share a slip agree with each other, and outvote a sound arc.
                start, end = self.observations.ends[row].tolist()
                moves[case] = frozenset(self.state.neighbours[start][end])
        return moves

    def _is_misnamed(self, case: Case, option: Option) -> bool:
        """Whether a set-up or a group of arcs, taken as the wrong one, ends on another mark."""
        if len(option) > 1 or (node := displaced_node(self.state, min(option))) is None:
            return False
        other = self._if_names_could_fit(case, option, self.state.fit.offsets[case.fit_row])
        return other is not None and other.mark_at(node, other.state.held[min(option)]) is not None
