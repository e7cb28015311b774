"""What the documents of several commands share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from gpsloop.api.check import CheckResult, Finding
from gpsloop.model.arrays import Numbers
from gpsloop.model.network import Network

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


def listed(columns: Columns) -> Columns:
    return {k: v.tolist() if isinstance(v, np.ndarray) else list(v) for k, v in columns.items()}


def flattened(columns: Columns, axes: Sequence[str], vectors: Sequence[str]) -> Columns:
    """For CSV: a column for each axis of the vectors, and other lists joined by spaces."""
    flat: Columns = {}
    for name, values in listed(columns).items():
        if name in vectors:
            for at, axis in enumerate(axes):
                flat[f"{name}_{axis}"] = [value[at] if value else None for value in values]
        else:
            flat[name] = [" ".join(map(str, v)) if isinstance(v, tuple) else v for v in values]
    return flat


def arc_names(network: Network, order: Any) -> Columns:
    names = np.array(network.stations, object)[network.ends[order]]
    return {
        "number": order + 1,
        "from": names[:, 0].tolist(),
        "to": names[:, 1].tolist(),
    }


def finding_entry(finding: Finding) -> Document:
    entry = {key: getattr(finding, key) for key in FINDING_KEYS}
    entry["evidence"] = finding.evidence and vars(finding.evidence)
    return entry


def network_entry(result: CheckResult) -> Document:
    network = result.network
    return {
        "stations": len(network.stations),
        "arcs": len(network),
        "components": result.parts,
        "loops": result.loops,
        "axes": network.axes,
    }


def adjustment_entry(before: CheckResult, after: CheckResult | None = None) -> Document:
    totals = after.before if after else before.after
    return {
        **asdict((after or before).weights),
        "before": asdict(before.before),
        "after": asdict(totals),
    }


def plain(values: Numbers) -> Any:
    """Complex numbers become pairs of real and imaginary part."""
    return (
        np.stack([values.real, values.imag], -1) if np.iscomplexobj(values) else values
    ).tolist()
