"""Each arc's figures: how well it fits, and how well it is checked."""

from __future__ import annotations

import numpy as np

from gpsloop.detection.facts import ArcFigures, Mistake
from gpsloop.detection.search.explanation import Explanation
from gpsloop.graph.forest import Forest
from gpsloop.linalg import blocks
from gpsloop.model.arrays import Floats, Ints, Mask, Texts

WEAK_REDUNDANCY = 0.1  # less than a tenth of an error shows in the arc's own residual


def arc_figures(state: Explanation, findings: list[Mistake], deviation: Floats) -> ArcFigures:
    fit, observations = state.fit, state.problem.observations
    rows = np.arange(len(observations.arcs))
    status = _statuses(state, findings)
    checked = fit.testable[rows] & (status[observations.arcs] != "unchecked")

    def by_arc(values: Floats, known: Mask | None = None) -> Floats:
        table = np.full((len(status), *values.shape[1:]), np.nan)
        chosen = rows if known is None else rows[known]
        table[observations.arcs[chosen]] = values[chosen]
        return table

    variances = np.maximum(blocks.diagonal(fit.residual_covariances), np.finfo(float).tiny)
    worst = np.maximum(blocks.largest_eigenvalue(fit.offsets(rows)[1]), 0)
    detectable = np.sqrt(worst * state.noise * state.problem.threshold.noncentrality())
    return ArcFigures(
        status=status,
        deviation=by_arc(deviation),
        residual=by_arc(fit.residuals),
        normalized=by_arc(fit.residuals / np.sqrt(variances), checked),
        redundancy=by_arc(np.where(checked, fit.redundancy[rows], 0), state.kept[rows]),
        detectable=by_arc(detectable, checked),
    )


def weak_arcs(figures: ArcFigures) -> Ints:
    """Numbers of the arcs that passed but are hardly checked, the least checked first."""
    weak = np.flatnonzero((figures.status == "ok") & (figures.redundancy < WEAK_REDUNDANCY))
    return weak[np.argsort(-figures.detectable[weak], kind="stable")] + 1


def _statuses(state: Explanation, findings: list[Mistake]) -> Texts:
    observations = state.problem.observations
    status = np.full(len(observations.network), "disabled", object)
    status[observations.arcs] = "ok"
    status[observations.arcs[_is_bridge(state, findings)]] = "unchecked"
    for finding in findings:
        if finding.is_ambiguous:
            for arcs in (finding.arcs, *finding.alternatives):
                status[[number - 1 for number in arcs]] = "suspect"
    for finding in findings:
        if not finding.is_ambiguous:
            status[[number - 1 for number in finding.arcs]] = "blunder"
    return status


def _is_bridge(state: Explanation, findings: list[Mistake]) -> Mask:
    """Arcs in no loop once the blunders are out. One that is repaired exactly still checks."""
    observations = state.problem.observations
    count = len(observations.arcs)
    if not findings:
        bridges: Mask = observations.series[0][:count] < 0
        return bridges
    counting, ends = state.kept.copy(), observations.ends.copy()
    for edit in (edit for finding in findings for edit in finding.edits if edit.kind != "fitted"):
        numbers, row = (
            observations.network.station_numbers,
            observations.arcs.searchsorted(edit.index),
        )
        if edit.new.start in numbers and edit.new.end in numbers:
            counting[row], ends[row] = True, (numbers[edit.new.start], numbers[edit.new.end])
    bridges = np.zeros(len(counting), bool)
    bridges[counting] = Forest(observations.size, ends[counting]).series()[0] < 0
    return bridges[:count]
