"""Each arc's figures, and what the check could not see."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

import numpy as np

from gpsloop.adjustment.fit import Fit
from gpsloop.adjustment.observations import Observations
from gpsloop.detection.detectable import detectable_errors
from gpsloop.detection.diagnosis.ambiguity import suspect_of
from gpsloop.detection.facts import ArcFigures, ArcStatus, Cause, Mistake, Suspect
from gpsloop.detection.search.explanation import Explanation
from gpsloop.detection.search.hypotheses import WrongRow
from gpsloop.graph.forest import Forest, differences, parts
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Groups, Ints, Mask, Texts, in_batches
from gpsloop.model.edits import Edit

WEAK_REDUNDANCY = 0.1  # less than a tenth of an error shows in the arc's own residual
# The causes whose repairs owe nothing to the other arcs.
_EXACT = (Cause.REVERSED, Cause.UNITS, Cause.MISNAMED, Cause.TYPO)


def arc_figures(
    observations: Observations,
    state: Explanation,
    fit: Fit,
    findings: Sequence[Mistake],
) -> ArcFigures:
    """The status, residual and reliability of every arc. A copy gets those of its original.

    `fit` is of the whole system.
    """
    network = observations.network
    count = len(observations.arcs)
    status = _statuses(observations, state, findings)
    rows = observations.row_of[observations.original]
    is_searched = (rows >= 0) & (rows < count)  # neither disabled nor withheld
    is_checked = is_searched & (status != ArcStatus.UNCHECKED)
    is_checked[is_checked] = fit.testable[rows[is_checked]]
    # A copy may run against its original.
    signs = np.where(network.ends[:, :1] == network.ends[observations.original, :1], 1, -1)

    def by_arc(values: Floats, is_known: Mask) -> Floats:
        table = np.full((len(status), *values.shape[1:]), np.nan)
        if len(values):
            values.take(rows, axis=0, out=table, mode="clip")
            table[~is_known] = np.nan
        return table

    # First, since its work takes the most memory.
    detectable = by_arc(detectable_errors(state, fit, count), is_checked)
    redundancy = by_arc(np.clip(fit.redundancy, 0, 1), is_searched)
    redundancy[is_searched & ~is_checked] = 0
    redundancy[is_searched] = np.where(fit.kept[rows[is_searched]], redundancy[is_searched], np.nan)

    # An arc's residual is against its set-ups. A wrong one's is against the marks, so that a
    # displacement shows in each arc that it spoils.
    residual = by_arc(fit.residuals, rows >= 0) * signs
    wrong = np.flatnonzero((status == ArcStatus.BLUNDER) | (status == ArcStatus.SUSPECT))
    marks = observations.node_of[network.ends[wrong]]
    residual[wrong] = differences(fit.coordinates, marks) - network.vectors[wrong]

    offset = by_arc(fit.offsets, is_checked) * signs
    offset[wrong] = residual[wrong]

    return ArcFigures(
        status=status,
        offset=offset,
        residual=residual,
        normalized=by_arc(_normalized_residuals(fit, count), is_checked) * signs,
        redundancy=redundancy,
        detectable=detectable,
        length=by_arc(observations.weighting.spans[:count], is_searched),
        residual_sizes=by_arc(_residual_sizes(state, fit, count), is_checked),
    )


def _normalized_residuals(fit: Fit, count: int) -> Floats:
    """Each component of the first `count` residuals, over its own sigma."""
    variances = np.maximum(fit.residual_variances()[:count], np.finfo(float).tiny)
    normalized: Floats = fit.residuals[:count] / np.sqrt(variances)
    return normalized


def _residual_sizes(state: Explanation, fit: Fit, count: int) -> Floats:
    """The first `count` residuals in their own sigmas: across and up, or whole if up is unknown."""
    residuals = fit.residuals[:count]
    covariances = fit.covariances[:count] - fit.adjusted_covariances[:count]
    if fit.design.width == 1:
        return _normalized_residuals(fit, count)
    if state.problem.noise.up is None:
        return np.sqrt(np.abs(blocks.squared_size(residuals, covariances)))[:, None]
    return _across_and_up(residuals, covariances, state.problem.noise.up[:count])


@in_batches
def _across_and_up(residuals: Floats, covariances: Floats, up: Floats) -> Floats:
    """Residuals in their own sigmas. The size across is the least that any height would leave."""
    weights = blocks.inverse(covariances)
    pulls = blocks.times(weights, residuals)
    in_height = blocks.quadratic_form(weights, up)
    by_height = blocks.dot(pulls, up) ** 2 / np.where(in_height > 0, in_height, np.inf)
    across = np.sqrt(np.abs(blocks.dot(pulls, residuals) - by_height))
    sigmas = np.sqrt(np.maximum(blocks.quadratic_form(covariances, up), np.finfo(float).tiny))
    return np.column_stack([across, blocks.dot(residuals, up) / sigmas])


def weak_arcs(figures: ArcFigures) -> Ints:
    """Numbers of the arcs that passed but are hardly checked, the least checked first."""
    has_passed = figures.status == ArcStatus.OK
    weak = np.flatnonzero(has_passed & (figures.redundancy < WEAK_REDUNDANCY))
    return weak[np.argsort(-figures.detectable[weak], kind="stable")] + 1


def _statuses(observations: Observations, state: Explanation, findings: Sequence[Mistake]) -> Texts:
    status = np.empty(len(observations.network), object)
    status.fill(ArcStatus.DISABLED)  # `np.full` would make a plain string of it
    status[observations.network.enabled] = ArcStatus.UNCHECKED
    status[observations.arcs[~_is_bridge(observations, state, findings)]] = ArcStatus.OK
    for finding in findings:
        if finding.is_ambiguous:
            numbers = chain(finding.arcs, *finding.alternatives)
            status[[number - 1 for number in numbers]] = ArcStatus.SUSPECT
    # Last, since a certain finding outranks a doubt about the same arc.
    for finding in findings:
        if not finding.is_ambiguous:
            status[[number - 1 for number in finding.arcs]] = ArcStatus.BLUNDER
    return status[observations.original]


def _is_bridge(observations: Observations, state: Explanation, findings: Sequence[Mistake]) -> Mask:
    """Which arcs are in no loop once the blunders are out. One repaired exactly stays in."""
    count = len(observations.arcs)
    repairs = _exact_repairs(findings)
    if not repairs:
        is_bridge: Mask = ~state.fit.testable[:count]
        return is_bridge

    system = observations.system
    numbers = observations.network.station_numbers
    ends = observations.station_of[system.ends]
    is_in = state.kept.copy()
    is_in[observations.first_tie :] = False
    for edit in repairs:
        row = observations.row_of[edit.index]
        if edit.new.start in numbers and edit.new.end in numbers and row < count:
            is_in[row] = True
            ends[row] = numbers[edit.new.start], numbers[edit.new.end]
    is_bridge = np.zeros(len(is_in), bool)
    is_bridge[is_in] = Forest(system.size, ends[is_in]).flows == 0
    return is_bridge[:count]


def _exact_repairs(findings: Sequence[Mistake]) -> list[Edit]:
    repairs = []
    for finding in findings:
        if finding.slip or finding.renaming:
            repairs += [edit for edit in finding.edits if edit.kind in _EXACT]
    return repairs


def set_up_once(observations: Observations) -> tuple[str, ...]:
    """The stations with a single set-up, where a wrong antenna height cannot show."""
    setups = observations.setups
    stations = np.sort(setups.station[observations.is_only_setup & (setups.sizes > 0)])
    return tuple(observations.network.stations[station] for station in stations.tolist())


def visited_once(observations: Observations) -> tuple[str, ...]:
    """The stations whose shots all belong to one visit, and so agree without checking it."""
    setups = observations.setups
    stations = np.sort(setups.station[observations.is_only_setup & setups.is_visit])
    return tuple(observations.network.stations[station] for station in stations.tolist())


def untested_setups(observations: Observations, state: Explanation) -> tuple[Suspect, ...]:
    """Set-ups through which no loop passes, though their mark has other arcs."""
    series_classes, _ = observations.system.series
    ties = np.flatnonzero(state.problem.noise.is_tie & (series_classes < 0))
    found = (
        suspect_of(observations, state.problem, frozenset([WrongRow(tie)])) for tie in ties.tolist()
    )
    return tuple(sorted(found, key=lambda suspect: suspect.arcs))


def cut_off(observations: Observations) -> tuple[tuple[str, ...], ...]:
    """The stations of each part but the largest. Control joins the parts that it is in."""
    system = observations.system
    names = observations.network.stations
    part_of = parts(system.size, system.ends)[observations.node_of]
    by_part = Groups(part_of, int(part_of.max()) + 1)
    islands = [by_part[part].tolist() for part in np.flatnonzero(by_part.sizes).tolist()]
    islands.sort(key=lambda stations: (-len(stations), stations[0]))
    return tuple(tuple(names[station] for station in island) for island in islands[1:])
