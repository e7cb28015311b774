"""Coordinates and their covariances, from the adjustment that the check has already made."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gpsloop.adjustment.estimation import dof_of_shares
from gpsloop.adjustment.fit import Fit
from gpsloop.adjustment.observations import Observations
from gpsloop.detection.assessment import Examination, with_rigid_setups
from gpsloop.detection.facts import Mistake, SlipRule
from gpsloop.detection.search.explanation import PRIOR_DOF, Explanation
from gpsloop.detection.search.prices import critical_value
from gpsloop.detection.search.refitting import refitted
from gpsloop.graph.forest import differences, parts
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Ints, Mask, lengths, sum_by
from gpsloop.model.control import Control, in_plan_only
from gpsloop.model.edits import Action, Edit
from gpsloop.model.errors import InputError
from gpsloop.model.network import Network
from gpsloop.model.spelling import option
from gpsloop.model.text import listing, quoted

HELD_SIGMA = 1e-6  # metres; nothing beside any vector, yet not singular
HELD_IN_PLAN_SIGMA = 1e-4  # likewise beside the 50 m of a height that is let go
TESTED_SIGMA = 3e-4  # metres; leaves a held mark enough of a residual to be tested
AS_LIKELY = 6.0  # in the sum of squares: odds of 20 to 1
_IN_PLACE = (
    Action.REVERSED,
    Action.UNITS,
    Action.TYPO,
)  # exact repairs that leave an arc between its stations


@dataclass(frozen=True, eq=False)
class Solution:
    """Adjusted positions and their covariances, in input order; NaN for what cannot be known."""

    positions: Floats
    covariances: Floats
    arc_covariances: Floats
    station_dof: Floats  # on which those rest, as (stations, directions): across, and last up
    own_dof: Floats  # the same against a neighbour, where the control's sigmas cancel
    arc_dof: Floats
    is_sure: Mask  # else the station hangs on a finding's open alternatives
    reference: int | None  # the station that stands at zero, if there is no control
    held: tuple[str, ...]
    left_out: Ints  # numbers of the arcs
    strain: float | None  # the most that the held marks bend an arc, if the survey disagrees
    bending: tuple[str, ...]  # the held mark that does so, or those that equally may
    kept: Mask  # the rows that count
    propagation: Propagation
    sum_of_squares: float
    dof: int


@dataclass(frozen=True, eq=False)
class _Rows:
    """The observations that the coordinates rest on."""

    vectors: Floats  # with slips repaired
    kept: Mask
    is_held: Mask
    sure_part: Ints  # of each node, when joined only by rows that no open alternative blames


@dataclass(frozen=True, eq=False)
class _Datum:
    """What the coordinates are relative to."""

    node: int  # the control's own node, or that of the reference station
    reference: int | None
    is_placed: Mask  # for each station, whether the kept rows join it to the datum
    is_sure: Mask  # likewise, without the rows that an open alternative blames
    sure_part: Ints  # each station's part, without those rows


@dataclass(frozen=True, eq=False)
class _Unheld:
    """What is needed of the check's own fit, which holds no mark, once that has been freed."""

    coordinates: Floats
    sum_of_squares: float
    dof: int
    noise_dof: float  # on which the noise of a typical arc rests

    @classmethod
    def of(cls, checked: Examination) -> _Unheld:
        """The figures of a check's fit, without its factor."""
        fit = checked.state.fit
        of_arcs = _arc_dof(checked)[checked.observations.arcs]
        noise_dof = max(float(np.median(of_arcs)), PRIOR_DOF) if len(of_arcs) else np.inf
        return cls(fit.coordinates, fit.sum_of_squares, fit.dof, noise_dof)


def renamings(findings: Sequence[Mistake]) -> list[Edit]:
    """The repairs that change which stations or arcs there are, and so need a new adjustment."""
    edits: list[Edit] = []
    for finding in findings:
        if finding.slip and finding.slip.rule is SlipRule.BACK_RUNS:  # the check left them out
            edits += finding.edits
        elif finding.renaming or finding.slip:
            edits += [edit for edit in finding.edits if edit.kind not in _IN_PLACE]
    return edits


def held_marks(network: Network, control: Control | None, hold: Sequence[str]) -> tuple[str, ...]:
    """The network's own names for the marks to hold, each once. Refuses any that cannot be held."""
    stations = {*network.stations, *(network.levelling.stations if network.levelling else ())}
    own_names = (name if name in stations else network.aliases.get(name, name) for name in hold)
    names = tuple(dict.fromkeys(own_names))
    benchmarks = control.benchmarks.names if control and control.benchmarks else ()
    known = tuple(dict.fromkeys([*control.names, *benchmarks])) if control else ()
    for name in names:
        if name not in (stations if control else network.station_numbers):
            raise InputError(
                f"{option('hold')}: there is no station {quoted(name)} in the network. "
                "Check its spelling."
            )
        if control and name not in known:
            raise InputError(
                f"{option('hold')}: {name} is not in {control.file}, "
                f"which has {listing(known)}. Add it there."
            )
    if not control and len(names) > 1:
        raise InputError(
            f"{option('hold')}: several marks can be held only at known coordinates. "
            f"Give {option('control', 'FILE')}."
        )
    return names


def solve(checked: Examination, held: tuple[str, ...]) -> Solution:
    """Adjust the network with these marks held, allowing for what the check found."""
    observations = checked.observations
    rows = _choose_rows(checked, held)
    unheld = _Unheld.of(checked)
    fit = _fit(checked, rows)
    held_count = int(rows.is_held.sum())
    bends = _bends(observations, fit, unheld, held_count=held_count)
    is_correlated = bool(observations.control and len(observations.control.cross))
    can_refit = bool(observations.system.noise.parts) and not is_correlated
    if held_count > 1 and can_refit and not bends.any():
        del fit
        checked = replace(checked, state=_with_marks_held(checked, rows))
        fit = _fit(checked, rows)

    datum = _set_datum(observations, fit, rows, held)
    relative = fit.coordinates[observations.node_of] - fit.coordinates[datum.node]
    positions = relative + observations.datum_shift
    positions[~datum.is_placed] = np.nan

    propagation = Propagation(checked, fit, bends, datum, held)
    is_left_out = ~rows.kept[: len(observations.arcs)]
    covariances = propagation.to_stations()
    arc_dof = _arc_dof(checked)
    own_dof = _own_dof(observations, arc_dof)
    return Solution(
        positions=positions,
        covariances=covariances,
        station_dof=_station_dof(observations, own_dof, covariances, rows),
        own_dof=own_dof,
        arc_dof=arc_dof,
        arc_covariances=propagation.to_arcs(),
        is_sure=datum.is_sure | ~datum.is_placed,
        reference=datum.reference,
        held=held,
        left_out=np.sort(observations.arcs[is_left_out]) + 1,
        strain=_strain(observations, bends),
        bending=_bending(observations, fit, rows) if bends.any() else (),
        kept=rows.kept,
        propagation=propagation,
        sum_of_squares=fit.sum_of_squares,
        dof=fit.dof,
    )


def _choose_rows(checked: Examination, held: tuple[str, ...]) -> _Rows:
    """Repair known causes, and leave out other wrong or suspect arcs while all stays joined."""
    observations = checked.observations
    vectors, kept = _with_slips_repaired(checked)

    is_held = np.zeros(len(kept), bool)
    if observations.control:
        names = observations.control.names
        control_rows = slice(len(observations.arcs), observations.first_tie)
        is_held[control_rows] = [names[mark] in held for mark in observations.control_rows]
    kept |= is_held

    undecided = checked.undecided & ~is_held
    ends = observations.ends
    sure_part = parts(observations.system.size, ends[kept & ~undecided])
    is_spare = sure_part[ends[:, 0]] == sure_part[ends[:, 1]]
    kept &= ~(undecided & is_spare)
    return _Rows(vectors=vectors, kept=kept, is_held=is_held, sure_part=sure_part)


def _with_slips_repaired(checked: Examination) -> tuple[Floats, Mask]:
    """The rows' vectors and which are kept, once those with an exact repair are put back."""
    observations = checked.observations
    vectors = observations.vectors.copy()
    kept = checked.state.kept.copy()
    for finding in checked.facts.findings:
        for edit in finding.edits:
            row = observations.row_of[edit.index]
            if edit.kind in _IN_PLACE and row >= 0 and observations.is_arc(row):
                vectors[row] = np.multiply(edit.new.vector, edit.sign)
                kept[row] = True
    return vectors, kept


def _fit(checked: Examination, rows: _Rows) -> Fit:
    """The fit of these rows: the check's own if that will do, as a factor is most of the work."""
    observations = checked.observations
    state = checked.state
    fit = state.fit
    system = with_rigid_setups(observations.system, state, rows.kept)
    is_same_system = system is observations.system
    can_reuse_factor = is_same_system and not rows.is_held.any()
    if can_reuse_factor and np.array_equal(rows.kept, state.kept):
        return fit

    covariances = fit.covariances.copy()
    for row in np.flatnonzero(rows.is_held).tolist():
        covariances[row] = _held_covariance(observations, row)
    between_rows = covariances[fit.design.rows :]  # a view
    between_rows[rows.is_held[fit.design.clusters.links].any(axis=1)] = 0
    kept = np.pad(rows.kept, (0, len(state.displacements)))
    basis = fit.basis_for(kept) if can_reuse_factor else None
    design = fit.design
    if not is_same_system:
        design = system.design_with(state.displacements)

    # A second factor beside the first would nearly double the memory.
    del fit
    state.forget()
    return Fit(design.with_vectors(rows.vectors), covariances, kept, basis)


def _with_marks_held(checked: Examination, rows: _Rows) -> Explanation:
    """The check's explanation, with its noise fitted again now that some marks have none."""
    state = checked.state
    system = state.problem.system
    fixed = system.noise.fixed.copy()
    for row in np.flatnonzero(rows.is_held).tolist():
        fixed[row] = _held_covariance(checked.observations, row)
    held_system = replace(system, noise=replace(system.noise, fixed=fixed))
    problem = replace(state.problem, system=held_system)
    return refitted(replace(state, problem=problem, kept=state.kept | rows.is_held, basis=None))


def _arc_dof(checked: Examination) -> Floats:
    """How well each arc's variance from mark to mark is known (Satterthwaite), by direction."""
    observations = checked.observations
    state = checked.state
    counted = np.arange(len(observations.arcs))
    noise = observations.weighting.with_shared_noise(counted)
    whole = noise.directional(state.variances, counted)
    dof = np.full((len(observations.network), whole.shape[1]), np.inf)
    if noise.parts:
        shares = noise.contributions(state.variances, counted) / whole[:, :, None]
        for direction in range(whole.shape[1]):
            found = dof_of_shares(shares[:, direction], state.estimate.covariance)
            dof[observations.arcs, direction] = found
    return dof


def _own_dof(observations: Observations, arc_dof: Floats) -> Floats:
    """The same for each station: the harmonic mean over its arcs."""
    network = observations.network
    arcs = observations.arcs
    stations = network.ends[arcs].ravel()
    count = len(network.stations)
    doubts = sum_by(stations, 1 / arc_dof[arcs].repeat(2, axis=0), count)
    return np.maximum(np.bincount(stations, minlength=count), 1)[:, None] / np.maximum(
        doubts, 1e-12
    )


def _station_dof(
    observations: Observations, own_dof: Floats, covariances: Floats, rows: _Rows
) -> Floats:
    """The same against the datum, where the control's sigmas add what is known exactly."""
    doubts = 1 / own_dof
    if observations.control and not rows.is_held.any():
        stated = observations.control.covariances[observations.control_rows]
        weight = blocks.inverse(stated).sum(axis=0)
        known = np.trace(np.linalg.inv(weight))
        total = np.nan_to_num(blocks.trace(covariances))
        doubts *= (1 - known / np.maximum(total, known))[:, None] ** 2
    return 1 / np.maximum(doubts, 1e-12)


def _held_covariance(observations: Observations, row: int) -> Floats:
    """The covariance that holds the control mark of this row, in plan only if it has no height."""
    control = observations.control
    assert control
    mark = observations.control_rows[row - len(observations.arcs)]
    identity = np.eye(observations.width)
    if control.names[mark] not in control.plan_only:
        return HELD_SIGMA**2 * identity
    in_plan: Floats = in_plan_only(control.coordinates[[mark]], HELD_IN_PLAN_SIGMA**2 * identity)[0]
    return in_plan


def _bends(observations: Observations, fit: Fit, unheld: _Unheld, *, held_count: int) -> Floats:
    """How far holding marks moves each station, if the survey disagrees with them; else zeros."""
    nodes = observations.node_of
    added_squares = fit.sum_of_squares - unheld.sum_of_squares
    added_dof = max(fit.dof - unheld.dof, 0) + observations.width * (held_count - 1)
    alpha = observations.settings.alpha
    if held_count < 2 or added_squares < critical_value(alpha, added_dof, unheld.noise_dof):
        return np.zeros((len(nodes), observations.width))
    datum = len(nodes)
    moves = fit.coordinates - unheld.coordinates
    is_placed = fit.forest.part[nodes] == fit.forest.part[datum]
    bends: Floats = (moves[nodes] - moves[datum]) * is_placed[:, None]
    return bends


def _bending(observations: Observations, fit: Fit, rows: _Rows) -> tuple[str, ...]:
    """The held marks whose release would do most for the fit."""
    held = np.flatnonzero(rows.is_held)
    covariances = fit.covariances.copy()
    covariances[held] += TESTED_SIGMA**2 * np.eye(observations.width)
    tests = Fit(fit.design, covariances, fit.kept).tests[held]
    return observations.marks(held[tests > tests.max() - AS_LIKELY].tolist())


def _strain(observations: Observations, bends: Floats) -> float | None:
    """The most that any arc is bent; None if no station is."""
    if not bends.any():
        return None
    network = observations.network
    ends = network.ends[network.enabled]
    if not len(ends):  # benchmarks that only the vectors join
        return float(np.ptp(bends))
    return float(lengths(differences(bends, ends)).max())


def _set_datum(observations: Observations, fit: Fit, rows: _Rows, held: tuple[str, ...]) -> _Datum:
    """The control; or else the held station, or the first of the main part."""
    nodes = observations.node_of
    sure_part = rows.sure_part[nodes]
    if observations.control:
        reference = None
    elif held:
        reference = observations.network.station_numbers[held[0]]
    else:
        reference = _first_of_main_part(fit.forest.part[nodes], sure_part)
    node = len(nodes) if reference is None else int(nodes[reference])
    return _Datum(
        node=node,
        reference=reference,
        is_placed=fit.forest.part[nodes] == fit.forest.part[node],
        is_sure=sure_part == rows.sure_part[node],
        sure_part=sure_part,
    )


def _first_of_main_part(part: Ints, sure_part: Ints) -> int:
    """The first station that is beyond doubt, in the file's first part that is not a small one."""
    sizes = np.bincount(part)[part]
    is_in_main = part == part[(2 * sizes > sizes.max()).argmax()]
    largest = np.bincount(sure_part[is_in_main]).argmax()
    return int((sure_part == largest).argmax())


class Propagation:
    """Carries the uncertainty of a fit to the stations and the arcs.

    Two things that the fit knows nothing of are added: the noise of a mark's only set-up, and
    the square of the bias where held marks bend the survey.
    """

    def __init__(
        self, checked: Examination, fit: Fit, bends: Floats, datum: _Datum, held: tuple[str, ...]
    ) -> None:
        self._datum = datum
        self._held = held
        self._observations = checked.observations
        self._fit = fit
        self._bends = bends
        self._inverse = fit.factor.selected_inverse()
        self._unseen = _unseen_setups(checked)

    def to_stations(self) -> Floats:
        """Each station's covariance against the datum."""
        datum = self._datum
        observations = self._observations
        covariances = self._against(datum.node) + self._unseen + _outer_squares(self._bends)
        if datum.reference is not None:
            covariances += self._unseen[datum.reference]
            covariances[datum.reference] = 0
        if observations.control:
            for name in self._held:
                if name not in observations.control.plan_only:
                    covariances[observations.network.station_numbers[name]] = 0
        covariances[~datum.is_sure] = np.nan
        return covariances

    def to_arcs(self) -> Floats:
        """The covariance of each arc's end against its start; NaN if it is disabled or unsure."""
        network = self._observations.network
        nodes = self._observations.node_of
        enabled = np.flatnonzero(network.enabled)
        ends = network.ends[enabled]
        fitted = self._fit.design.between(self._inverse, nodes[ends])
        covariances = np.full_like(network.covariances, np.nan)
        covariances[enabled] = self._completed(fitted, ends)
        return covariances

    def to_pairs(self, ends: Ints) -> Floats:
        """The same between any two stations, whether or not an arc joins them."""
        nodes = self._observations.node_of[ends]
        fitted = [self._fit.joint_covariance(pair[None])[0, :, 0] for pair in nodes]
        return self._completed(np.reshape(fitted, (-1, *self._unseen.shape[1:])), ends)

    def _completed(self, fitted: Floats, ends: Ints) -> Floats:
        """The fit's covariances between stations, with what it knows nothing of; NaN if unsure."""
        covariances: Floats = fitted + self._unseen[ends].sum(axis=1)
        covariances += _outer_squares(differences(self._bends, ends))
        start_part, end_part = self._datum.sure_part[ends].T
        covariances[start_part != end_part] = np.nan
        return covariances

    def along(self, directions: Floats, marks: Ints) -> Floats:
        """The covariance of all stations with a few, each along its own direction, by the datum."""
        nodes = self._observations.node_of
        design = self._fit.design
        covariance = np.empty((len(nodes), len(marks)))
        for column, mark in enumerate(marks.tolist()):
            loads = np.zeros((design.nodes, design.width))
            loads[nodes[mark]] += directions[mark]
            loads[self._datum.node] -= directions[mark]
            solved = self._fit.factor.solve(loads)
            covariance[:, column] = blocks.dot(directions, solved[nodes] - solved[self._datum.node])

        unseen = blocks.quadratic_form(self._unseen, directions)
        covariance[marks, np.arange(len(marks))] += unseen[marks]
        reference = self._datum.reference
        if reference is not None:
            covariance += unseen[reference]
            covariance[reference] = 0
            covariance[:, marks == reference] = 0
        bends = blocks.dot(directions, self._bends)
        return covariance + np.outer(bends, bends[marks])

    def _against(self, origin: int) -> Floats:
        """The stations' covariances against one node, by the S-transformation of Baarda (1973)."""
        nodes = self._observations.node_of
        width = self._observations.width
        loads = np.zeros((self._fit.design.nodes, width, width))
        loads[origin] = np.eye(width)
        with_origin = self._fit.factor.solve(loads)[nodes]
        inverse = self._inverse
        covariances: Floats = inverse[nodes] + inverse[origin] - with_origin - with_origin.mT
        return covariances


def _outer_squares(vectors: Floats) -> Floats:
    """Each vector times its own transpose."""
    return vectors[:, :, None] * vectors[:, None]


def _unseen_setups(checked: Examination) -> Floats:
    """For each mark that was set up once, the covariance of that set-up, which no loop sees."""
    observations = checked.observations
    setups = observations.setups
    once = np.flatnonzero(observations.is_only_setup & (setups.sizes > 1))
    rows = observations.row_of[setups.first_arc[once]]
    noise = observations.whole.noise
    covariances = np.zeros((len(observations.node_of), observations.width, observations.width))
    variances = checked.state.variances
    of_setups = noise.shared_covariances(variances * noise.is_setup_part, rows)
    of_visits = noise.shared_covariances(variances * noise.is_visit_part, rows)
    unseen = of_setups + of_visits * setups.is_visit[once, None, None]
    covariances[setups.station[once]] = unseen
    return covariances
