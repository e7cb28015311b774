"""The reports of `check` and `correct` for a terminal."""

from __future__ import annotations

import math

from gpsloop.api.check import CheckResult, Finding
from gpsloop.api.correct import CorrectionResult
from gpsloop.model.arrays import ranked
from gpsloop.model.network import Network
from gpsloop.model.text import report_unit
from gpsloop.reports.terminal.page import NO_BREAK, Page, Top
from gpsloop.wording import corrections, phrases
from gpsloop.wording.figures import exact, figure, small, small_unit
from gpsloop.wording.verdicts import z_note

_INDENT = "   "


def _unbroken(parts: list[str]) -> str:
    return ", ".join(part.replace(" ", NO_BREAK) for part in parts)


def findings_section(page: Page, network: Network, findings: tuple[Finding, ...], top: Top) -> None:
    shown = top.of(findings, 10)
    for number, finding in enumerate(shown, 1):
        page.gap()
        page.say(phrases.title(network, finding), f"{number}. ", "bold")
        if finding.arcs:
            page.say(phrases.places(network, finding.arcs), _INDENT, "dim")
        for lead, parts in phrases.offset_lines(network, finding):
            page.say(_unbroken(parts), f"{_INDENT}{lead} ")
        page.say(finding.explanation, _INDENT)
        if finding.evidence:
            page.say(phrases.evidence(finding.evidence), _INDENT)
        if finding.advice:
            page.say(finding.advice, _INDENT, "yellow")
    page.more(len(shown), len(findings), "findings")


def _rankings(page: Page, result: CheckResult, top: Top) -> None:
    network, figures = result.network, result.arcs
    stations = top.of(ranked(result.station_peeled).tolist(), 4)
    entries = [f"{network.stations[s]} ({figure(result.station_peeled[s], 3)})" for s in stations]
    page.gap()
    page.say(_unbroken(entries), "Stations by deviation: ", rest="  ")
    arcs = top.of(ranked(figures.peeled).tolist(), 4)
    peeled = ", each with the worse ones taken out" * bool(result.findings)
    page.say(
        f"Arcs by deviation{peeled}{'' if len(arcs) == len(network) else ' (--all shows all)'}:"
    )
    page.table(
        [
            "Arc",
            "From-to",
            "Deviation",
            f"Residual {small_unit()}",
            f"Detectable {small_unit()}",
            "Status",
        ],
        "><>>><",
        (
            [
                str(k + 1),
                network.label(k),
                figure(figures.peeled[k], 3),
                small(math.hypot(*figures.residual[k])),
                small(figures.detectable[k]),
                figures.status[k],
            ]
            for k in arcs
        ),
    )
    if result.z != 2:
        page.say(z_note(result.z), "  ", "dim")


def footer(page: Page, result: CheckResult, closure: str | None) -> None:
    page.gap()
    page.say(phrases.network_size(result), "Network: ")
    page.say(phrases.weights(result), "Noise:   ")
    if closure:
        page.say(closure, "Closure: ")


def check_page(result: CheckResult, top: Top) -> Page:
    page = Page()
    page.verdict(result.verdict, result.summary)
    findings_section(page, result.network, result.findings, top)
    for at, item in enumerate(result.watch):
        if not at:
            page.gap()
        page.say(item.explanation, " " * 9 if at else "Watch:   ", "yellow")
    if result.loops or top.everything:
        _rankings(page, result, top)
    footer(page, result, phrases.closure(result))
    most = max(1, len(top.of(range(len(result.network) + 1), 4)))
    for at, sentence in enumerate(phrases.blind_spots(result, most)):
        page.say(sentence, " " * 9 if at else "Unknown: ")
    return page


def correction_page(result: CorrectionResult, top: Top) -> Page:
    page, network = Page(), result.before.network
    page.verdict(result.verdict, result.summary)
    shown = top.of(result.corrections, 10)
    for at, correction in enumerate(shown):
        index = correction.edit.index
        page.heading(f"Arc {index + 1} ({network.label(index)}): {corrections.change(correction)}")
        page.say(network.place(index), "  ", "dim")
        if correction.offset and correction.sigma and correction.edit.kind != "misnamed":
            new = correction.corrected or [math.nan] * len(network.axes)
            columns = zip(
                network.axes,
                correction.observed,
                correction.offset,
                correction.sigma,
                new,
                strict=True,
            )
            page.table(
                [
                    report_unit(),
                    "Observed",
                    "Offset",
                    "± sigma",
                    "Corrected" if correction.corrected else "",
                ],
                "<>>>>",
                (
                    [f"d{a}", exact(o), exact(d, sign=True), exact(s), exact(c)]
                    for a, o, d, s, c in columns
                ),
            )
        is_last_of_finding = (
            not shown[at + 1 :] or shown[at + 1].evidence is not correction.evidence
        )
        if correction.evidence and is_last_of_finding:
            page.say(phrases.evidence(correction.evidence), "  ")
    page.more(len(shown), len(result.corrections), "corrections")
    _objective(page, result)
    if result.fitted:
        page.gap()
        page.say(
            "A fitted arc now just agrees with the others, so it checks nothing. To leave it out "
            "of your adjustment instead, use --remove."
        )
    if left := result.after.findings:
        reason = "Left as they are" if all(not f.edits for f in left) else "Still wrong"
        page.heading(f"{reason}:")
        findings_section(page, result.after.network, left, top)
    footer(page, result.after, corrections.improvement(result.before, result.after))
    return page


def _objective(page: Page, result: CorrectionResult) -> None:
    if not (minimum := result.minimum):
        return
    axes = result.network.axes
    page.heading(
        f"The {result.method} objective, at z = {figure(minimum.z, 12)} and r = {minimum.r}"
    )
    for at, axis in enumerate(axes):
        before = minimum.before[at]
        start = "too large to show" if before is None else figure(before, 6)
        lead = f"  d{axis}: " if len(axes) > 1 else "  "
        page.say(f"{start} before, {figure(minimum.after[at], 6)} after", lead)
        if result.error_functions:
            formula = (
                str(result.error_functions[at])
                .replace("+ ", f"+{NO_BREAK}")
                .replace("- ", f"-{NO_BREAK}")
            )
            page.say(formula, " " * len(lead), rest=" " * (len(lead) + 4))
    if result.error_functions:
        names = [
            f"{v} is added to arc {c.number}" for v, c in zip("xy", result.fitted, strict=False)
        ]
        page.say(f"where {' and '.join(names)}.", "  ")
