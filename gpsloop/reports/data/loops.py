"""The figures of `loops`."""

from __future__ import annotations

from gpsloop.api.loops import LoopReport
from gpsloop.formats.export import Rows
from gpsloop.reports.data.shared import (
    SCHEMA,
    Columns,
    Document,
    adjustment_entry,
    flattened,
    network_entry,
)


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
    limits = {key: getattr(report, key) for key in ("horizontal_tolerance", "vertical_tolerance")}
    return columns | {"session": report.sessions} | limits


def loops_document(report: LoopReport) -> Document:
    statistics = {name: {"total": s[1], "ppm": s[2]} for name, s in report.statistics().items()}
    return {
        "schema": SCHEMA,
        "verdict": report.verdict,
        "summary": report.summary,
        "network": network_entry(report.check),
        "adjustment": adjustment_entry(report.check),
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
