"""The whole check: search, explain, rank, and give the verdict."""

from __future__ import annotations

import logging
import os
from dataclasses import replace

import numpy as np

from gpsloop.adjustment.observations import Observations
from gpsloop.control import Control
from gpsloop.detection.causes import diagnose
from gpsloop.detection.explanation import Explanation, Problem
from gpsloop.detection.findings import Narrator
from gpsloop.detection.reliability import arc_figures, weak_arcs
from gpsloop.detection.result import CheckResult, Finding, Totals, Verdict, Weights
from gpsloop.detection.search import search
from gpsloop.geodesy import Origin
from gpsloop.graph.forest import differences, parts
from gpsloop.network import Network
from gpsloop.selection import ArcNames, select_arcs
from gpsloop.settings import Settings
from gpsloop.walks.deviations import rank_by_walks
from gpsloop.wording import count, distance

log = logging.getLogger(__name__)

BEYOND_GNSS, FAR_BEYOND_GNSS = 2, 10  # times the default model's sigma

ControlFile = Control | str | os.PathLike[str]


def check(
    network: Network,
    *,
    sigma: str | float | None = None,
    scale: str | float = "auto",
    floor: str | float | None = None,
    alpha: float = 0.01,
    origin: Origin | None = None,
    control: ControlFile | None = None,
    exclude: ArcNames = (),
) -> CheckResult:
    """Say which arcs are grossly wrong, by how much, and why.

    The keywords are the options of `gpsloop check`; a bare number is metres.

    >>> network = Network.from_arrays("AAABBC", "BCDCDD", [10, 25, 45, 15, 35.3, 20])
    >>> finding = check(network).findings[0]
    >>> finding.arcs, round(finding.offset[0], 3)
    ((5,), -0.3)
    """
    settings = Settings.parse(sigma=sigma, scale=scale, floor=floor, alpha=alpha, origin=origin)
    network = network.without(select_arcs(network, exclude, "--exclude"))
    result = run_check(network, settings, load_control(control, network))
    if result.z == 2:
        return result
    note = (
        f"Deviations are shown at z = {result.z:.12g}, since 2 to the power of so large an error "
        "overflows. The findings do not depend on z."
    )
    return replace(result, notes=(*result.notes, note))


def load_control(control: ControlFile | None, network: Network) -> Control | None:
    if control is None or isinstance(control, Control):
        return control
    from gpsloop.formats.control import read_control

    return read_control(control, network.axes)


def run_check(network: Network, settings: Settings, control: Control | None) -> CheckResult:
    observations = Observations(network, settings, control)
    outcome = search(Problem(observations))
    log.info("Looking for causes")
    narrator = Narrator(diagnose(outcome.best, outcome.rivals), outcome.untried)
    findings = [] if outcome.is_overwhelmed else narrator.findings()
    state = narrator.state

    log.info("Counting closed walks")
    stations, ends = len(network.stations), network.ends[observations.arcs]
    coordinates = state.fit.coordinates[:stations]
    misfits = network.vectors[observations.arcs] - differences(coordinates, ends)
    ranking = rank_by_walks(stations, ends, misfits)
    figures = arc_figures(state, findings, ranking.arcs)

    part_count = int(parts(stations, ends).max()) + 1
    after = _totals(state)
    everything = state.followed_by(np.ones_like(state.kept), (), state.scale)
    before = _totals(everything) if state.mistake_count else after
    is_bad = outcome.is_overwhelmed or _is_inflated(state)
    verdict, summary = _verdict(findings, before, figures.status.tolist())
    if is_bad:
        verdict, summary = "fail", _bad_throughout(state, after)
    return CheckResult(
        network=network,
        verdict=verdict,
        summary=summary,
        is_bad_throughout=is_bad,
        findings=tuple(findings),
        loops=len(ends) - stations + part_count,
        parts=part_count,
        weights=Weights(
            observations.sigma_source,
            state.scale,
            settings.scale is None,
            observations.floor,
            settings.alpha,
            float(np.sqrt(observations.typical_variance(state.scale))),
        ),
        before=before,
        after=after,
        arcs=figures,
        station_deviation=ranking.stations,
        z=ranking.z,
        weak_arcs=weak_arcs(figures),
        set_up_once=tuple(network.stations[s] for s in state.problem.occupations.once.tolist()),
        coordinates=coordinates,
        orientation=observations.orientation,
        notes=(*observations.notes, *narrator.notes, *_notes(state)),
    )


def _totals(state: Explanation) -> Totals:
    fit, observations = state.fit, state.problem.observations
    if not fit.dof:
        return Totals(0.0, 0, None)
    variance = observations.typical_variance(state.scale) * fit.sum_of_squares / fit.dof
    return Totals(fit.sum_of_squares, fit.dof, float(np.sqrt(3 * observations.width * variance)))


def _is_inflated(state: Explanation) -> bool:
    """Whether the fitted scale has grown to cover misclosures that are not noise."""
    observations = state.problem.observations
    # Among few loops, two or three blunders look just like noise, so less is let through.
    factor = np.clip(state.fit.dof / observations.width, BEYOND_GNSS, FAR_BEYOND_GNSS)
    limit = float(factor) ** 2 * observations.default_variance
    is_raised = observations.settings.scale is None and state.scale > 2
    return is_raised and observations.typical_variance(state.scale) > limit


def _bad_throughout(state: Explanation, after: Totals) -> str:
    typical = f"a typical triangle misses by {distance(after.typical_misclosure or 0)}"
    if state.problem.observations.settings.scale is not None:
        return (
            f"Most arcs fail with these weights ({typical}), so none is singled out. "
            "Leave out --scale to have it fitted."
        )
    if not _is_inflated(state):
        return f"The survey is bad throughout: most loops fail, and {typical}."
    observations = state.problem.observations
    how_bad = "far beyond what GNSS gives."
    if after.dof < FAR_BEYOND_GNSS * observations.width:
        how_bad = "and there are too few loops to tell which arcs cause it."
    if observations.orientation.is_local:
        how_bad += " East, north and up must be one frame for all rows."
    return (
        f"The survey is bad throughout: {typical}, {how_bad} If that is expected, "
        f"--scale {state.scale:g} or a larger --sigma accepts it."
    )


def _verdict(findings: list[Finding], before: Totals, statuses: list[str]) -> tuple[Verdict, str]:
    if not before.dof:
        return "unchecked", "The network has no loop, so nothing could be checked."
    if findings:
        doubtful = sum(finding.is_ambiguous for finding in findings)
        which = "it" if len(findings) == 1 else f"{doubtful:,}"
        doubt = f"; {which} cannot be pinned to one measurement" if doubtful else ""
        return "fail", f"Found {count(len(findings), 'gross error')}{doubt}."
    unchecked = statuses.count("unchecked")
    rest = f"; {count(unchecked, 'arc')} could not be checked" if unchecked else ""
    return "pass", f"No gross error found{rest}."


def _notes(state: Explanation) -> list[str]:
    observations, notes = state.problem.observations, []
    if len(observations.arcs):
        part = parts(observations.size, observations.ends)
        if (pieces := len(np.unique(part[observations.ends[:, 0]]))) > 1:
            notes.append(f"The network is in {pieces:,} separate parts, checked with one scale.")
    if fitted := len(state.problem.fitted):
        notes.append(
            f"Fitted by an earlier correction, and so no evidence: {count(fitted, 'arc')}."
        )
    wrong_marks = int((~state.kept[len(observations.arcs) :]).sum())
    if 2 <= wrong_marks >= len(observations.marks) / 2:
        notes.append(
            "Most of the control does not fit, so suspect the file as a whole: grid coordinates, "
            "angles packed as DD.MMSS, west written as positive, or heights above sea level. "
            "Or else all the vectors have the wrong unit or sign."
        )
    return notes
