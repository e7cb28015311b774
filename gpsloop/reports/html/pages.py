"""One self-contained page: the verdict, the findings, a map, and tables that sort."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from gpsloop.api.check import CheckResult, Finding
from gpsloop.api.correct import CorrectionResult
from gpsloop.api.loops import LoopReport
from gpsloop.deliverables.sketch import sketch
from gpsloop.model.arrays import ranked
from gpsloop.model.version import VERSION
from gpsloop.polynomial.error_function import ErrorFunction
from gpsloop.reports.html.plots import plot
from gpsloop.wording import corrections, phrases
from gpsloop.wording.figures import figure, metres, millimetres, ppm, route
from gpsloop.wording.loops import statistics

MOST_ROWS = 25_000  # of one table
MOST_CARDS = 2_000
SHADES = 5


@dataclass(frozen=True)
class Row:
    cells: Sequence[str]
    arcs: Sequence[int] = ()
    station: int | None = None
    is_bad: bool = False


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    align: str
    rows: list[Row]
    total: int


@dataclass(frozen=True)
class Card:
    title: str
    place: str
    lines: list[str]
    arcs: Sequence[int]
    station: int | None


def check_html(result: CheckResult, command: str) -> str:
    facts = [("Closure", phrases.closure(result))]
    return _render("Check", result, result.verdict, result.summary, command, facts=facts)


def correction_html(
    result: CorrectionResult, functions: Sequence[ErrorFunction], command: str
) -> str:
    network = result.before.network

    def vector(values: Iterable[float] | None, *, sign: bool = False) -> str:
        return "\n".join(metres(value, sign=sign) for value in values or ())

    rows = [
        Row(
            [
                str(c.number),
                network.label(c.edit.index),
                corrections.change(c),
                vector(c.observed),
                vector(c.offset, sign=True),
                vector(c.sigma),
                vector(c.corrected),
            ],
            [c.number],
        )
        for c in result.corrections[:MOST_ROWS]
    ]
    header = ["Arc", "From-to", "Change", "Observed m", "Offset m", "± sigma m", "Corrected m"]
    labels = [network.label(correction.edit.index) for correction in result.fitted]
    return _render(
        "Correction",
        result.before,
        result.verdict,
        result.summary,
        command,
        facts=[
            ("Closure", corrections.improvement(result.before, result.after)),
            ("Method", f"{result.method}."),
        ],
        tables=[Table("Corrections", header, "><<>>>>", rows, len(result.corrections))],
        plots=[plot(f, labels, axis) for f, axis in zip(functions, network.axes, strict=False)],
        findings_title="Findings before the correction",
        remaining=[
            f"{phrases.title(result.after.network, f)}. {f.explanation}"
            for f in result.after.findings[:50]
        ],
    )


def loops_html(report: LoopReport, command: str) -> str:
    axes = report.check.network.axes
    parts = {f"d{axis}": report.misclosure[:, at] for at, axis in enumerate(axes)}
    if report.horizontal is not None and report.vertical is not None:
        parts |= {"Horizontal": report.horizontal, "Vertical": report.vertical}
    parts |= {"Total": report.total, "Allowed": report.tolerance}
    rows = [
        Row(
            [
                route(report.stations[k], most=60),
                " ".join(map(str, report.arcs[k][:60])) + " ..." * (len(report.arcs[k]) > 60),
                *(millimetres(values[k]) for values in parts.values()),
                f"{report.length[k] / 1000:.3f}",
                ppm(report.ppm[k]),
                report.sessions[k] or "",
                "pass" if report.passed[k] else "FAIL",
            ],
            report.arcs[k],
            is_bad=not report.passed[k],
        )
        for k in report.worst_first[:MOST_ROWS]
    ]
    header = ["Loop", "Arcs", *parts, "km", "ppm", "Within session", "Result"]
    table = Table(
        "Loops, misclosures in mm", header, f"<<{'>' * len(parts)}>><<", rows, len(report.arcs)
    )
    facts = [
        ("Tolerance", report.rule),
        *((k, v.replace(" (*)", "")) for k, v in statistics(report)),
    ]
    return _render(
        "Loop closures",
        report.check,
        report.verdict,
        report.summary,
        command,
        facts=facts,
        tables=[table],
        notes=report.notes,
        findings_title="Gross errors",
    )


def _card(result: CheckResult, finding: Finding) -> Card:
    network = result.network
    parts = phrases.offsets(network.axes, finding.offset, finding.sigma)
    offsets = ", ".join(part.replace(" ", "\N{NO-BREAK SPACE}") for part in parts)
    lines = [
        f"{phrases.offset_name(finding)} {offsets} m",
        finding.local and f"That is {', '.join(phrases.east_north_up(finding.local))} m",
        finding.explanation,
        finding.evidence and phrases.evidence(finding.evidence),
        finding.advice,
    ]
    return Card(
        phrases.title(network, finding),
        phrases.places(network, finding.arcs),
        [line for line in lines if isinstance(line, str)],
        [*finding.arcs, *(number for arcs in finding.alternatives for number in arcs)],
        network.station_numbers[finding.station] if finding.station else None,
    )


def _rankings(result: CheckResult) -> list[Table]:
    network, figures = result.network, result.arcs
    is_one_file = len(set(network.files.tolist())) < 2
    arcs = [
        Row(
            [
                str(k + 1),
                *network.names(k),
                figure(figures.peeled[k]),
                millimetres(math.hypot(*figures.residual[k])),
                millimetres(figures.detectable[k]),
                figures.status[k],
                str(network.lines[k]) if is_one_file else network.place(k),
            ],
            [k + 1],
            is_bad=figures.status[k] in ("blunder", "suspect"),
        )
        for k in ranked(figures.peeled)[:MOST_ROWS].tolist()
    ]
    stations = [
        Row([network.stations[s], figure(result.station_peeled[s])], station=s)
        for s in ranked(result.station_peeled)[:MOST_ROWS].tolist()
    ]
    header = ["Arc", "From", "To", "Deviation", "Residual mm", "Detectable mm", "Status", "Line"]
    return [
        Table("Arcs", header, "><<>>><>", arcs, len(network)),
        Table("Stations", ["Station", "Deviation"], "<>", stations, len(network.stations)),
    ]


def _map(result: CheckResult) -> dict[str, Any]:
    network, plan = result.network, sketch(result)
    # Equal ratios from a quiet station to the worst; a spread of a few percent stays pale.
    logs = np.log10(np.maximum(result.station_peeled, 1e-300))
    positive = logs[result.station_peeled > 0]
    base = float(np.quantile(positive, 0.25)) if len(positive) else 0.0
    step = max((logs.max() - base) / (SHADES - 0.5), 0.04)
    return {
        "names": network.stations,
        "points": plan.points.round(3).tolist(),
        "shades": np.clip((logs - base) // step, 0, SHADES - 1).astype(int).tolist(),
        "ends": network.ends.tolist(),
        "statuses": {
            status: np.flatnonzero(result.arcs.status == status).tolist()
            for status in ("ok", "disabled", "unchecked", "suspect", "blunder")
        },
        "toScale": plan.is_to_scale,
        "north": plan.has_north,
        "parts": plan.part_count,
    }


def _render(
    kind: str,
    result: CheckResult,
    verdict: str,
    summary: str,
    command: str,
    *,
    facts: Sequence[tuple[str, str | None]],
    tables: Sequence[Table] = (),
    notes: Sequence[str] | None = None,
    **extras: Any,
) -> str:
    environment = Environment(
        loader=PackageLoader("gpsloop.reports.html", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    network = result.network
    facts = [
        ("Network", phrases.network_size(result)),
        ("Noise", phrases.weights(result)),
        *facts,
    ]
    context = {"plots": [], "remaining": [], "findings_title": "Findings", **extras}
    return environment.get_template("report.html").render(
        kind=kind,
        verdict=verdict,
        summary=summary,
        files=list(dict.fromkeys(network.files.tolist())),
        facts=[(label, text) for label, text in facts if text],
        cards=[_card(result, finding) for finding in result.findings[:MOST_CARDS]],
        finding_count=len(result.findings),
        blind_spots=phrases.blind_spots(result, 12),
        notes=[*network.notes, *(result.notes if notes is None else notes)],
        tables=[*(table for table in tables if table.rows), *_rankings(result)],
        map=_map(result),
        version=VERSION,
        command=command,
        made=datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z"),
        **context,
    )
