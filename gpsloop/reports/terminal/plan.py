"""The report of `plan` for a terminal."""

from __future__ import annotations

import math

from gpsloop.api.plan import PlanResult
from gpsloop.reports.terminal.page import Page, Top
from gpsloop.wording import phrases, plan
from gpsloop.wording.figures import span


def plan_page(result: PlanResult, top: Top) -> Page:
    page, check = Page(), result.check
    page.say(result.summary, style="bold")
    page.gap()
    shown = top.of(result.observe, 20)
    for number, line in enumerate(shown, 1):
        length = f", {span(line.length)}" if math.isfinite(line.length) else ""
        page.say(f"{line.start} to {line.end}{length}", f"{number}. ", "bold")
        page.say(line.reason, " " * len(f"{number}. "))
    page.more(len(shown), len(result.observe), "baselines")
    page.gap()
    for number in sorted({number for line in shown for number in line.settles}):
        page.say(phrases.title(check.network, check.findings[number - 1]), f"Finding {number}: ")
    if shown:
        page.say(plan.practice(check))
    page.say(check.summary, "Check: ")
    return page
