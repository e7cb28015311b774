"""The figures of `check`."""

from __future__ import annotations

import numpy as np

from gpsloop.api.check import CheckResult, Finding
from gpsloop.detection.facts import ArcStatus, Assessment
from gpsloop.formats.export import Rows
from gpsloop.model.arrays import ranked
from gpsloop.reports.data.shared import (
    SCHEMA,
    Columns,
    Document,
    adjustment_entry,
    altered_entries,
    arc_names,
    attributes,
    finding_entry,
    fit_entry,
    flattened,
    levelling_entry,
    listed,
    network_entry,
    noisy_entries,
)
from gpsloop.wording.verdicts import unchecked_sections

_WATCH_KEYS = ("arcs", "offset", "sigma", "local", "ratio", "explanation")
_SETUP_KEYS = ("station", "session", "arcs")


def arc_columns(result: Assessment, first: int = 0) -> Columns:
    """Each arc's figures, the largest deviation first. `first` is the index of the first arc."""
    network = result.network
    figures = result.arcs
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
        "misclosure": figures.misclosure,
    }
    names = arc_names(network, order) | {"number": order + first + 1}
    return names | {name: values.take(order, axis=0) for name, values in arrays.items()}


def levelling_entries(result: CheckResult) -> Document:
    """The sections beside vectors, with their own totals."""
    if not (result.levelling and result.network.levelling):
        return {}
    return {
        "levelling": levelling_entry(result.levelling),
        "sections": Rows(arc_columns(result.levelling, first=len(result.network))),
    }


def _station_columns(result: CheckResult) -> Columns:
    order = ranked(result.station_deviation)
    return {
        "name": np.array(result.network.stations, object)[order].tolist(),
        "deviation": result.station_deviation[order],
        "peeled": result.station_peeled[order],
        "misclosure": result.station_misclosure[order],
    }


def _reliability_entry(result: CheckResult) -> Document:
    unchecked = np.flatnonzero(result.arcs.status == ArcStatus.UNCHECKED) + 1
    return {
        "unchecked": [*unchecked.tolist(), *(unchecked_sections(result) + 1).tolist()],
        "weak": result.weak_arcs.tolist(),
        "set_up_once": result.set_up_once,
        "visited_once": result.visited_once,
        "untested_setups": [attributes(setup, _SETUP_KEYS) for setup in result.untested_setups],
        "cut_off": result.cut_off,
        "copies": list(result.copies),
    }


def check_document(result: CheckResult) -> Document:
    """The JSON document of `check`."""
    return {
        "schema": SCHEMA,
        "verdict": result.verdict,
        "summary": result.summary,
        "network": network_entry(result),
        "adjustment": adjustment_entry(result),
        "z": result.z,
        "findings": map(finding_entry, result.findings),
        "overruled": map(finding_entry, result.overruled),
        "altered": altered_entries(result.network),
        "noisy": noisy_entries(result),
        "reliability": _reliability_entry(result),
        "watch": [attributes(item, _WATCH_KEYS) for item in result.watch],
        "notes": [*result.network.notes, *result.notes],
        "stations": Rows(_station_columns(result)),
        "arcs": Rows(arc_columns(result)),
        "untested": result.network.untested,
        "fit": fit_entry(result),
        **levelling_entries(result),
    }


def check_columns(result: CheckResult) -> Columns:
    """The CSV columns of `check`.

    There is a row for each arc, with its finding beside it, and then one for each wrong
    control mark.
    """
    network = result.network
    columns = listed(arc_columns(result))
    deviation = dict(zip(network.stations, result.station_deviation.tolist(), strict=True))
    for end in ("from", "to"):
        columns[f"{end}_deviation"] = [deviation[name] for name in columns[end]]
    if result.levelling and network.levelling:
        sections = listed(arc_columns(result.levelling, first=len(network)))
        for name, values in columns.items():
            values += sections.get(name, [None] * len(network.levelling))
    found = _findings_by_row(result, columns["number"])
    for values in columns.values():
        values.extend([None] * (len(found) - len(values)))
    columns["finding"] = [number for number, _ in found]
    for key in ("cause", "station", "offset", "sigma", "explanation"):
        columns[key] = [getattr(finding, key) if finding else None for _, finding in found]
    for name in ("peeled", "misclosure"):  # a new column goes at the right
        columns[name] = columns.pop(name)
    return flattened(columns, network.axes, ["vector", "residual", "normalized", "offset", "sigma"])


def _findings_by_row(
    result: CheckResult, arcs: list[int]
) -> list[tuple[int | None, Finding | None]]:
    """Each arc's finding with its number, and then the findings that blame no arc.

    An arc that is only an alternative gets the number alone.
    """
    by_arc: dict[int, tuple[int | None, Finding | None]] = {}
    numbered = list(enumerate(result.findings, 1))
    for number, finding in numbered:
        for alternative in finding.alternatives:
            by_arc.update(dict.fromkeys(alternative, (number, None)))
    for number, finding in numbered:  # last, since blame outranks being an alternative
        by_arc.update(dict.fromkeys(finding.arcs, (number, finding)))
    rows = [by_arc.get(arc, (None, None)) for arc in arcs]
    rows.extend((number, finding) for number, finding in numbered if not finding.arcs)
    return rows
