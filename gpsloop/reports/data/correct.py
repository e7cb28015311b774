"""The figures of `correct`."""

from __future__ import annotations

import numpy as np

from gpsloop.api.correct import CorrectionResult
from gpsloop.formats.export import Rows
from gpsloop.reports.data.shared import (
    SCHEMA,
    Columns,
    Document,
    adjustment_entry,
    arc_names,
    finding_entry,
    flattened,
    network_entry,
    plain,
)


def _correction_columns(result: CorrectionResult) -> Columns:
    done, network = result.corrections, result.before.network
    indices = np.array([correction.edit.index for correction in done], np.intp)
    columns = arc_names(network, indices)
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
        "network": network_entry(result.after),
        "adjustment": adjustment_entry(result.before, result.after),
        "corrections": Rows(_correction_columns(result)),
        "findings": map(finding_entry, result.after.findings),
        "notes": [*result.network.notes, *result.before.warnings],
    }
    if minimum := result.minimum:
        document["objective"] = {
            "before": minimum.before,
            "after": minimum.after,
            "z": plain(np.array(minimum.z)),
            "r": minimum.r,
            "closed_form": list(map(str, result.error_functions)) or None,
        }
    return document


def correction_columns(result: CorrectionResult) -> Columns:
    vectors = ["observed", "offset", "corrected", "sigma", "new_vector"]
    return flattened(_correction_columns(result), result.network.axes, vectors)
