"""Repair a network: by the findings of a check, or by fitting offsets to named arcs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from gpsloop.adjustment import blocks
from gpsloop.adjustment.fit import Fit
from gpsloop.adjustment.observations import Observations
from gpsloop.arrays import Floats, Ints
from gpsloop.control import Control
from gpsloop.detection.check import ControlFile, load_control, run_check
from gpsloop.detection.result import CheckResult, Evidence, Finding, Vector, Verdict, as_vector
from gpsloop.determinacy import reasons, undetermined
from gpsloop.errors import InputError
from gpsloop.geodesy import Origin
from gpsloop.graph.paths import Neighbours, misclosure
from gpsloop.network import Edit, Network, Record
from gpsloop.selection import ArcNames, select_arcs
from gpsloop.settings import Settings

if TYPE_CHECKING:
    from gpsloop.walks.error_function import ErrorFunction
    from gpsloop.walks.objectives import Minimum, Objectives

METHODS = ("least-squares", "trace", "norm", "spectrum")


@dataclass(frozen=True)
class Correction:
    """What was done to one arc. `offset` is None for a removed arc that no loop measures."""

    edit: Edit
    offset: Vector | None  # to add to the observed vector, in its observed direction
    sigma: Vector | None
    evidence: Evidence | None

    @property
    def number(self) -> int:
        return self.edit.index + 1

    @property
    def observed(self) -> Vector:
        return self.edit.old.vector

    @property
    def corrected(self) -> Vector | None:
        if self.offset is None or not self.edit.new.enabled:
            return None
        return as_vector((np.array(self.observed) + self.offset).round(9))


@dataclass(frozen=True, eq=False, repr=False)
class CorrectionResult:
    network: Network  # corrected; give it to `gpsloop.write`
    method: str
    corrections: tuple[Correction, ...]
    before: CheckResult
    after: CheckResult
    minimum: Minimum | None = None  # of the paper's objective, with its methods
    error_functions: tuple[ErrorFunction, ...] = ()  # one an axis, for one or two fitted arcs

    @property
    def verdict(self) -> Verdict:
        return self.after.verdict

    @property
    def fitted(self) -> list[Correction]:
        return _fitted_ones(self.corrections)

    def __repr__(self) -> str:
        return f"<CorrectionResult: {len(self.corrections)} corrected. {self.after.summary}>"


def correct(
    network: Network,
    *,
    arcs: ArcNames | None = None,
    remove: bool = False,
    method: str = "least-squares",
    z: str | complex = 2.0,
    r: int | None = None,
    sigma: str | float | None = None,
    scale: str | float = "auto",
    floor: str | float | None = None,
    alpha: float = 0.01,
    origin: Origin | None = None,
    control: ControlFile | None = None,
    exclude: ArcNames = (),
) -> CorrectionResult:
    """Correct the named arcs, or else what `check` finds, and check the result.

    The keywords are the options of `gpsloop correct`. A finding with alternatives is left alone.

    >>> network = Network.from_arrays("AAABBC", "BCDCDD", [10, 25, 45, 15, 35.3, 20])
    >>> result = correct(network, arcs="B-D")
    >>> result.corrections[0].corrected, result.verdict
    ((35.0,), 'pass')
    """
    if method not in METHODS:
        raise InputError(f"--method takes one of {', '.join(METHODS)}, not {method!r}.")
    if remove and method != METHODS[0]:
        raise InputError("--remove fits nothing, so it cannot be used with --method.")
    settings = Settings.parse(sigma=sigma, scale=scale, floor=floor, alpha=alpha, origin=origin)
    marks, excluded = load_control(control, network), select_arcs(network, exclude, "--exclude")
    working = network.without(excluded)
    named = None if arcs is None else _named_arcs(working, arcs)
    before = run_check(working, settings, marks)

    if named is None:
        corrections = _repairs(before.findings)
    else:
        corrections = _fitted(before, named, settings, marks, must_determine=not remove)
    minimum = None
    functions: tuple[ErrorFunction, ...] = ()
    if remove:
        corrections = [_removed(correction) for correction in corrections]
    elif method != METHODS[0] and (fitted := _fitted_ones(corrections)):
        objectives = _objectives(working, corrections, z)
        minimum = objectives.minimum(method, objectives.length(r))
        refitted = dict(zip(fitted, map(_refitted, fitted, minimum.offsets), strict=True))
        corrections = [refitted.get(correction, correction) for correction in corrections]
        if method == "trace":
            functions = _error_functions(objectives, minimum.r)

    corrected = network.edited([correction.edit for correction in corrections])
    after = run_check(corrected.without(excluded), settings, marks) if corrections else before
    return CorrectionResult(
        corrected, method, tuple(corrections), before, after, minimum, functions
    )


def error_functions_of(result: CorrectionResult) -> tuple[ErrorFunction, ...]:
    """The paper's error function for a plot, whatever the method; empty where there is none."""
    if result.error_functions or not 0 < len(result.fitted) <= 2:
        return result.error_functions
    try:
        objectives = _objectives(result.before.network, result.corrections, 2.0)
        return _error_functions(objectives, objectives.length(None))
    except InputError:  # the loops are too long, or another blunder overflows
        return ()


def _named_arcs(network: Network, arcs: ArcNames) -> list[int]:
    named = select_arcs(network, arcs, "--arcs")
    if not named:
        raise InputError("--arcs names no arc. Give numbers or ends, like 7 or 2-6.")
    for index in named:
        if not network.enabled[index]:
            raise InputError(
                f"--arcs: {network.describe(index)} is disabled or excluded. Enable it first."
            )
    return named


def _repairs(findings: tuple[Finding, ...]) -> list[Correction]:
    by_arc: dict[int, Correction] = {}
    for finding in findings:
        for edit in finding.edits:
            if earlier := by_arc.get(edit.index):  # a slip within a bad set-up, say
                edit = _both(earlier.edit, edit)
            written = np.multiply(edit.new.vector, -1 if edit.kind == "reversed" else 1)
            offset = as_vector(written - edit.old.vector)
            by_arc[edit.index] = Correction(edit, offset, finding.sigma, finding.evidence)
    return list(by_arc.values())


def _both(*edits: Edit) -> Edit:
    """One arc's own repair, together with a change that it shares with others at a station."""
    own, shared = sorted(edits, key=lambda edit: edit.kind in ("setup", "misnamed"))
    renamed = {shared.old.start: shared.new.start, shared.old.end: shared.new.end}
    shift = np.subtract(shared.new.vector, shared.old.vector) * (
        -1 if own.kind == "reversed" else 1
    )
    start, end = (renamed.get(name, name) for name in (own.new.start, own.new.end))
    return replace(own, new=Record(start, end, as_vector(np.round(own.new.vector + shift, 9))))


def _fitted(
    before: CheckResult,
    indices: list[int],
    settings: Settings,
    control: Control | None,
    *,
    must_determine: bool,
) -> list[Correction]:
    """Least-squares offsets for these arcs together, with every other enabled arc trusted."""
    network = before.network
    observations = Observations(network, settings, control)
    rows: Ints = np.searchsorted(observations.arcs, indices)
    loose = undetermined(observations, rows)
    if must_determine and loose.any():
        lines = reasons(observations, rows[loose])
        raise InputError("\n".join(["The loops do not determine these offsets.", *lines]))
    kept = np.ones(len(observations), bool)
    kept[rows] = False
    fit = Fit(observations.design, observations.covariances(before.weights.scale), kept)
    sigmas = np.sqrt(blocks.diagonal(fit.residual_covariances[rows]))
    neighbours = Neighbours(observations.size, observations.ends, kept)
    corrections = []
    for index, row, sigma, is_loose in zip(indices, rows.tolist(), sigmas, loose, strict=True):
        old = network.record(index)
        correction = Correction(Edit(index, "fitted", old, old), None, None, None)
        if not is_loose and (route := neighbours.loop_through(row)):
            stations = observations.station_names(route[0])
            closure = as_vector(misclosure(route, observations.ends, observations.vectors))
            evidence = Evidence(
                stations, observations.arc_numbers(route[1]), closure, closure, stations
            )
            correction = replace(correction, sigma=as_vector(sigma), evidence=evidence)
            correction = _refitted(correction, fit.residuals[row])
        corrections.append(correction)
    return corrections


def _refitted(correction: Correction, offset: Floats) -> Correction:
    edit, evidence = correction.edit, correction.evidence
    new = replace(edit.old, vector=as_vector(np.round(edit.old.vector + offset, 9)))
    if evidence:
        evidence = replace(evidence, after=as_vector(evidence.before + offset))
    return replace(
        correction, edit=replace(edit, new=new), offset=as_vector(offset), evidence=evidence
    )


def _removed(correction: Correction) -> Correction:
    old = correction.edit.old
    edit = Edit(correction.edit.index, "removed", old, replace(old, enabled=False))
    return replace(correction, edit=edit, evidence=None)


def _fitted_ones(corrections: Sequence[Correction]) -> list[Correction]:
    return [correction for correction in corrections if correction.edit.kind == "fitted"]


def _objectives(
    network: Network, corrections: Sequence[Correction], z: str | complex
) -> Objectives:
    """Over the fitted arcs, once the exact repairs are made."""
    from gpsloop.walks.objectives import Objectives  # imports scipy.optimize

    network = network.edited([c.edit for c in corrections if c.edit.kind != "fitted"])
    enabled, fitted = np.flatnonzero(network.enabled), _fitted_ones(corrections)
    rows = np.searchsorted(enabled, [correction.edit.index for correction in fitted])
    start = np.array([correction.offset for correction in fitted])
    ends, vectors = network.ends[enabled], network.vectors[enabled]
    return Objectives(len(network.stations), ends, vectors, rows, start, z)


def _error_functions(objectives: Objectives, r: int) -> tuple[ErrorFunction, ...]:
    if len(objectives.arcs) > 2 or isinstance(objectives.whole.z, complex):
        return ()
    return tuple(objectives.error_function(axis, r) for axis in range(objectives.start.shape[1]))
