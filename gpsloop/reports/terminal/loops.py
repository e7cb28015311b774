"""The report of `loops` for a terminal."""

from __future__ import annotations

from gpsloop.api.loops import LoopReport
from gpsloop.reports.terminal.page import Page, Top
from gpsloop.wording import phrases
from gpsloop.wording.figures import millimetres, ppm, route
from gpsloop.wording.loops import statistics


def _name(report: LoopReport, loop: int) -> str:
    arcs = f" ({','.join(map(str, report.arcs[loop]))})" if len(report.stations[loop]) <= 8 else ""
    return route(report.stations[loop]) + arcs + "*" * (report.sessions[loop] is not None)


def loops_page(report: LoopReport, top: Top) -> Page:
    page, axes = Page(), report.check.network.axes
    page.verdict(report.verdict, report.summary)
    if not report.arcs:
        return page
    shown = top.of(report.worst_first, 15)
    if report.horizontal is not None and report.vertical is not None:
        parts = {"Hor.": report.horizontal, "Vert.": report.vertical}
    else:
        parts = {f"d{axis}": report.misclosure[:, at] for at, axis in enumerate(axes)}
    parts |= {"Total": report.total} if len(axes) > 1 else {}
    parts |= {"Allowed": report.tolerance}
    page.heading(
        "Misclosures in mm, nearest to failing first"
        if report.verdict == "pass"
        else "Misclosures in mm, worst first"
    )
    page.table(
        ["Loop (arcs)", *parts, "km", "ppm", ""],
        f"<{'>' * len(parts)}>><",
        (
            [
                _name(report, k),
                *(millimetres(values[k]) for values in parts.values()),
                f"{report.length[k] / 1000:.2f}",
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
