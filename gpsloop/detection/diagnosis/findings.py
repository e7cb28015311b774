"""Each case as a mistake, with its evidence and its repair."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

from gpsloop.adjustment.sessions import SHORTEST_RUN
from gpsloop.adjustment.setups import order_in_time
from gpsloop.detection.diagnosis.aliases import Alias, aliases, stray_name
from gpsloop.detection.diagnosis.ambiguity import remedy_for, suspect_of
from gpsloop.detection.diagnosis.cases import Case
from gpsloop.detection.diagnosis.causes import Diagnosis
from gpsloop.detection.diagnosis.evidence import Witness
from gpsloop.detection.diagnosis.offsets import Measured, direction_of, measured
from gpsloop.detection.diagnosis.slips import Repair
from gpsloop.detection.facts import Cause, Direction, Mistake, Renaming, Slip, Suspect, SuspectKind
from gpsloop.detection.search.hypotheses import Blunder, Displacement, WrongRow
from gpsloop.graph.forest import parts
from gpsloop.model.arrays import Ints, Mask, lengths
from gpsloop.model.edits import Action, Edit, Record, record_of, shifted

MOST_OFFERED = 2  # other marks for one section

# The cause of each kind of displacement, unless a closer look finds another.
_USUAL_CAUSES = {
    SuspectKind.SETUP: Cause.SETUP,
    SuspectKind.AGREEING: Cause.SETUP,
    SuspectKind.ROD: Cause.ROD,
    SuspectKind.MOVED: Cause.MOVED,
    SuspectKind.RECEIVER: Cause.RECEIVER,
}


class Examiner:
    """Turns a diagnosis into findings.

    `untried` are the blunders for which the search had no time to seek rivals.
    """

    def __init__(self, diagnosis: Diagnosis, untried: Iterable[Blunder]) -> None:
        self.diagnosis = diagnosis
        self.state = diagnosis.state
        self.problem = diagnosis.state.problem
        self.observations = diagnosis.observations
        self.network = diagnosis.observations.network
        self.aliases: list[Alias] = []  # those that are no findings; `findings` fills it
        self._witness = Witness(self.observations, self.state)
        self._untried = set(untried)
        self._new_names: set[str] = set()

    def findings(self) -> list[Mistake]:
        """A finding for each case, the most significant first, and then for each stray name."""
        tests = self.state.fit.tests
        cases = sorted(self.diagnosis.cases, key=lambda case: -tests[case.fit_row])
        return [self._finding(case) for case in cases] + self._stray_names()

    @cached_property
    def undecided(self) -> Mask:
        """The rows that an open alternative may have wrong."""
        is_undecided = np.zeros(self.problem.rows, bool)
        for case in self.diagnosis.cases:
            if case.alternatives and self.diagnosis.vouched.allows(self.state, case.own):
                is_undecided[self.problem.moved_by_all(chain(*case.options))] = True
        return is_undecided

    def hangs_on_suspects(self, ends: Ints) -> bool:
        """Whether only suspect arcs say what the vector between two nodes should be."""
        if not self.undecided.any():
            return False
        start_part, end_part = self._sure_parts[ends]
        return bool(start_part != end_part)

    @cached_property
    def _sure_parts(self) -> Ints:
        """Each node's connected part, by the rows that are beyond doubt."""
        is_sure = self.state.kept & ~self.undecided
        return parts(self.problem.system.size, self.observations.ends[is_sure])

    def _stray_names(self) -> list[Mistake]:
        """The aliases that are slips. The others go to `self.aliases`."""
        observations = self.observations
        station_of = observations.station_of
        # Where a suspect arc puts its ends depends on a choice that was not made.
        unsure = set(station_of[observations.ends[self.undecided]].ravel().tolist())
        has_loops = bool(self.state.fit.dof or self.diagnosis.cases)
        found = []
        for alias in aliases(self.diagnosis.gazetteer):
            if not unsure.isdisjoint(station_of[[alias.name, alias.mark]].tolist()):
                continue
            mistake = stray_name(observations, self.state, alias) if has_loops else None
            if mistake:
                found.append(mistake)
            else:
                self.aliases.append(alias)
        return found

    def _finding(self, case: Case) -> Mistake:
        observations = self.observations
        suspect = suspect_of(observations, self.problem, case.own)
        if observations.is_control(case.fit_row):
            mistake = self._wrong_control(case, suspect)
        elif not observations.is_arc(case.fit_row):
            mistake = self._displacement(case, suspect)
        elif case.repair:
            mistake = self._slipped_arc(case, suspect, case.repair)
        else:
            mistake = self._unexplained_arc(case, suspect)

        if case.blunder in self._untried:
            mistake = replace(mistake, is_unchallenged=True)
        if case.alternatives:
            remedy = remedy_for(observations, self.state, case)
            return replace(mistake, rivals=self._rivals(case), remedy=remedy, edits=())
        if self._is_pending(case, mistake):
            return replace(mistake, is_pending=True, edits=())
        return mistake

    def _rivals(self, case: Case) -> tuple[Suspect, ...]:
        """The alternatives in the order of their arcs, and last those with control marks only."""
        rivals = [
            suspect_of(self.observations, self.problem, option) for option in case.alternatives
        ]
        return tuple(sorted(rivals, key=lambda rival: (not rival.arcs, rival.arcs)))

    def _is_pending(self, case: Case, mistake: Mistake) -> bool:
        """Whether the repair is fitted to arcs that are themselves in doubt."""
        is_fitted = bool(mistake.edits) and not (mistake.slip or mistake.renaming)
        if not (is_fitted and isinstance(case.blunder, WrongRow)):
            return False
        return self.hangs_on_suspects(self.observations.ends[case.fit_row])

    def _measured(self, row: int, node: int, sign: int = 1) -> Measured:
        fit = self.state.fit
        offset = sign * fit.offsets[row]
        covariance = fit.offset_covariances[row] * self.diagnosis.gazetteer.widening[row]
        return measured(self.observations, offset, covariance, node)

    def _direction(self, row: int, node: int) -> Direction | None:
        covariance = self.diagnosis.gazetteer.cautious_covariance(row)
        return direction_of(self.observations, self.state.fit.offsets[row], covariance, node)

    def _slipped_arc(self, case: Case, suspect: Suspect, repair: Repair) -> Mistake:
        """One arc with an office slip, whose repair is exact."""
        observations = self.observations
        row = case.fit_row
        index = int(observations.arcs[row])
        old = record_of(self.network, index)
        change = repair.vector - observations.vectors[row]
        if repair.ends:
            start, end = observations.names(repair.ends)
            new = Record(start, end, old.vector)
        elif repair.cause is Cause.REVERSED:
            new = Record(old.end, old.start, old.vector)
        else:
            new = shifted(old, change)
        node = observations.ends[row, 1]
        return Mistake(
            suspect=suspect,
            cause=repair.cause,
            slip=repair.slip,
            gap=float(lengths(repair.gap)),
            evidence=self._witness.of_row(row, change, repair.ends),
            edits=(Edit(index, repair.cause, old, new),),
            direction=self._direction(row, node),
            **self._measured(row, node),
        )

    def _unexplained_arc(self, case: Case, suspect: Suspect) -> Mistake:
        """One arc with no known cause, whose repair is fitted to the others."""
        row = case.fit_row
        index = int(self.observations.arcs[row])
        old = record_of(self.network, index)
        offset = self.state.fit.offsets[row]
        node = self.observations.ends[row, 1]
        return Mistake(
            suspect=suspect,
            cause=Cause.UNKNOWN,
            other_marks=self._other_marks(row),
            evidence=self._witness.of_row(row, offset),
            edits=(Edit(index, Action.FITTED, old, shifted(old, offset)),),
            direction=self._direction(row, node),
            **self._measured(row, node),
        )

    def _other_marks(self, row: int) -> tuple[Slip, ...]:
        """For a section, the wrong names that fit best. One height seldom makes a name certain."""
        if self.observations.width > 1:
            return ()
        repairs = self.diagnosis.gazetteer.renamings(row, most_chance=np.inf)
        best = sorted(repairs, key=lambda repair: repair.improbability)
        return tuple(repair.slip for repair in best[:MOST_OFFERED])

    def _wrong_control(self, case: Case, suspect: Suspect) -> Mistake:
        row = case.fit_row
        node = self.observations.ends[row, 1]
        return Mistake(
            suspect=suspect,
            cause=Cause.CONTROL,
            station=suspect.marks[0],
            evidence=self._witness.of_row(row, self.state.fit.offsets[row]),
            direction=self._direction(row, node),
            **self._measured(row, node),
        )

    def _displacement(self, case: Case, suspect: Suspect) -> Mistake:
        """One displacement in several arcs: of a set-up, a mark, a run of shots or a receiver."""
        row = case.fit_row
        blunder = case.blunder
        node = blunder.node if isinstance(blunder, Displacement) else self.observations.ends[row, 0]
        direction = self._direction(row, node)

        cause = _USUAL_CAUSES[suspect.kind]
        sign = 1
        is_leaning_rod = cause is Cause.ROD and direction is Direction.HORIZONTAL
        if is_leaning_rod and self._ends_its_run(case, node):
            # No rod leans the same way twice: the base was knocked, in the opposite direction.
            cause = Cause.SETUP
            sign = -1
        if case.is_other_mark:
            cause = Cause.MISNAMED
        is_only_offered = cause is Cause.MOVED and self._has_only_row_order(suspect)
        if is_only_offered:
            cause = Cause.UNKNOWN

        renaming = self._renaming(case, suspect, cause)
        edits = () if is_only_offered else self._displacement_edits(case, cause, renaming)
        return Mistake(
            suspect=suspect,
            cause=cause,
            station=None if cause in (Cause.ROD, Cause.RECEIVER) else suspect.station,
            session=suspect.session,
            renaming=renaming,
            other_receiver=self._other_receiver(suspect),
            gap=case.true_mark.gap if case.true_mark else 0.0,
            is_whole_session=self._is_whole_session(case, suspect, len(edits)),
            is_by_order=self._is_by_order(case, suspect),
            evidence=self._witness.of_blunder(case.blunder, self.state.fit.offsets[row]),
            edits=edits,
            direction=direction,
            **self._measured(row, node, sign),
        )

    def _has_only_row_order(self, suspect: Suspect) -> bool:
        """Whether neither times nor named sessions say when these arcs were observed."""
        _, is_file_order = self._order_in_time
        return is_file_order and not all(self.network.sessions[np.array(suspect.arcs) - 1])

    def _other_receiver(self, suspect: Suspect) -> str | None:
        """The unit whose opposite error would move the same arcs, as it stood in just those."""
        if suspect.receiver is None:
            return None
        units = self.network.receivers[self.observations.arcs]
        is_blamed = np.isin(self.observations.arcs + 1, suspect.arcs)
        others = set(units[is_blamed].ravel().tolist()) - {suspect.receiver}
        if len(others) != 1 or "" in others:
            return None
        other = str(others.pop())
        stood_elsewhere = ((units[~is_blamed] == other).sum(axis=1) == 1).any()
        return None if stood_elsewhere else other

    def _renaming(self, case: Case, suspect: Suspect, cause: Cause) -> Renaming | None:
        """The name that a displaced station should have, if it was measured rightly."""
        if case.true_mark:
            (name,) = self.observations.names([case.true_mark.node])
            return Renaming(name, is_new=False)
        if cause in (Cause.MISNAMED, Cause.MOVED):
            return Renaming(self._unused_name(str(suspect.station)), is_new=True)
        return None

    def _unused_name(self, name: str) -> str:
        """The first of NAME_2, NAME_3, ... that is free. It is then taken."""
        number = 2
        while True:
            new = f"{name}_{number}"
            if new not in self.network.station_numbers and new not in self._new_names:
                self._new_names.add(new)
                return new
            number += 1

    def _displacement_edits(
        self, case: Case, cause: Cause, renaming: Renaming | None
    ) -> tuple[Edit, ...]:
        """Edits that rename the displaced end of each arc, or else take the displacement out."""
        shift = self.state.fit.offsets[case.fit_row]
        edits = []
        for row, sign in self.problem.moved(case.blunder).items():
            if not self.observations.is_arc(row):
                continue
            index = int(self.observations.arcs[row])
            old = record_of(self.network, index)
            if renaming is None:
                new = shifted(old, sign * shift)
            elif sign > 0:
                new = replace(old, start=renaming.name)
            else:
                new = replace(old, end=renaming.name)
            if new.start != new.end:
                edits.append(Edit(index, cause, old, new))
        return tuple(sorted(edits, key=lambda edit: edit.index))

    def _is_whole_session(self, case: Case, suspect: Suspect, arc_count: int) -> bool:
        """Whether a set-up is in every arc of its session, or is a base by the order of rows."""
        if suspect.kind is not SuspectKind.SETUP:
            return False
        if self._arcs_in_session[str(suspect.session)] == arc_count:
            return True
        return self._is_inferred_setup(case) and _is_unbroken_run(suspect.arcs)

    def _is_by_order(self, case: Case, suspect: Suspect) -> bool:
        """Whether a displacement rests on taking the order of the rows as their order in time."""
        if suspect.kind is SuspectKind.SETUP:
            return self._is_inferred_setup(case)
        if suspect.kind in (SuspectKind.ROD, SuspectKind.MOVED):
            _, is_file_order = self._order_in_time
            return is_file_order
        return False

    def _is_inferred_setup(self, case: Case) -> bool:
        setup = self.observations.setup_of(case.fit_row)
        return bool(self.observations.setups.is_inferred[setup])

    def _ends_its_run(self, case: Case, base: int) -> bool:
        """Whether the case includes the last checked shot from its base."""
        arcs = self.observations.arcs
        rows = self.problem.at_node[base] // 2
        shots = rows[(rows < len(arcs)) & self.state.fit.testable[rows]]
        ranks, _ = self._order_in_time
        last = shots[ranks[arcs[shots]].argmax()]
        return last in self.problem.members(case.blunder).rows

    @cached_property
    def _arcs_in_session(self) -> Counter[str]:
        return Counter(self.network.sessions[self.observations.arcs].tolist())

    @cached_property
    def _order_in_time(self) -> tuple[Ints, bool]:
        return order_in_time(self.network)


def _is_unbroken_run(arcs: tuple[int, ...]) -> bool:
    """Whether some arcs follow one another in the file, and are more than a triangle's."""
    is_unbroken = arcs[-1] - arcs[0] + 1 == len(arcs)
    return is_unbroken and len(arcs) >= SHORTEST_RUN
