"""Each arc's figures, and what the check could not see."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gpsloop.adjustment.fit import Fit
from gpsloop.adjustment.observations import Observations
from gpsloop.detection.diagnosis.ambiguity import suspect_of
from gpsloop.detection.facts import ArcFigures, Mistake, Suspect
from gpsloop.detection.search.explanation import Explanation
from gpsloop.graph.forest import Forest, differences, parts
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Groups, Ints, Mask, Texts, lengths

WEAK_REDUNDANCY = 0.1  # less than a tenth of an error shows in the arc's own residual
_EXACT = ("reversed", "units", "misnamed", "typo")  # repairs that owe nothing to the other arcs


def arc_figures(
    observations: Observations,
    state: Explanation,
    fit: Fit,
    findings: Sequence[Mistake],
    deviations: tuple[Floats, Floats],
) -> ArcFigures:
    """`fit` is of the whole system. A copy gets the figures of its original."""
    network, count = observations.network, len(observations.arcs)
    status = _statuses(observations, state, findings)
    rows = observations.row_of[observations.original]
    counts = (rows >= 0) & (rows < count)
    checked = counts & (status != "unchecked")
    checked[checked] = fit.testable[rows[checked]]
    turned = np.where(network.ends[:, :1] == network.ends[observations.original, :1], 1, -1)

    def by_arc(values: Floats, known: Mask) -> Floats:
        table = np.full((len(status), *values.shape[1:]), np.nan)
        table[known] = values[rows[known]]
        return table

    variances = np.maximum(fit.residual_variances()[:count], np.finfo(float).tiny)
    worst = np.maximum(blocks.largest_eigenvalue(fit.offset_covariances[:count]), 0)
    up = state.problem.noise.up
    worst *= state.inflation_for(
        np.arange(count), fit.offsets[:count] if up is None else up[:count]
    )
    redundancy = by_arc(np.clip(fit.redundancy, 0, 1), counts)
    redundancy[counts & ~checked] = 0
    redundancy[counts] = np.where(fit.kept[rows[counts]], redundancy[counts], np.nan)
    residuals, spans = fit.residuals[:count], observations.weighting.spans[:count]
    sizes = lengths(residuals)[:, None] if fit.design.width > 1 else residuals
    if up is not None:
        along = blocks.dot(residuals, up[:count])
        sizes = np.c_[np.sqrt(np.maximum(sizes[:, 0] ** 2 - along**2, 0)), along]
    expected: Floats = state.problem.noise.directional(state.variances, np.arange(count))
    shares: Floats = np.clip(fit.redundancy[:count, None], 0, 1)
    # An arc's residual is against its set-ups. A wrong one's is against the marks, so that a
    # displacement shows in each arc that it spoils.
    residual = by_arc(fit.residuals, rows >= 0) * turned
    wrong = np.flatnonzero((status == "blunder") | (status == "suspect"))
    marks = observations.node_of[network.ends[wrong]]
    residual[wrong] = differences(fit.coordinates, marks) - network.vectors[wrong]
    return ArcFigures(
        length=by_arc(spans, counts),
        residual_sizes=by_arc(sizes, checked),
        residual_sigmas=by_arc(np.sqrt(expected * shares), checked),
        group=np.nan_to_num(by_arc(observations.weighting.groups.astype(float), counts)).astype(
            np.intp
        ),
        status=status,
        deviation=deviations[0],
        peeled=deviations[1],
        residual=residual,
        normalized=by_arc(fit.residuals[:count] / np.sqrt(variances), checked) * turned,
        redundancy=redundancy,
        detectable=by_arc(np.sqrt(worst * state.problem.threshold.noncentrality()), checked),
    )


def weak_arcs(figures: ArcFigures) -> Ints:
    """Numbers of the arcs that passed but are hardly checked, the least checked first."""
    weak = np.flatnonzero((figures.status == "ok") & (figures.redundancy < WEAK_REDUNDANCY))
    return weak[np.argsort(-figures.detectable[weak], kind="stable")] + 1


def _statuses(observations: Observations, state: Explanation, findings: Sequence[Mistake]) -> Texts:
    status = np.full(len(observations.network), "disabled", object)
    status[observations.network.enabled] = "unchecked"
    status[observations.arcs[~_is_bridge(observations, state, findings)]] = "ok"
    for finding in findings:
        if finding.is_ambiguous:
            for arcs in (finding.arcs, *finding.alternatives):
                status[[number - 1 for number in arcs]] = "suspect"
    for finding in findings:
        if not finding.is_ambiguous:
            status[[number - 1 for number in finding.arcs]] = "blunder"
    return status[observations.original]


def _is_bridge(observations: Observations, state: Explanation, findings: Sequence[Mistake]) -> Mask:
    """Arcs in no loop once the blunders are out. One that is repaired exactly still checks."""
    count, system = len(observations.arcs), observations.system
    exact = [e for f in findings if f.slip or f.renaming for e in f.edits if e.kind in _EXACT]
    if not exact:
        bridges: Mask = ~state.fit.testable[:count]
        return bridges
    counting, ends = state.kept.copy(), observations.station_of[system.ends]
    numbers = observations.network.station_numbers
    counting[observations.first_tie :] = False
    for edit in exact:
        if (
            edit.new.start in numbers
            and edit.new.end in numbers
            and (row := observations.row_of[edit.index]) < count
        ):
            counting[row], ends[row] = True, (numbers[edit.new.start], numbers[edit.new.end])
    bridges = np.zeros(len(counting), bool)
    bridges[counting] = Forest(system.size, ends[counting]).flows == 0
    return bridges[:count]


def set_up_once(observations: Observations) -> tuple[str, ...]:
    stations = np.sort(
        observations.setups.station[observations.is_only_setup & (observations.setups.sizes > 0)]
    )
    return tuple(observations.network.stations[station] for station in stations.tolist())


def untested_setups(observations: Observations, state: Explanation) -> tuple[Suspect, ...]:
    """Set-ups through which no loop passes, though their mark has other arcs."""
    ties = np.flatnonzero(state.problem.noise.is_tie & (observations.system.series[0] < 0))
    found = (suspect_of(observations, state.problem, frozenset([tie])) for tie in ties.tolist())
    return tuple(sorted(found, key=lambda suspect: suspect.arcs))


def cut_off(observations: Observations) -> tuple[tuple[str, ...], ...]:
    """The stations of each part but the largest. Control joins the parts that it is in."""
    system, names = observations.system, observations.network.stations
    part = parts(system.size, system.ends)[observations.node_of]
    groups = Groups(part, int(part.max()) + 1)
    islands = sorted(
        (groups[label].tolist() for label in np.flatnonzero(groups.sizes).tolist()),
        key=lambda s: (-len(s), s[0]),
    )
    return tuple(tuple(names[station] for station in island) for island in islands[1:])
