"""Results as JSON documents and as CSV columns. These hold everything."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from gpsloop.api.check import CheckResult, Finding, Watched
from gpsloop.formats.export import Rows
from gpsloop.model.arrays import Numbers, ranked
from gpsloop.model.network import Network

if TYPE_CHECKING:
    from gpsloop.api.correct import CorrectionResult
    from gpsloop.api.loops import LoopReport
    from gpsloop.polynomial.figures import AxisFigures, WalkFigures

SCHEMA = 1
FINDING_KEYS = (
    "arcs",
    "cause",
    "offset",
    "sigma",
    "explanation",
    "alternatives",
    "control_alternatives",
    "station",
    "session",
    "local",
    "advice",
    "receiver",
)

Document = dict[str, Any]
Columns = dict[str, Any]


def _listed(columns: Columns) -> Columns:
    return {k: v.tolist() if isinstance(v, np.ndarray) else list(v) for k, v in columns.items()}


def flattened(columns: Columns, axes: Sequence[str], vectors: Sequence[str]) -> Columns:
    """For CSV: a column for each axis of the vectors, and other lists joined by spaces."""
    flat: Columns = {}
    for name, values in _listed(columns).items():
        if name in vectors:
            for at, axis in enumerate(axes):
                flat[f"{name}_{axis}"] = [value[at] if value else None for value in values]
        else:
            flat[name] = [" ".join(map(str, v)) if isinstance(v, tuple) else v for v in values]
    return flat


def _arc_names(network: Network, order: Any) -> Columns:
    names = np.array(network.stations, object)[network.ends[order]]
    return {
        "number": order + 1,
        "from": names[:, 0].tolist(),
        "to": names[:, 1].tolist(),
    }


def _arc_columns(result: CheckResult) -> Columns:
    network, figures = result.network, result.arcs
    order = ranked(figures.deviation)
    arrays = {
        "vector": network.vectors,
        "deviation": figures.deviation,
        "status": figures.status,
        "residual": figures.residual,
        "normalized": figures.normalized,
        "redundancy": figures.redundancy,
        "detectable": figures.detectable,
        "session": np.where(network.sessions == "", None, network.sessions),  # type: ignore[call-overload]
        "file": network.files,
        "line": network.lines,
        "peeled": figures.peeled,
    }
    return _arc_names(network, order) | {name: a[order] for name, a in arrays.items()}


def _finding(finding: Finding) -> Document:
    entry = {key: getattr(finding, key) for key in FINDING_KEYS}
    entry["evidence"] = finding.evidence and vars(finding.evidence)
    return entry


def _watched(item: Watched) -> Document:
    return {
        key: getattr(item, key)
        for key in ("arcs", "offset", "sigma", "local", "ratio", "explanation")
    }


def _network(result: CheckResult) -> Document:
    network = result.network
    return {
        "stations": len(network.stations),
        "arcs": len(network),
        "components": result.parts,
        "loops": result.loops,
        "axes": network.axes,
    }


def _adjustment(before: CheckResult, after: CheckResult | None = None) -> Document:
    totals = after.before if after else before.after
    return {
        **asdict((after or before).weights),
        "before": asdict(before.before),
        "after": asdict(totals),
    }


def check_document(result: CheckResult) -> Document:
    network, order = result.network, ranked(result.station_deviation)
    names = np.array(network.stations, object)[order].tolist()
    return {
        "schema": SCHEMA,
        "verdict": result.verdict,
        "summary": result.summary,
        "network": _network(result),
        "adjustment": _adjustment(result),
        "z": result.z,
        "findings": map(_finding, result.findings),
        "reliability": {
            "unchecked": (np.flatnonzero(result.arcs.status == "unchecked") + 1).tolist(),
            "weak": result.weak_arcs.tolist(),
            "set_up_once": result.set_up_once,
            "untested_setups": [
                {key: getattr(setup, key) for key in ("station", "session", "arcs")}
                for setup in result.untested_setups
            ],
            "cut_off": result.cut_off,
            "copies": list(result.copies),
        },
        "watch": [_watched(item) for item in result.watch],
        "notes": [*network.notes, *result.notes],
        "stations": Rows(
            {
                "name": names,
                "deviation": result.station_deviation[order],
                "peeled": result.station_peeled[order],
            }
        ),
        "arcs": Rows(_arc_columns(result)),
    }


def check_columns(result: CheckResult) -> Columns:
    """One row an arc, with its finding beside it; then a row for each wrong control mark."""
    columns, network = _listed(_arc_columns(result)), result.network
    deviation = dict(zip(network.stations, result.station_deviation.tolist(), strict=True))
    for end in ("from", "to"):
        columns[f"{end}_deviation"] = [deviation[name] for name in columns[end]]
    numbered = list(enumerate(result.findings, 1))
    of_arc = {k: (n, None) for n, f in numbered for arcs in f.alternatives for k in arcs}
    blamed = {k: (n, f) for n, f in numbered for k in f.arcs}
    found: list[tuple[int | None, Finding | None]]
    found = [blamed.get(k) or of_arc.get(k, (None, None)) for k in columns["number"]]
    found += [(n, f) for n, f in numbered if not f.arcs]
    for values in columns.values():
        values += [None] * (len(found) - len(values))
    columns["finding"] = [number for number, _ in found]
    for key in ("cause", "station", "offset", "sigma", "explanation"):
        columns[key] = [finding and getattr(finding, key) for _, finding in found]
    columns["peeled"] = columns.pop("peeled")  # a new column goes at the right
    return flattened(columns, network.axes, ["vector", "residual", "normalized", "offset", "sigma"])


def _correction_columns(result: CorrectionResult) -> Columns:
    done, network = result.corrections, result.before.network
    indices = np.array([correction.edit.index for correction in done], np.intp)
    columns = _arc_names(network, indices)
    for key in ("observed", "offset", "corrected", "sigma"):
        columns[key] = [getattr(correction, key) for correction in done]
    return columns | {
        "action": [correction.edit.kind for correction in done],
        "new_from": [correction.edit.new.start for correction in done],
        "new_to": [correction.edit.new.end for correction in done],
        "new_vector": [correction.edit.new.vector for correction in done],
        "file": network.files[indices].tolist(),
        "line": network.lines[indices].tolist(),
    }


def correction_document(result: CorrectionResult) -> Document:
    document = {
        "schema": SCHEMA,
        "method": result.method,
        "verdict": result.verdict,
        "summary": result.summary,
        "network": _network(result.after),
        "adjustment": _adjustment(result.before, result.after),
        "corrections": Rows(_correction_columns(result)),
        "findings": map(_finding, result.after.findings),
        "notes": [*result.network.notes, *result.before.warnings],
    }
    if minimum := result.minimum:
        document["objective"] = {
            "before": minimum.before,
            "after": minimum.after,
            "z": _plain(np.array(minimum.z)),
            "r": minimum.r,
            "closed_form": list(map(str, result.error_functions)) or None,
        }
    return document


def correction_columns(result: CorrectionResult) -> Columns:
    vectors = ["observed", "offset", "corrected", "sigma", "new_vector"]
    return flattened(_correction_columns(result), result.network.axes, vectors)


def _plain(values: Numbers) -> Any:
    """Complex numbers become pairs of real and imaginary part."""
    return (
        np.stack([values.real, values.imag], -1) if np.iscomplexobj(values) else values
    ).tolist()


def _axis(network: Network, axis: AxisFigures) -> Document:
    def by_station(values: Numbers) -> Document:
        return dict(zip(network.stations, _plain(values), strict=True))

    entry: Document = {"first_r": axis.first_r}
    entry["lengths"] = [
        {"r": n.r, "norm_1": n.norm_1, "norm_2": n.norm_2, "diagonal": by_station(n.diagonal)}
        for n in axis.lengths
    ]
    if axis.spectrum is not None and axis.spectrum_at_1 is not None:
        entry["spectrum"], entry["spectrum_at_1"] = (
            _plain(axis.spectrum),
            _plain(axis.spectrum_at_1),
        )
        entry["spectrum_distance"] = axis.spectrum_distance
    entry["limit"] = None if axis.limit is None else by_station(axis.limit)
    entry["limit_power"] = axis.limit_power
    return entry


def walks_document(figures: WalkFigures) -> Document:
    network, order = figures.network, ranked(figures.arc_deviation)
    arcs = _arc_names(network, order) | {"deviation": figures.arc_deviation[order].tolist()}
    return {
        "schema": SCHEMA,
        "z": _plain(np.array(figures.z)),
        "tolerance": figures.tolerance,
        "norm": figures.norm,
        "axes": {name: _axis(network, axis) for name, axis in figures.axes.items()},
        "arcs": Rows(arcs),
        "notes": list(network.notes),
    }


def walks_columns(figures: WalkFigures) -> Columns:
    """One row a figure."""
    network, rows = figures.network, list[tuple[Any, ...]]()

    def add(axis: str | None, quantity: str, r: int | None, items: Any, values: Any) -> None:
        numbers = np.asarray(values, complex).tolist()
        pairs = zip(items, numbers, strict=True)
        rows.extend((axis, quantity, r, item, value.real, value.imag) for item, value in pairs)

    for name, axis in figures.axes.items():
        for length in axis.lengths:
            add(name, "norm", length.r, [1, 2], [length.norm_1, length.norm_2])
            add(name, "diagonal", length.r, network.stations, length.diagonal)
        for quantity in ("spectrum", "spectrum_at_1"):
            if (values := getattr(axis, quantity)) is not None:
                add(name, quantity, None, range(1, len(values) + 1), values)
        if axis.limit is not None:
            add(name, "limit", axis.first_r, network.stations, axis.limit)
    add(None, "arc_deviation", None, range(1, len(network) + 1), figures.arc_deviation)
    header = ["axis", "quantity", "r", "item", "value", "imaginary"]
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


def _loop_columns(report: LoopReport) -> Columns:
    columns: Columns = {"stations": report.stations, "arcs": report.arcs}
    for key in (
        "misclosure",
        "total",
        "horizontal",
        "vertical",
        "length",
        "ppm",
        "tolerance",
        "passed",
    ):
        values = getattr(report, key)
        columns[key] = [None] * len(report.arcs) if values is None else values
    columns["within_session"] = [session is not None for session in report.sessions]
    return columns | {"session": report.sessions}


def loops_document(report: LoopReport) -> Document:
    statistics = {name: {"total": s[1], "ppm": s[2]} for name, s in report.statistics().items()}
    return {
        "schema": SCHEMA,
        "verdict": report.verdict,
        "summary": report.summary,
        "network": _network(report.check),
        "adjustment": _adjustment(report.check),
        "rule": report.rule,
        "capped": report.is_capped,
        "statistics": statistics,
        "failed_arcs": [{"number": k, "failed": n, "loops": of} for k, n, of in report.failed_arcs],
        "failed_stations": [
            {"name": s, "failed": n, "loops": of} for s, n, of in report.failed_stations
        ],
        "notes": [*report.check.network.notes, *report.notes],
        "loops": Rows(_loop_columns(report)),
    }


def loops_columns(report: LoopReport) -> Columns:
    return flattened(_loop_columns(report), report.check.network.axes, ["misclosure"])
