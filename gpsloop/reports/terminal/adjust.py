"""The report of `adjust` for a terminal."""

from __future__ import annotations

import numpy as np

from gpsloop.api.adjust import AdjustResult
from gpsloop.reports import tables
from gpsloop.reports.terminal.page import Page, Top
from gpsloop.wording import adjustment, phrases


def adjust_page(result: AdjustResult, top: Top) -> Page:
    page, network, check = Page(), result.network, result.check
    page.verdict(result.verdict, result.summary)
    page.gap()
    for number, finding in enumerate(shown_findings := top.of(check.findings, 5), 1):
        page.say(phrases.title(check.network, finding), f"{number}. ")
    page.more(len(shown_findings), len(check.findings), "findings")

    stations = top.of(range(len(network.stations)), 20)
    header, cells = tables.station_cells(result, stations)
    is_at_95 = np.isfinite([result.stations.at_95.horizontal, result.stations.at_95.vertical]).any()
    figures = "uncertainty at 95%" if is_at_95 else "sigmas"
    page.heading(
        "Stations" + f", with their {figures}" * bool(np.isfinite(result.stations.sigma).any())
    )
    rows = (
        [network.stations[s], *row, tables.station_remark(result, s)]
        for s, row in zip(stations, cells, strict=True)
    )
    page.table(["Station", *header, ""], f"<{'>' * len(header)}<", rows)
    page.more(len(stations), len(network.stations), "stations")

    if worst := tables.worst_arcs(result):
        arcs = top.of(worst, 5)
        header, cells = tables.arc_cells(result, arcs)
        page.heading("Between the ends of each arc, at 95%, worst first")
        rows = (
            [str(k + 1), network.label(k), *row, tables.arc_result(result, k)]
            for k, row in zip(arcs, cells, strict=True)
        )
        page.table(["Arc", "From-to", *header, ""], f"><{'>' * len(header)}<", rows)
        page.more(len(arcs), len(worst), "arcs")
    page.gap()
    for label, text in [*adjustment.facts(result, check), ("Noise", phrases.weights(check))]:
        page.say(text, f"{label}:".ljust(10))
    for at, sentence in enumerate(phrases.blind_spots(check, 4)):
        page.say(sentence, " " * 10 if at else "Unknown:  ")
    return page
