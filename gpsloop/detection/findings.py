"""Each case in a surveyor's words, with its evidence and its repair."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from gpsloop.arrays import Floats, lengths
from gpsloop.detection.cases import Case, Caseload
from gpsloop.detection.names import Twin
from gpsloop.detection.occupations import slot_signs
from gpsloop.detection.result import Evidence, Finding, as_vector
from gpsloop.graph.paths import misclosure
from gpsloop.network import Edit, Record
from gpsloop.wording import count, distance, listing

ANOTHER_MARK = 10.0  # metres; no antenna height is this wrong
ANOTHER_MARK_ACROSS = 2.0  # metres; nor is any centring
SIGNIFICANT = 3.5  # sigmas, for calling an error vertical or horizontal


class Narrator:
    def __init__(self, caseload: Caseload) -> None:
        self.caseload, self.state = caseload, caseload.state
        self.observations = self.state.problem.observations
        self.network = self.observations.network
        self.notes: list[str] = []
        self._new_names: set[str] = set()
        self._times_offered = Counter(o for case in caseload.cases for o in case.alternatives)

    def findings(self) -> list[Finding]:
        """The most significant first."""
        cases = sorted(self.caseload.cases, key=lambda case: -self.state.fit.tests[case.fit_row])
        found = [self._finding(case) for case in cases]
        if self.state.fit.dof or found:
            found += filter(None, map(self._twin, self.caseload.gazetteer.twins()))
        return found

    def _finding(self, case: Case) -> Finding:
        if case.slots is not None:
            finding = self._displaced(case)
        elif self.observations.is_control(case.fit_row):
            finding = self._control(case)
        else:
            finding = self._single(case)
        if not case.was_tried:
            warning = " There were too many doubtful findings to weigh alternatives for this one."
            finding = replace(finding, explanation=finding.explanation + warning)
        return self._with_doubt(case, finding) if case.alternatives else finding

    def _measured(self, offset: Floats, covariance: Floats, station: int) -> dict[str, Any]:
        local = self.observations.orientation.local(offset, station)
        return {
            "offset": as_vector(offset),
            "sigma": as_vector(np.sqrt(covariance.diagonal())),
            "local": None if local is None else as_vector(local),
        }

    def _single(self, case: Case) -> Finding:
        row, fit, slip = case.fit_row, self.state.fit, case.slip
        start, end = self.observations.ends[row].tolist()
        vector, covariance = self.observations.vectors[row], fit.residual_covariances[row]
        # From the marks, so that it takes in a bad set-up at either end as well.
        offset = fit.coordinates[end] - fit.coordinates[start] - vector
        old = self.network.record(index := int(self.observations.arcs[row]))
        change, new_ends = fit.residuals[row], None
        if slip is None:
            cause, kind = "unknown", "fitted"
            new = replace(old, vector=as_vector(np.round(vector + offset, 9)))
            explanation = f"It disagrees with the other arcs by {_size(offset)}. " + (
                "The error is vertical: check the antenna heights at both ends."
                if self._direction(offset, covariance, end) == "vertical"
                else "No simple slip explains it."
            )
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
            explanation = f"{slip.story}. It then agrees with the other arcs to {_size(slip.gap)}."
        return Finding(
            (index + 1,),
            cause,
            explanation=explanation,
            evidence=self._evidence(row, change, new_ends),
            edits=(Edit(index, kind, old, new),),
            **self._measured(offset, covariance, end),
        )

    def _control(self, case: Case) -> Finding:
        row, fit, control = case.fit_row, self.state.fit, self.observations.control
        assert control is not None
        station, offset = int(self.observations.ends[row, 1]), fit.residuals[row]
        mark = self.observations.marks[row - len(self.observations.arcs)]
        return Finding(
            (),
            "control",
            explanation=(
                f"Its coordinates ({control.file}, line {control.lines[mark]}) disagree with the "
                f"survey and the other control by {_size(offset)}. Check them, and whether the "
                "mark has moved."
            ),
            station=self.network.stations[station],
            evidence=self._evidence(row, offset),
            **self._measured(offset, fit.residual_covariances[row], station),
        )

    def _displaced(self, case: Case) -> Finding:
        """Several arcs put one station in the same wrong place: a set-up, or another mark."""
        assert case.slots is not None
        shift, covariance = self.caseload.displacement(case)
        station = int(self.observations.ends.ravel()[case.slots[0]])
        name, session = self.network.stations[station], None
        if case.occupation is not None:
            session = self.network.sessions[self.observations.arcs[case.rows[0]]]
        local = self.observations.orientation.local(shift, station)
        is_far = lengths(shift) > ANOTHER_MARK or (
            local is not None and lengths(local[:2]) > ANOTHER_MARK_ACROSS
        )
        which = f"In session {session}, {name}" if session else f"In these arcs, {name}"
        rename = None
        if other := self.caseload.gazetteer.mark_at(station, shift, covariance * self.state.noise):
            rename = self.network.stations[other[0]]
            story = f"{which} should be {rename}: the arcs meet within {other[1]} of that mark."
        elif is_far:
            rename = self._unused_name(name)
            story = (
                f"One name is used for two marks. {which} is {_size(shift)} from where its other "
                f"arcs put it. The repair calls this mark {rename}."
            )
        else:
            story = f"{which} is displaced by {_size(shift)}, the same in "
            story += (
                f"{count(len(case.rows), 'arc')}. {self._setup_cause(shift, covariance, station)}"
            )
        if rename:  # two marks need two names, whichever keeps the old one
            at_station = set(np.flatnonzero((self.observations.ends == station).any(axis=1)))

            case.alternatives = [
                option
                for option in case.alternatives
                if not at_station.issuperset(option) or self._times_offered[option] > 1
            ]
        edits = []
        for slot, sign in zip(case.slots.tolist(), slot_signs(case.slots).tolist(), strict=True):
            old = self.network.record(index := int(self.observations.arcs[slot >> 1]))
            if rename:
                new = replace(old, end=rename) if sign > 0 else replace(old, start=rename)
            else:
                new = replace(old, vector=as_vector(np.round(old.vector - sign * shift, 9)))
            edits.append(Edit(index, "misnamed" if rename else "setup", old, new))
        change = shift if case.occupation is not None else -slot_signs(case.slots)[0] * shift
        return Finding(
            tuple(sorted(edit.index + 1 for edit in edits)),
            edits[0].kind,
            explanation=story,
            station=name,
            session=session,
            evidence=self._evidence(case.fit_row, change),
            edits=tuple(edit for edit in edits if edit.new.start != edit.new.end),
            **self._measured(shift, covariance, station),
        )

    def _direction(self, offset: Floats, covariance: Floats, station: int) -> str | None:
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

    def _setup_cause(self, shift: Floats, covariance: Floats, station: int) -> str:
        direction = self._direction(shift, covariance, station)
        local = self.observations.orientation.local(shift, station)
        if local is None:
            hint = " (--origin LAT,LON tells which)" if len(shift) == 3 else ""
            return f"Probably a wrong antenna height or bad centring{hint}."
        if direction == "vertical":
            way = "small" if local[2] > 0 else "large"
            return f"The antenna height was probably entered {distance(abs(local[2]))} too {way}."
        if direction == "horizontal":
            return f"The centring was probably out by {_size(local[:2])}."
        return "Check both the antenna height and the centring."

    def _unused_name(self, name: str) -> str:
        number = 2
        while (new := f"{name}_{number}") in self.network.station_numbers or new in self._new_names:
            number += 1
        self._new_names.add(new)
        return new

    def _twin(self, twin: Twin) -> Finding | None:
        """A name of few arcs at another mark's place is a slip. Others may be meant."""
        name, mark = (self.network.stations[station] for station in (twin.name, twin.mark))
        rows = np.flatnonzero((self.observations.ends == twin.name).any(axis=1))
        story = f"{name} stands {_size(twin.gap)} from {mark}, so they are probably one mark."
        sessions = set(self.state.problem.occupations.session_of[rows].tolist())
        is_new = len(rows) <= 2 or (len(sessions) == 1 and 0 not in sessions)
        if not is_new or self.observations.is_control(rows[-1]) or not self.state.kept[rows].all():
            self.notes.append(story + " One name for both would add loops.")
            return None
        edits = []
        for index in self.observations.arcs[rows].tolist():
            old = self.network.record(index)
            new = replace(old, start=mark) if old.start == name else replace(old, end=mark)
            edits.append(Edit(index, "misnamed", old, new))
        return Finding(
            tuple(edit.index + 1 for edit in edits),
            "misnamed",
            explanation=f"{story} The name {name} should be {mark}.",
            station=name,
            edits=tuple(edits),
            **self._measured(twin.gap, twin.covariance, twin.name),
        )

    def _with_doubt(self, case: Case, finding: Finding) -> Finding:
        observations, options = self.observations, sorted(case.alternatives)
        marks = [row for rows in options for row in rows if observations.is_control(row)]
        others = [self._option(rows) for rows in options[:4]] + [""] * (len(options) - 4)
        size = _size(np.array(finding.offset))
        explanation = (
            f"Either {self._option(case.rows)} is wrong by {size}, or "
            f"{listing(others, most=4, last='or')}. The loops cannot tell which."
        )
        if finding.cause == "setup":
            explanation += f" If the first: {finding.explanation}"
        elif finding.cause == "typo":
            explanation += " The error is a round number on one axis, so look for a wrong digit."
        return replace(
            finding,
            explanation=explanation,
            alternatives=tuple(filter(None, map(observations.arc_numbers, options))),
            control_alternatives=tuple(
                self.network.stations[observations.ends[r, 1]] for r in marks
            ),
            advice=self._advice(case, finding),
            edits=(),
        )

    def _option(self, rows: list[int] | tuple[int, ...]) -> str:
        observations = self.observations
        if len(rows) == 1 or observations.is_control(max(rows)):
            return " with ".join(map(observations.describe, rows))
        indices = observations.arcs[list(rows)]
        numbers = f"arcs {listing((indices + 1).tolist())}"
        shared = set.intersection(*map(set, observations.ends[list(rows)].tolist()))
        sessions = set(self.network.sessions[indices].tolist())
        if len(shared) == len(sessions) == 1 and "" not in sessions:
            name = self.network.stations[shared.pop()]
            return f"the set-up of {name} in session {sessions.pop()} ({numbers})"
        return f"the group of {numbers}"

    def _advice(self, case: Case, finding: Finding) -> str:
        """Which new observation would settle it."""
        suspects = {row for rows in [case.rows, *case.alternatives] for row in rows}
        if any(map(self.observations.is_control, suspects)):
            return "Tie the survey to one more control mark, near the doubtful one, to settle it."
        if finding.station or len(suspects) > 1 + len(case.alternatives):
            ends = self.observations.ends[sorted(suspects)].ravel()
            name = finding.station or self.network.stations[np.bincount(ends).argmax()]
            return f"Set up on {name} again and observe it from a neighbour, to settle it."
        stations, rows = self.state.loops[case.fit_row]
        on_loop = [leg for leg, row in enumerate(rows) if row in suspects]
        if len(suspects) < 4 or len(on_loop) < 4:
            label = self.network.label(finding.arcs[0] - 1)
            effect = "settle it" if len(suspects) == 2 else "clear or convict that arc"
            return f"Observe {label} again to {effect}."
        across = self._names([stations[0], stations[on_loop[len(on_loop) // 2]]])
        return f"A new baseline {'-'.join(across)} would rule out half of them."

    def _names(self, stations: list[int]) -> tuple[str, ...]:
        """Names for stations of the fit, which include the control's datum and bad set-ups."""
        size, ties = self.observations.size, self.state.fit.design.ends[len(self.observations) :]
        marks = [s if s < size else int(ties[s - size, 0]) for s in stations]
        return self.observations.station_names(marks)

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
            self._names(route[0][skip:]),
            self.observations.arc_numbers(route[1]),
            as_vector(misclosure(route, design.ends, design.vectors)),
            as_vector(misclosure(mended, design.ends, design.vectors) + change),
            self._names(mended[0][skip:]),
        )


def _size(vector: Floats) -> str:
    return distance(float(np.sqrt(vector @ vector)))
