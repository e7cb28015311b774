"""The figures of `plan`."""

from __future__ import annotations

from gpsloop.api.plan import PlanResult
from gpsloop.formats.export import Rows
from gpsloop.reports.data.shared import (
    SCHEMA,
    Columns,
    Document,
    finding_entry,
    flattened,
    network_entry,
)


def baseline_columns(result: PlanResult) -> Columns:
    keys = {"from": "start", "to": "end", "length": "length", "reason": "reason"}
    columns = {key: [getattr(line, name) for line in result.observe] for key, name in keys.items()}
    return columns | {
        key: [tuple(getattr(line, key)) for line in result.observe]
        for key in ("settles", "checks", "tests")
    }


def plan_document(result: PlanResult) -> Document:
    return {
        "schema": SCHEMA,
        "verdict": result.verdict,
        "summary": result.summary,
        "network": network_entry(result.check),
        "findings": map(finding_entry, result.check.findings),
        "notes": [*result.check.network.notes, *result.notes],
        "observe": Rows(baseline_columns(result)),
    }


def plan_columns(result: PlanResult) -> Columns:
    return flattened(baseline_columns(result), (), ())
