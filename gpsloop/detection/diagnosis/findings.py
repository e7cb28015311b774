"""Each case as a mistake, with its evidence and its repair."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gpsloop.detection.diagnosis.ambiguity import suspect_of, with_alternatives
from gpsloop.detection.diagnosis.cases import Case, displacement
from gpsloop.detection.diagnosis.causes import Diagnosis
from gpsloop.detection.diagnosis.names import Twin
from gpsloop.detection.facts import (
    Direction,
    Evidence,
    Mistake,
    Neighbour,
    Renaming,
    Suspect,
    as_vector,
)
from gpsloop.detection.search.occupations import slot_signs
from gpsloop.graph.paths import misclosure
from gpsloop.model.arrays import Floats, lengths
from gpsloop.model.edits import Edit, Record, record_of

SIGNIFICANT = 3.5  # sigmas, for calling an error vertical or horizontal
_CHECK_SHOT = re.compile(r"ch(ec)?k", re.IGNORECASE)  # a second name that is meant


class Examiner:
    def __init__(self, diagnosis: Diagnosis, untried: Iterable[int]) -> None:
        self.diagnosis, self.state = diagnosis, diagnosis.state
        self.observations = self.state.problem.observations
        self.network = self.observations.network
        self.neighbours: list[Neighbour] = []
        self._untried = set(untried)
        self._new_names: set[str] = set()

    def findings(self) -> list[Mistake]:
        """The most significant first."""
        cases = sorted(self.diagnosis.cases, key=lambda case: -self.state.fit.tests[case.fit_row])
        found = [self._finding(case) for case in cases]
        if not (self.state.fit.dof or found):
            return []
        # Where a doubtful arc puts its ends depends on a choice that was not made.
        options = {o for c in cases if c.alternatives for o in (c.mistakes, *c.alternatives)}
        rows = self.state.problem.rows_of_all(mistake for option in options for mistake in option)
        unsure = set(self.observations.ends[rows].ravel().tolist())
        twins = (t for t in self.diagnosis.gazetteer.twins() if unsure.isdisjoint([t.name, t.mark]))
        return [*found, *filter(None, map(self._twin, twins))]

    def _finding(self, case: Case) -> Mistake:
        if case.slots is not None:
            finding = self._displaced(case)
        elif self.observations.is_control(case.fit_row):
            finding = self._control(case)
        else:
            finding = self._single(case)
        if not case.mistakes.isdisjoint(self._untried):
            finding = replace(finding, is_unchallenged=True)
        return with_alternatives(self.state, case, finding) if case.alternatives else finding

    @cached_property
    def _arcs_in_session(self) -> Counter[str]:
        return Counter(self.network.sessions[self.observations.arcs].tolist())

    def _measured(self, offset: Floats, covariance: Floats, station: int) -> dict[str, Any]:
        local = self.observations.orientation.local(offset, station)
        return {
            "offset": as_vector(offset),
            "sigma": as_vector(np.sqrt(covariance.diagonal())),
            "local": None if local is None else as_vector(local),
            "direction": self._direction(offset, covariance, station),
        }

    def _single(self, case: Case) -> Mistake:
        row, fit, slip = case.fit_row, self.state.fit, case.slip
        end, vector = int(self.observations.ends[row, 1]), self.observations.vectors[row]
        offset, covariance = fit.residuals[row], fit.residual_covariances[row]
        old = record_of(self.network, index := int(self.observations.arcs[row]))
        change, new_ends = offset, None
        if slip is None:
            cause, kind = "unknown", "fitted"
            new = replace(old, vector=as_vector(np.round(vector + offset, 9)))
        else:
            cause = kind = slip.cause
            change, new_ends = slip.vector - vector, slip.ends
            if slip.ends:
                names = self.network.stations
                new = Record(names[slip.ends[0]], names[slip.ends[1]], old.vector)
            elif cause == "reversed":
                new = Record(old.end, old.start, old.vector)
            else:
                new = replace(old, vector=as_vector(np.round(slip.vector, 9)))
        return Mistake(
            suspect=Suspect((index + 1,)),
            cause=cause,
            slip=slip.slip if slip else None,
            gap=float(lengths(slip.gap)) if slip else 0.0,
            evidence=self._evidence(row, change, new_ends),
            edits=(Edit(index, kind, old, new),),
            **self._measured(offset, covariance, end),
        )

    def _control(self, case: Case) -> Mistake:
        row, fit, control = case.fit_row, self.state.fit, self.observations.control
        assert control is not None
        station, offset = int(self.observations.ends[row, 1]), fit.residuals[row]
        return Mistake(
            suspect=suspect_of(self.observations, [row]),
            cause="control",
            station=self.network.stations[station],
            evidence=self._evidence(row, offset),
            **self._measured(offset, fit.residual_covariances[row], station),
        )

    def _displaced(self, case: Case) -> Mistake:
        """Several arcs put one station in the same wrong place: a set-up, or another mark."""
        assert case.slots is not None
        shift, covariance = displacement(self.state, case)
        station = int(self.observations.ends.ravel()[case.slots[0]])
        name, session = self.network.stations[station], None
        if case.fit_row >= len(self.observations):
            session = self.network.sessions[self.observations.arcs[case.slots[0] >> 1]]
        renaming = None
        if case.true_mark:
            renaming = Renaming(self.network.stations[case.true_mark[0]], is_new=False)
        elif case.is_other_mark:
            renaming = Renaming(self._unused_name(name), is_new=True)
        rename = renaming and renaming.name
        edits = []
        for slot, sign in zip(case.slots.tolist(), slot_signs(case.slots).tolist(), strict=True):
            old = record_of(self.network, index := int(self.observations.arcs[slot >> 1]))
            if rename:
                new = replace(old, end=rename) if sign > 0 else replace(old, start=rename)
            else:
                new = replace(old, vector=as_vector(np.round(old.vector - sign * shift, 9)))
            edits.append(Edit(index, "misnamed" if rename else "setup", old, new))
        change = shift if session else -slot_signs(case.slots)[0] * shift
        return Mistake(
            suspect=suspect_of(self.observations, sorted((case.slots >> 1).tolist())),
            cause=edits[0].kind,
            renaming=renaming,
            gap=case.true_mark[1] if case.true_mark else 0.0,
            is_whole_session=bool(session and self._arcs_in_session[session] == len(case.slots)),
            station=name,
            session=session,
            evidence=self._evidence(case.fit_row, change),
            edits=tuple(edit for edit in edits if edit.new.start != edit.new.end),
            **self._measured(shift, covariance, station),
        )

    def _direction(self, offset: Floats, covariance: Floats, station: int) -> Direction | None:
        orientation = self.observations.orientation
        if not orientation.is_known:
            return None
        frame = orientation.frames(np.array([station]))[0]
        sigmas = np.sqrt((frame @ covariance @ frame.T).diagonal() * self.state.noise)
        local = frame @ offset
        stands_out = np.abs(local) > np.maximum(SIGNIFICANT * sigmas, 0.02 * lengths(local))
        if stands_out[2] != stands_out[:2].any():
            return "vertical" if stands_out[2] else "horizontal"
        return "both"

    def _unused_name(self, name: str) -> str:
        number = 2
        while (new := f"{name}_{number}") in self.network.station_numbers or new in self._new_names:
            number += 1
        self._new_names.add(new)
        return new

    def _twin(self, twin: Twin) -> Mistake | None:
        """A name of few arcs at another mark's place is a slip. Others may be meant."""
        name, mark = (self.network.stations[station] for station in (twin.name, twin.mark))
        rows = np.flatnonzero((self.observations.ends == twin.name).any(axis=1))
        sessions = set(self.state.problem.occupations.session_of[rows].tolist())
        is_new = len(rows) <= 2 or (len(sessions) == 1 and 0 not in sessions)
        is_new = is_new and not _CHECK_SHOT.search(name)
        if not is_new or self.observations.is_control(rows[-1]) or not self.state.kept[rows].all():
            self.neighbours.append(Neighbour(name, mark, float(lengths(twin.gap))))
            return None
        edits = []
        for index in self.observations.arcs[rows].tolist():
            old = record_of(self.network, index)
            new = replace(old, start=mark) if old.start == name else replace(old, end=mark)
            edits.append(Edit(index, "misnamed", old, new))
        return Mistake(
            suspect=Suspect(tuple(edit.index + 1 for edit in edits)),
            cause="misnamed",
            renaming=Renaming(mark, is_new=False, is_throughout=True),
            station=name,
            edits=tuple(edits),
            **self._measured(twin.gap, twin.covariance, twin.name),
        )

    def _evidence(
        self, row: int, change: Floats, new_ends: tuple[int, int] | None = None
    ) -> Evidence | None:
        route = self.state.loops.get(row)
        mended = self.state.neighbours.loop_through(row, new_ends) if new_ends else route
        if route is None or mended is None:
            return None
        skip = int(row >= len(self.observations))  # a set-up's tie is no leg
        design = self.state.fit.design
        return Evidence(
            self.state.station_names(route[0][skip:]),
            self.observations.arc_numbers(route[1]),
            as_vector(misclosure(route, design.ends, design.vectors)),
            as_vector(misclosure(mended, design.ends, design.vectors) + change),
            self.state.station_names(mended[0][skip:]),
        )
