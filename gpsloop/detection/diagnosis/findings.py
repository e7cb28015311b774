"""Each case as a mistake, with its evidence and its repair."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gpsloop.adjustment.sessions import SHORTEST_RUN
from gpsloop.adjustment.setups import order_in_time
from gpsloop.detection.diagnosis.aliases import Alias, aliases
from gpsloop.detection.diagnosis.ambiguity import remedy_for, suspect_of
from gpsloop.detection.diagnosis.cases import Case
from gpsloop.detection.diagnosis.causes import Diagnosis
from gpsloop.detection.diagnosis.evidence import Witness
from gpsloop.detection.facts import Direction, Mistake, Renaming, Suspect, as_vector
from gpsloop.graph.forest import parts
from gpsloop.model.arrays import Floats, Ints, Mask, lengths
from gpsloop.model.edits import Edit, Record, record_of, shifted

SIGNIFICANT = 3.5  # sigmas, for calling an error vertical or horizontal
SLIGHT = 0.02  # of the whole error; up is known only to about a degree


class Examiner:
    def __init__(self, diagnosis: Diagnosis, untried: Iterable[int]) -> None:
        self.diagnosis, self.state = diagnosis, diagnosis.state
        self.observations, self.problem = diagnosis.observations, diagnosis.state.problem
        self.network = self.observations.network
        self.aliases: list[Alias] = []  # those that are no findings
        self._witness = Witness(self.observations, self.state)
        self._untried = set(untried)
        self._new_names: set[str] = set()

    @cached_property
    def undecided(self) -> Mask:
        """The rows that an open alternative may have wrong."""
        rows = np.zeros(self.problem.rows, bool)
        for case in self.diagnosis.cases:
            for option in (case.own, *case.alternatives) if case.alternatives else ():
                rows[self.problem.moved_by_all(option)] = True
        return rows

    def findings(self) -> list[Mistake]:
        """The most significant first."""
        cases = sorted(self.diagnosis.cases, key=lambda case: -self.state.fit.tests[case.fit_row])
        found = [self._finding(case) for case in cases]
        # Where a suspect arc puts its ends depends on a choice that was not made.
        unsure = set(
            self.observations.station_of[self.observations.ends[self.undecided]].ravel().tolist()
        )
        for alias in aliases(self.diagnosis.gazetteer):
            if unsure.isdisjoint(self.observations.station_of[[alias.name, alias.mark]].tolist()):
                if (self.state.fit.dof or cases) and (mistake := self._stray_name(alias)):
                    found.append(mistake)
                else:
                    self.aliases.append(alias)
        return found

    def _finding(self, case: Case) -> Mistake:
        observations = self.observations
        suspect = suspect_of(observations, self.problem, case.own)
        if observations.is_arc(case.hypothesis):
            mistake = self._single(case, suspect)
        elif observations.is_control(case.hypothesis):
            mistake = self._control(case, suspect)
        else:
            mistake = self._displaced(case, suspect)
        if case.hypothesis in self._untried:
            mistake = replace(mistake, is_unchallenged=True)
        if case.alternatives:
            rivals = (
                suspect_of(observations, self.problem, option) for option in case.alternatives
            )
            return replace(
                mistake,
                rivals=tuple(sorted(rivals, key=lambda rival: (not rival.arcs, rival.arcs))),
                remedy=remedy_for(observations, self.state, case),
                edits=(),
            )
        is_fitted = mistake.edits and not (mistake.slip or mistake.renaming)
        if (
            is_fitted
            and case.hypothesis < self.problem.rows
            and self.hangs_on_suspects(observations.ends[case.hypothesis])
        ):
            return replace(mistake, is_pending=True, edits=())
        return mistake

    @cached_property
    def _sure_parts(self) -> Ints:
        return parts(
            self.problem.system.size, self.observations.ends[self.state.kept & ~self.undecided]
        )

    def hangs_on_suspects(self, ends: Ints) -> bool:
        """Whether only suspect arcs say what the vector between two nodes should be."""
        return bool(self.undecided.any() and np.ptp(self._sure_parts[ends]))

    def measured(self, offset: Floats, covariance: Floats, node: int) -> dict[str, Any]:
        local = self.observations.local(offset, node)
        return {
            "offset": as_vector(offset),
            "sigma": as_vector(np.sqrt(covariance.diagonal())),
            "local": None if local is None else as_vector(local),
        }

    def _figures(self, case: Case, node: int, sign: int = 1) -> dict[str, Any]:
        fit, row = self.state.fit, case.fit_row
        figures = self.measured(sign * fit.offsets[row], fit.offset_covariances[row], node)
        return figures | {"direction": self._direction(row, node)}

    def _direction(self, row: int, node: int) -> Direction | None:
        orientation = self.observations.orientation
        if not orientation.is_known:
            return None
        frame = orientation.frames(self.observations.station_of[[node]])[0]
        sigmas = np.sqrt(
            (frame @ self.diagnosis.gazetteer.cautious_covariance(row) @ frame.T).diagonal()
        )
        local = frame @ self.state.fit.offsets[row]
        stands_out = np.abs(local) > np.maximum(SIGNIFICANT * sigmas, SLIGHT * lengths(local))
        if stands_out[2] != stands_out[:2].any():
            return "vertical" if stands_out[2] else "horizontal"
        return "both"

    def _single(self, case: Case, suspect: Suspect) -> Mistake:
        row, slip, observations = case.fit_row, case.slip, self.observations
        old = record_of(self.network, index := int(observations.arcs[row]))
        change = slip.vector - observations.vectors[row] if slip else self.state.fit.offsets[row]
        if slip and slip.ends:
            start, end = observations.names(slip.ends)
            new = Record(start, end, old.vector)
        elif slip and slip.cause == "reversed":
            new = Record(old.end, old.start, old.vector)
        else:
            new = shifted(old, change)
        return Mistake(
            suspect=suspect,
            cause=slip.cause if slip else "unknown",
            slip=slip.slip if slip else None,
            gap=float(lengths(slip.gap)) if slip else 0.0,
            evidence=self._witness.of_row(row, change, slip.ends if slip else None),
            edits=(Edit(index, slip.cause if slip else "fitted", old, new),),
            **self._figures(case, observations.ends[row, 1]),
        )

    def _control(self, case: Case, suspect: Suspect) -> Mistake:
        return Mistake(
            suspect=suspect,
            cause="control",
            station=suspect.marks[0],
            evidence=self._witness.of_row(case.fit_row, self.state.fit.offsets[case.fit_row]),
            **self._figures(case, self.observations.ends[case.fit_row, 1]),
        )

    @cached_property
    def _arcs_in_session(self) -> Counter[str]:
        return Counter(self.network.sessions[self.observations.arcs].tolist())

    @cached_property
    def _times(self) -> tuple[Ints, bool]:
        return order_in_time(self.network)

    def _displaced(self, case: Case, suspect: Suspect) -> Mistake:
        """One displacement in several arcs: of a set-up, a mark, a run of shots or a receiver."""
        observations, pattern = self.observations, self.problem.pattern(case.hypothesis)
        node = pattern.node if pattern else int(observations.ends[case.hypothesis, 0])
        cause, sign = {"agreeing": "setup"}.get(suspect.kind, suspect.kind), 1
        if (
            cause == "rod"
            and self._direction(case.fit_row, node) == "horizontal"
            and self._ends_its_run(case, node)
        ):
            cause, sign = "setup", -1  # no rod leans the same way twice: the base was knocked
        renaming = None
        if case.true_mark:
            cause, renaming = (
                "misnamed",
                Renaming(observations.names(case.true_mark[:1])[0], is_new=False),
            )
        elif case.is_other_mark or cause == "moved":  # a mark that moved was measured rightly
            cause = "misnamed" if case.is_other_mark else cause
            renaming = Renaming(self._unused_name(str(suspect.station)), is_new=True)
        shift, edits = self.state.fit.offsets[case.fit_row], []
        for row, way in self.problem.moved(case.hypothesis).items():
            if observations.is_arc(row):
                old = record_of(self.network, index := int(observations.arcs[row]))
                if renaming:
                    new = (
                        replace(old, start=renaming.name)
                        if way > 0
                        else replace(old, end=renaming.name)
                    )
                else:
                    new = shifted(old, way * shift)
                edits += [Edit(index, cause, old, new)] * (new.start != new.end)
        is_whole = suspect.kind == "setup" and self._arcs_in_session[str(suspect.session)] == len(
            edits
        )
        is_inferred = (
            suspect.kind == "setup"
            and observations.setups.is_inferred[observations.setup_of(case.hypothesis)]
        )
        return Mistake(
            suspect=suspect,
            cause=cause,
            station=None if cause in ("rod", "receiver") else suspect.station,
            session=suspect.session,
            renaming=renaming,
            gap=case.true_mark[1] if case.true_mark else 0.0,
            is_whole_session=is_whole or bool(is_inferred and self._is_base(suspect)),
            is_by_order=bool(is_inferred) or (suspect.kind in ("rod", "moved") and self._times[1]),
            evidence=self._witness.of_hypothesis(case.hypothesis, shift),
            edits=tuple(sorted(edits, key=lambda edit: edit.index)),
            **self._figures(case, node, sign),
        )

    def _is_base(self, suspect: Suspect) -> bool:
        """Whether a set-up's arcs run unbroken in the file, and are more than a triangle's."""
        return suspect.arcs[-1] - suspect.arcs[0] + 1 == len(suspect.arcs) >= SHORTEST_RUN

    def _ends_its_run(self, case: Case, node: int) -> bool:
        rows = self.problem.at_node[node] // 2
        rows = rows[(rows < len(self.observations.arcs)) & self.state.fit.testable[rows]]
        last = rows[self._times[0][self.observations.arcs[rows]].argmax()]
        return last in self.problem.members(case.hypothesis).rows

    def _unused_name(self, name: str) -> str:
        number = 2
        while (new := f"{name}_{number}") in self.network.station_numbers or new in self._new_names:
            number += 1
        self._new_names.add(new)
        return new

    def _stray_name(self, alias: Alias) -> Mistake | None:
        """A name of one set-up, at the place of a mark with more, is a slip. Others need not be."""
        observations, at_node = self.observations, self.problem.at_node
        rows = at_node[alias.name] // 2
        setups = set(
            observations.setups.of_end[at_node[alias.name][rows < len(observations.arcs)]].tolist()
        )
        is_once = len(rows) == 1 or (len(setups) == 1 and -1 not in setups)
        is_plain = all(map(observations.is_arc, rows)) and self.state.kept[rows].all()
        is_sure = self.state.fit.testable[at_node[alias.mark] // 2].any()
        if alias.is_check_shot or not (is_once and is_plain and is_sure and alias.is_close):
            return None
        name, mark = observations.names([alias.name, alias.mark])
        edits = []
        for index in sorted(observations.arcs[rows].tolist()):
            old = record_of(self.network, index)
            new = replace(old, start=mark) if old.start == name else replace(old, end=mark)
            edits.append(Edit(index, "misnamed", old, new))
        return Mistake(
            suspect=Suspect(tuple(edit.index + 1 for edit in edits)),
            cause="misnamed",
            station=name,
            renaming=Renaming(mark, is_new=False, is_throughout=True),
            edits=tuple(edits),
            **self.measured(alias.gap, alias.covariance, alias.name),
        )
