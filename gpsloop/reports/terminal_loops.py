"""The report of `loops` for a terminal."""

from __future__ import annotations

from gpsloop.loops import LoopReport
from gpsloop.reports import phrases
from gpsloop.reports.page import Page, Top
from gpsloop.reports.phrases import millimetres
from gpsloop.wording import count, distance, listing


def ppm(value: float) -> str:
    return f"{value:.{int(value < 1000)}f}" if value == value else ""


def statistics(report: LoopReport) -> list[tuple[str, str]]:
    """Labelled sentences that sum the report up."""
    if not (totals := report.statistics()):
        return []
    network, lines = report.check.network, []
    for name, (loop, total, relative) in totals.items():
        where = "" if loop is None else f", {phrases.route(report.stations[loop])}"
        lines.append(
            (
                name.title(),
                f"{distance(total)}{f' ({ppm(relative)} ppm)' * (relative == relative)}{where}",
            )
        )
    if report.failed_arcs:
        arcs = [
            f"{k} ({network.label(k - 1)}) in {n} of {of}" for k, n, of in report.failed_arcs[:4]
        ]
        stations = [f"{name} in {n} of {of}" for name, n, of in report.failed_stations[:4]]
        lines.append(("Arcs", f"most often in failed loops: {listing(arcs)}"))
        lines.append(("Stations", f"most often in failed loops: {listing(stations)}"))
    if within := sum(session is not None for session in report.sessions):
        lines.append(
            (
                "Sessions",
                f"{count(within, 'loop')} within one session (*), where a set-up error cannot show",
            )
        )
    return lines


def _name(report: LoopReport, loop: int) -> str:
    arcs = f" ({','.join(map(str, report.arcs[loop]))})" if len(report.stations[loop]) <= 8 else ""
    return phrases.route(report.stations[loop]) + arcs + "*" * (report.sessions[loop] is not None)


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
        lines.append(("Weights", phrases.weights(report.check)))
    for label, text in lines:
        page.say(text, f"{label}:".ljust(11))
    return page
