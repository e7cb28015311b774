"""What each command puts on its page."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from gpsloop.api.adjust import AdjustResult
from gpsloop.api.check import CheckResult
from gpsloop.api.correct import CorrectionResult
from gpsloop.api.loops import LoopReport
from gpsloop.api.plan import PlanResult
from gpsloop.model.text import report_unit
from gpsloop.polynomial.error_function import ErrorFunction
from gpsloop.reports import tables
from gpsloop.reports.html.layout import MOST_ROWS, Row, Table, render
from gpsloop.reports.html.plots import plot
from gpsloop.wording import adjustment, corrections, phrases, plan
from gpsloop.wording.figures import exact, long, long_unit, ppm, route, small, small_unit
from gpsloop.wording.loops import figures, statistics


def check_html(result: CheckResult, command: str) -> str:
    facts = [("Closure", phrases.closure(result))]
    return render("Check", result, result.verdict, result.reworded().summary, command, facts=facts)


def correction_html(
    result: CorrectionResult, functions: Sequence[ErrorFunction], command: str
) -> str:
    network = result.before.network

    def vector(values: Iterable[float] | None, *, sign: bool = False) -> str:
        return "\n".join(exact(value, sign=sign) for value in values or ())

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
    header = [
        "Arc",
        "From-to",
        "Change",
        *(f"{name} {report_unit()}" for name in ("Observed", "Offset", "± sigma", "Corrected")),
    ]
    labels = [network.label(correction.edit.index) for correction in result.fitted]
    return render(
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
            for f in result.after.reworded().findings[:50]
        ],
    )


def loops_html(report: LoopReport, command: str) -> str:
    parts = figures(report, is_wide=True)
    rows = [
        Row(
            [
                route(report.stations[k], most=60),
                " ".join(map(str, report.arcs[k][:60])) + " ..." * (len(report.arcs[k]) > 60),
                *(small(values[k]) for values in parts.values()),
                long(report.length[k]),
                ppm(report.ppm[k]),
                report.sessions[k] or "",
                "pass" if report.passed[k] else "FAIL",
            ],
            report.arcs[k],
            is_bad=not report.passed[k],
        )
        for k in report.worst_first[:MOST_ROWS]
    ]
    header = ["Loop", "Arcs", *parts, long_unit(), "ppm", "Within session", "Result"]
    table = Table(
        f"Loops, misclosures in {small_unit()}",
        header,
        f"<<{'>' * len(parts)}>><<",
        rows,
        len(report.arcs),
    )
    facts = [
        ("Tolerance", report.rule),
        *((k, v.replace(" (*)", "")) for k, v in statistics(report)),
    ]
    return render(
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


def adjust_html(result: AdjustResult, command: str) -> str:
    network = result.network
    stations, arcs = range(min(len(network.stations), MOST_ROWS)), tables.worst_arcs(result)
    header, cells = tables.station_cells(result, stations)
    rows = [
        Row(
            [network.stations[s], *row, tables.station_remark(result, s)],
            station=s,
            is_bad=not result.stations.is_sure[s],
        )
        for s, row in zip(stations, cells, strict=True)
    ]
    listed = [
        Table(
            "Coordinates, and their uncertainty at 95%",
            ["Station", *header, "Remark"],
            f"<{'>' * len(header)}<",
            rows,
            len(network.stations),
        )
    ]
    header, cells = tables.arc_cells(result, arcs[:MOST_ROWS])
    rows = [
        Row(
            [str(k + 1), *network.names(k), *row, tables.arc_result(result, k)],
            [k + 1],
            is_bad=result.arcs.usage[k] > 1,
        )
        for k, row in zip(arcs, cells, strict=False)
    ]
    title = "Between the ends of each arc, at 95%"
    listed.append(
        Table(
            title,
            ["Arc", "From", "To", *header, "Result" if result.accuracy else ""],
            f"><<{'>' * len(header)}<",
            rows,
            len(arcs),
        )
    )
    at_95 = result.stations.at_95
    return render(
        "Adjustment",
        result.check,
        result.verdict,
        result.summary,
        command,
        facts=adjustment.facts(result, result.check),
        tables=listed,
        notes=result.notes,
        drawn=result.repaired,
        ellipses=np.c_[at_95.horizontal, at_95.minor, at_95.azimuth],
        has_rankings=False,
    )


def plan_html(result: PlanResult, command: str) -> str:
    numbers = result.check.network.station_numbers
    rows = [
        Row(
            [str(k), line.start, line.end, long(line.length), line.reason],
            station=numbers[line.start],
        )
        for k, line in enumerate(result.observe[:MOST_ROWS], 1)
    ]
    return render(
        "Plan",
        result.check,
        result.verdict,
        result.summary,
        command,
        facts=[("In the field", plan.practice(result.check) if rows else None)],
        tables=[
            Table(
                "To observe",
                ["No.", "From", "To", long_unit(), "Reason"],
                "><<><",
                rows,
                len(result.observe),
            )
        ],
        notes=result.notes,
        planned=[(numbers[line.start], numbers[line.end]) for line in result.observe],
        has_rankings=False,
    )
