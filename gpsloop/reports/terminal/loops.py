"""The report of `loops` for a terminal."""

from __future__ import annotations

from gpsloop.api.loops import LoopReport
from gpsloop.reports.terminal.page import Page, Top
from gpsloop.wording import phrases
from gpsloop.wording.figures import long, long_unit, ppm, route, small, small_unit
from gpsloop.wording.loops import figures, statistics


def _name(report: LoopReport, loop: int) -> str:
    arcs = f" ({','.join(map(str, report.arcs[loop]))})" if len(report.stations[loop]) <= 8 else ""
    return route(report.stations[loop]) + arcs + "*" * (report.sessions[loop] is not None)


def loops_page(report: LoopReport, top: Top) -> Page:
    page = Page()
    page.verdict(report.verdict, report.summary)
    if not report.arcs:
        return page
    shown = top.of(report.worst_first, 15)
    parts = figures(report, is_wide=False)
    page.heading(
        f"Misclosures in {small_unit()}, "
        f"{'nearest to failing' if report.verdict == 'pass' else 'worst'} first"
    )
    page.table(
        ["Loop (arcs)", *parts, "km" if long_unit() == "km" else "Length", "ppm", ""],
        f"<{'>' * len(parts)}>><",
        (
            [
                _name(report, k),
                *(small(values[k]) for values in parts.values()),
                long(report.length[k]),
                ppm(report.ppm[k]),
                "pass" if report.passed[k] else "FAIL",
            ]
            for k in shown
        ),
    )
    page.more(len(shown), len(report.arcs), "loops")
    page.gap()
    lines = [*statistics(report), ("Tolerance", report.rule)]
    if report.is_statistical:
        lines.append(("Noise", phrases.weights(report.check)))
    for label, text in lines:
        page.say(text, f"{label}:".ljust(11))
    return page
