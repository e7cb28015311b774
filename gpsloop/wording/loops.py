"""The loop-closure report in words."""

from __future__ import annotations

from gpsloop.deliverables.closures import Closures
from gpsloop.model.text import count, distance, listing
from gpsloop.wording import verdicts
from gpsloop.wording.figures import ppm, route


def summary(report: Closures) -> str:
    if not len(report.passed):
        return verdicts.NO_LOOP
    loops, failed = count(len(report.passed), "loop"), int((~report.passed).sum())
    if failed:
        return f"{failed:,} of {loops} {'is' if failed == 1 else 'are'} out of tolerance."
    return f"{loops} closed within tolerance."


def rule(report: Closures) -> str:
    if report.allowance:
        return f"{report.allowance} on the total misclosure"
    return f"statistical (by the noise model, alpha {report.check.weights.alpha:g} for all loops)"


def notes(report: Closures) -> list[str]:
    check, found = report.check, verdicts.input_notes(report.check)
    for legs, listed in report.capped.items():
        found.append(
            f"The list of {legs}-leg loops was capped at {listed:,}. Every arc that lies on a "
            "loop is still in one that is listed."
        )
    if report.is_statistical and check.is_bad_throughout and check.weights.is_scale_fitted:
        found.append("The survey is bad throughout, so loops are held to ordinary GNSS noise.")
    if report.passed.all() and not report.is_chosen and check.verdict == "fail":
        found.append(f"These loops pass, but `gpsloop check` says: {verdicts.summary(check)}")
    return found


def statistics(report: Closures) -> list[tuple[str, str]]:
    """Labelled sentences that sum the report up."""
    if not (totals := report.statistics()):
        return []
    network, lines = report.check.network, []
    for name, (loop, total, relative) in totals.items():
        where = "" if loop is None else f", {route(report.stations[loop])}"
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
