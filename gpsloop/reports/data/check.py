"""The figures of `check`."""

from __future__ import annotations

import numpy as np

from gpsloop.api.check import CheckResult, Finding, Watched
from gpsloop.formats.export import Rows
from gpsloop.model.arrays import ranked
from gpsloop.reports.data.shared import (
    SCHEMA,
    Columns,
    Document,
    adjustment_entry,
    arc_names,
    finding_entry,
    flattened,
    listed,
    network_entry,
)


def arc_columns(result: CheckResult) -> Columns:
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
    return arc_names(network, order) | {name: a[order] for name, a in arrays.items()}


def _watched(item: Watched) -> Document:
    return {
        key: getattr(item, key)
        for key in ("arcs", "offset", "sigma", "local", "ratio", "explanation")
    }


def check_document(result: CheckResult) -> Document:
    network, order = result.network, ranked(result.station_deviation)
    names = np.array(network.stations, object)[order].tolist()
    return {
        "schema": SCHEMA,
        "verdict": result.verdict,
        "summary": result.summary,
        "network": network_entry(result),
        "adjustment": adjustment_entry(result),
        "z": result.z,
        "findings": map(finding_entry, result.findings),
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
        "arcs": Rows(arc_columns(result)),
    }


def check_columns(result: CheckResult) -> Columns:
    """One row an arc, with its finding beside it; then a row for each wrong control mark."""
    columns, network = listed(arc_columns(result)), result.network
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
