"""Why each case happened. A cause that fits only one of the alternatives decides between them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpsloop.detection.diagnosis.cases import Case, Mistakes, displacement, gather_cases
from gpsloop.detection.diagnosis.names import Gazetteer
from gpsloop.detection.diagnosis.slips import RARELY, Repair, find_slips
from gpsloop.detection.search.challenge import Rival
from gpsloop.detection.search.explanation import Explanation
from gpsloop.model.arrays import Floats, lengths

MOST_REFITS = 20  # to test whether an alternative has a wrong name
MOST_LEGS = 8  # of a loop that is searched for outvoting slips
ANOTHER_MARK = 10.0  # metres; no antenna height is this wrong
ANOTHER_MARK_ACROSS = 2.0  # metres; nor is any centring


@dataclass(frozen=True, eq=False)
class _Carrier:
    """A row that could carry a case's error, and the offset that it would then need."""

    case: Case
    row: int
    offset: Floats
    covariance: Floats
    is_offered: bool = True  # as the case itself or an alternative; else it is just on its loop


def diagnose(state: Explanation, rivals: list[Rival]) -> Diagnosis:
    """Looks for causes, moves the blame to where they point, and looks once more."""
    first = Diagnosis(state, rivals)
    moves = first.moves()
    # Outvoting arcs are only a guess until the rest is seen to close without them.
    for some in (moves, {case: to for case, to in moves.items() if to in case.alternatives}):
        if some:
            changes = {mistake for case, to in some.items() for mistake in case.mistakes ^ to}
            moved = state.toggled(changes)
            if moved.is_connected() and moved.closes(state.noise):
                return Diagnosis(moved, rivals)
    return first


class Diagnosis:
    def __init__(self, state: Explanation, rivals: list[Rival]) -> None:
        self.state, self.observations = state, state.problem.observations
        self.gazetteer = Gazetteer(state)
        self._refits = 0
        self._cases = gather_cases(state, rivals)
        self._times_offered = Counter(o for case in self._cases for o in case.alternatives)
        self._swaps: dict[Mistakes, list[tuple[int, Floats, Floats]]] = {}
        for rival in rivals:
            if rival.offset and (row := min(rival.added)) < state.problem.rows:
                self._swaps.setdefault(rival.dropped, []).append((row, *rival.offset))
        self._slips: dict[Case, dict[int, Repair]] = {case: {} for case in self._cases}
        self._outvoting: dict[Case, int] = {}
        self._try_slips([carrier for case in self._cases for carrier in self._carriers(case)])
        self.cases = [self._explained(case) for case in self._cases]

    def _carriers(self, case: Case) -> Iterator[_Carrier]:
        state, fit, own = self.state, self.state.fit, case.fit_row
        classes, directions = self.observations.series
        arcs = len(self.observations.arcs)
        # What is known of one row holds for all in series with it, up to the sign.
        known = {classes[swap[0]]: swap for swap in self._swaps.get(case.mistakes, [])}
        if case.slots is None:
            known[classes[own]] = own, fit.residuals[own], fit.residual_covariances[own]
        rows = {min(option) for option in (case.mistakes, *case.alternatives) if len(option) == 1}
        rows = {row for row in rows if row < arcs and classes[row] in known}
        for row in sorted(rows):
            like, offset, covariance = known[classes[row]]
            sign = directions[row] * directions[like]
            yield _Carrier(case, row, sign * offset, covariance * state.noise)
        stations, legs = state.loops.get(own, ([], []))
        for station, row in zip(stations[1:MOST_LEGS], legs[1:MOST_LEGS], strict=True):
            if row < arcs and row not in rows:
                offset = fit.residuals[own] * (1 if fit.design.ends[row, 0] == station else -1)
                yield _Carrier(
                    case, row, offset, fit.residual_covariances[own] * state.noise, False
                )

    def _try_slips(self, carriers: list[_Carrier]) -> None:
        if not carriers:
            return
        found = find_slips(
            self.observations.vectors[[carrier.row for carrier in carriers]],
            np.array([carrier.offset for carrier in carriers]),
            np.array([carrier.covariance for carrier in carriers]),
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

    def _if_names_could_fit(self, case: Case, option: Mistakes, offset: Floats) -> Gazetteer | None:
        """The stations as an alternative places them, if a quick look says a name may be wrong."""
        state = self.state
        covariance = state.fit.residual_covariances[case.fit_row] * state.noise
        ends = self.observations.ends[state.problem.rows_of_all(option)].ravel().tolist()
        stations = [station for station, _ in Counter(ends).most_common(2)]
        if self._refits >= MOST_REFITS or not self.gazetteer.has_mark_by(
            stations, offset, covariance
        ):
            return None
        self._refits += 1
        swapped = state.toggled(set(case.mistakes ^ option))
        return Gazetteer(swapped) if swapped.is_connected() else None

    def _decisive(self, case: Case) -> tuple[int, Repair] | None:
        """The one row whose cause is beyond chance, and that no other alternative shares."""
        slips = self._slips[case]
        # A round error is a matter of the offset alone, which all alternatives have in common.
        own = {row: s for row, s in slips.items() if not (s.is_round and case.alternatives)}
        sure = [
            item for item in own.items() if item[1].chance * (1 + len(case.alternatives)) < RARELY
        ]
        return sure[0] if len(sure) == 1 else None

    def _explained(self, case: Case) -> Case:
        if case.slots is not None:
            return self._identified(case)
        if (decisive := self._decisive(case)) and decisive[0] == case.fit_row:
            return replace(case, slip=decisive[1], alternatives=())
        slip = self._slips[case].get(case.fit_row)
        return replace(case, slip=slip) if slip and slip.is_round and slip.chance < RARELY else case

    def _identified(self, case: Case) -> Case:
        """A displaced station may be another mark: a known one, or one without a name."""
        assert case.slots is not None
        state, observations = self.state, self.observations
        station = int(observations.ends.ravel()[case.slots[0]])
        shift, covariance = displacement(state, case)
        if mark := self.gazetteer.mark_at(station, shift, covariance * state.noise):
            return replace(case, is_other_mark=True, true_mark=mark, alternatives=())
        local = observations.orientation.local(shift, station)
        is_far_across = local is not None and lengths(local[:2]) > ANOTHER_MARK_ACROSS
        if not (is_far_across or lengths(shift) > ANOTHER_MARK):
            return case

        def is_mirror(option: Mistakes) -> bool:
            """The station's other arcs: two marks need two names, whichever keeps the old one."""
            ends = observations.ends[state.problem.rows_of_all(option)]
            is_own = self._times_offered[option] == 1 and len(ends) > 1
            return is_own and bool((ends == station).any(axis=1).all())

        others = tuple(option for option in case.alternatives if not is_mirror(option))
        return replace(case, is_other_mark=True, alternatives=others)

    def moves(self) -> dict[Case, Mistakes]:
        """For each case whose cause lies elsewhere, the mistakes that should replace it."""
        moves: dict[Case, Mistakes] = {}
        for case, explained in zip(self._cases, self.cases, strict=True):
            if (explained.slip and not explained.slip.is_round) or explained.true_mark:
                continue
            if (decisive := self._decisive(case)) and decisive[0] != case.fit_row:
                moves[case] = frozenset([decisive[0]])
            elif misnamed := [o for o in case.alternatives if self._is_misnamed(case, o)]:
                moves[case] = misnamed[0]
            elif (row := self._outvoting.get(case)) is not None:
                # Repeats that share a slip agree with each other, and outvote a sound arc.
                start, end = self.state.fit.design.ends[row].tolist()
                moves[case] = frozenset(self.state.neighbours[start][end])
        return moves

    def _is_misnamed(self, case: Case, option: Mistakes) -> bool:
        """Whether a group of arcs, taken as the wrong ones, ends on another mark."""
        if len(option) == 1 and min(option) < self.state.problem.rows:
            return False
        other = self._if_names_could_fit(case, option, self.state.fit.residuals[case.fit_row])
        if other is None:
            return False
        for rival in gather_cases(other.state, []):
            if rival.mistakes == option and rival.slots is not None:
                station = int(self.observations.ends.ravel()[rival.slots[0]])
                shift, covariance = displacement(other.state, rival)
                return other.mark_at(station, shift, covariance * self.state.noise) is not None
        return False
