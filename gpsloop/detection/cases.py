"""From the search's outcome to one case for each mistake, with its alternatives and its cause."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from gpsloop.arrays import Floats, Groups, Ints
from gpsloop.detection.doubts import agreeing_slots
from gpsloop.detection.explanation import Explanation
from gpsloop.detection.names import Gazetteer
from gpsloop.detection.occupations import slot_signs
from gpsloop.detection.search import Outcome
from gpsloop.detection.slips import RARELY, Slip, chance_of_fit, find_slips
from gpsloop.graph.forest import parts

MOST_REFITS = 20  # to test whether an alternative has a wrong name


@dataclass(eq=False)
class Case:
    """One mistake: a single row, or several that move one station alike."""

    rows: list[int]
    fit_row: int  # the row of the fit that carries its offset and its loop
    alternatives: list[tuple[int, ...]] = field(default_factory=list)
    slip: Slip | None = None
    slots: Ints | None = None  # the arc ends at the displaced station
    occupation: int | None = None
    was_tried: bool = True


class Caseload:
    def __init__(self, outcome: Outcome) -> None:
        self.state, self.problem = outcome.best, outcome.best.problem
        self.gazetteer = Gazetteer(self.state)
        self._rivals = outcome.rivals
        self._untried = set(outcome.untried)
        self._series, self._direction = self.problem.observations.series
        self._in_series = Groups(self._series + 1, int(self._series.max(initial=0)) + 2)
        self._at_station = Groups(
            self.problem.observations.ends.ravel(), self.state.fit.design.size
        )
        self._refits = 0
        self.cases = self._single_cases() + self._setup_cases()
        self._add_rivals()
        self._merge_common_shifts()
        self._find_causes()

    def _series_of(self, row: int) -> list[int]:
        rows: list[int] = self._in_series[self._series[row] + 1].tolist()
        return rows if self._series[row] >= 0 else [row]

    def _single_cases(self) -> list[Case]:
        return [
            Case(
                [row],
                row,
                [(other,) for other in self._series_of(row) if other != row],
                was_tried=row not in self._untried,
            )
            for row in np.flatnonzero(~self.state.kept).tolist()
        ]

    def _setup_cases(self) -> list[Case]:
        occupations, cases = self.problem.occupations, []
        for tie, occupation in enumerate(self.state.setups):
            slots = occupations.slots_of(occupation)
            others = np.setdiff1d(self._at_station[occupations.station[occupation]], slots) >> 1
            slots = slots[self.state.kept[slots >> 1]]
            case = Case((slots >> 1).tolist(), self.problem.rows + tie, [], None, slots, occupation)
            sessions = np.unique(occupations.session_of[others])
            if len(sessions) == 1 and sessions[0]:  # a mark occupied only twice
                case.alternatives.append(tuple(others.tolist()))
            cases.append(case)
        return cases

    def _add_rivals(self) -> None:
        case_of = {int(self.state.mistake_of_row[case.fit_row]): case for case in self.cases}
        for rival in self._rivals:
            rows = sorted({row for mistake in rival.added for row in self.problem.rows_of(mistake)})
            options = [tuple(rows)]
            if len(rows) == 1:
                options = [(row,) for row in self._series_of(rows[0])]
            for mistake in rival.dropped & case_of.keys():
                case = case_of[mistake]
                known = dict.fromkeys([*case.alternatives, *options])
                case.alternatives = [option for option in known if list(option) != case.rows]

    def _merge_common_shifts(self) -> None:
        """Blunders that agree on where their station is, beyond chance, are one mistake."""
        pairs = agreeing_slots(self.state)
        slots, local = np.unique(pairs.ravel(), return_inverse=True)
        if not len(slots):
            return
        labels = parts(len(slots), local.reshape(-1, 2))
        clusters = Groups(labels, int(labels.max()) + 1)
        singles = {case.fit_row: case for case in self.cases}
        fit, observations = self.state.fit, self.problem.observations
        for label in np.argsort(-clusters.sizes, kind="stable").tolist():
            members = slots[clusters[label]]
            rows = (members >> 1).tolist()
            station = observations.ends.ravel()[members[0]]
            around = self._at_station[station] >> 1
            chance = chance_of_fit(
                fit.residuals[rows[0]],
                2 * self.state.noise * fit.residual_covariances[rows[0]],
                test=3.0 * observations.width,
                candidates=int((~self.state.kept[around]).sum()) ** 2,
            )
            is_free = all(row in singles and not observations.is_control(row) for row in rows)
            # Repeats of one baseline agree at both its ends, and point to neither.
            is_spread = len(set(observations.ends.ravel()[members ^ 1].tolist())) > 1
            if not (is_free and is_spread and min(chance, 1.0) ** (len(rows) - 1) < RARELY / 4):
                continue
            options = [option for row in rows for option in singles.pop(row).alternatives]
            rest = around[self.state.kept[around]].tolist()
            if len(rest) < 2 * len(rows):
                options.append(tuple(rest))
            singles[rows[0]] = Case(rows, rows[0], list(dict.fromkeys(options)), None, members)
        self.cases = list(singles.values())

    def _options(self, case: Case) -> list[tuple[int, Floats, Floats]]:
        """Each single row that could carry this case, with its offset and covariance."""
        fit, own = self.state.fit, case.fit_row
        known = {}
        if case.slots is None:
            known[self._series[own]] = own, fit.residuals[own], fit.residual_covariances[own]
        for rival in self._swaps.get(int(self.state.mistake_of_row[own]), []):
            known.setdefault(self._series[rival[0]], rival)
        options = []
        for rows in [case.rows, *case.alternatives]:
            row = rows[0]
            is_arc = len(rows) == 1 and not self.problem.observations.is_control(row)
            if is_arc and self._series[row] in known:
                like, offset, covariance = known[self._series[row]]
                sign = self._direction[row] * self._direction[like]
                options.append((row, sign * offset, covariance * self.state.noise))
        return options

    def _find_causes(self) -> None:
        self._swaps: dict[int, list[tuple[int, Floats, Floats]]] = {}
        for rival in self._rivals:
            added, dropped = min(rival.added), min(rival.dropped)
            if rival.offset and len(rival.dropped) == 1 and added < self.problem.rows:
                self._swaps.setdefault(dropped, []).append((added, *rival.offset))
        options = [(case, *option) for case in self.cases for option in self._options(case)]
        if not options:
            return
        _, rows, offsets, covariances = zip(*options, strict=True)
        observations = self.problem.observations
        slips = find_slips(
            observations.vectors[list(rows)],
            np.array(offsets),
            np.array(covariances),
            observations.network.axes,
        )
        fitting: dict[Case, dict[int, Slip]] = {}
        for (case, row, offset, covariance), found in zip(options, slips, strict=True):
            if not any(slip.chance < RARELY**2 for slip in found):
                found += self._renamings(case, row, offset, covariance)
            if found:
                fitting.setdefault(case, {})[row] = min(found, key=lambda s: s.improbability)
        self._settle_by_cause(fitting)

    def _renamings(self, case: Case, row: int, offset: Floats, covariance: Floats) -> list[Slip]:
        if row == case.fit_row:
            return list(self.gazetteer.renamings(row))
        if self._refits >= MOST_REFITS or not self.gazetteer.could_be_renamed(
            row, offset, covariance
        ):
            return []
        self._refits += 1
        return list(Gazetteer(self._swapped({case: row})).renamings(row))

    def _swapped(self, choices: dict[Case, int]) -> Explanation:
        dropped = {int(self.state.mistake_of_row[case.fit_row]) for case in choices}
        return self.state.toggled(dropped | set(choices.values()))

    def _settle_by_cause(self, fitting: dict[Case, dict[int, Slip]]) -> None:
        """A cause that is beyond chance, and fits only one of the alternatives, decides."""
        moves: dict[Case, int] = {}
        for case, by_row in fitting.items():
            row, slip = min(by_row.items(), key=lambda item: item[1].improbability)
            if slip.chance * (1 + len(case.alternatives)) > RARELY:
                continue
            if len(by_row) > 1:
                # A round error fits every arc in series alike; that leaves the doubt.
                if all(other.cause == slip.cause for other in by_row.values()):
                    case.slip = by_row.get(case.fit_row)
                continue
            if row != case.fit_row:
                if case.slots is not None or row in moves.values():
                    continue
                moves[case] = row
            case.slip, case.alternatives = slip, []
        if moves:
            self.state = self._swapped(moves)
            self.gazetteer = Gazetteer(self.state)
            for case, row in moves.items():
                case.rows, case.fit_row = [row], row

    def displacement(self, case: Case) -> tuple[Floats, Floats]:
        """How far a case with `slots` puts its station from the mark, and the covariance."""
        fit = self.state.fit
        if case.slots is None or case.occupation is not None:
            return fit.residuals[case.fit_row], fit.residual_covariances[case.fit_row]
        # Generalised least squares on the first few; more would hardly sharpen it.
        slots = case.slots[:50]
        rows, signs, width = slots >> 1, -slot_signs(slots), fit.design.width
        joint = fit.joint_covariance(fit.design.ends[rows])
        joint[np.arange(len(rows)), :, np.arange(len(rows))] += fit.covariances[rows]
        design = np.kron(signs[:, None], np.eye(width))
        pull = np.linalg.solve(joint.reshape(len(design), -1), design).T
        covariance = np.linalg.inv(pull @ design)
        return covariance @ pull @ fit.residuals[rows].ravel(), covariance
