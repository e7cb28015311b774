"""Sentences and figures that the terminal and the HTML page share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gpsloop.detection.facts import Assessment, Evidence, Mistake, Vector
from gpsloop.model.arrays import Ints
from gpsloop.model.network import ENU, Network
from gpsloop.model.text import count, distance, listing, report_unit
from gpsloop.wording import noise
from gpsloop.wording.figures import exact, route, size
from gpsloop.wording.findings import suspect

CAUSES = {
    "reversed": "ends swapped",
    "units": "wrong unit",
    "misnamed": "wrong station name",
    "typo": "typing slip",
    "setup": "set-up error",
    "rod": "wrong rod height",
    "moved": "the mark moved",
    "receiver": "one receiver is out",
    "control": "wrong coordinates",
    "unknown": "cause unknown",
    "fitted": "fitted offset",
    "removed": "removed",
}


def title(network: Network, finding: Mistake) -> str:
    if finding.cause == "control":
        subject = f"Control mark {finding.station}"
    elif finding.receiver:
        subject = f"Receiver {finding.receiver} (arcs {listing(finding.arcs)})"
    elif len(finding.arcs) > 1 and not finding.station:
        subject = f"Arcs {listing(finding.arcs)}"
    elif finding.station:
        arcs = f"arc{'s' * (len(finding.arcs) > 1)} {listing(finding.arcs)}"
        subject = f"Station {finding.station} ({arcs})"
    else:
        subject = f"Arc {finding.arcs[0]} ({network.label(finding.arcs[0] - 1)})"
    others = len(finding.rivals)
    return (
        f"{subject}, or {count(others, 'alternative')}"
        if others
        else f"{subject}: {CAUSES[finding.cause]}"
    )


def places(network: Network, arcs: Sequence[int]) -> str:
    by_file: dict[str, list[int]] = {}
    for number in arcs:
        by_file.setdefault(network.files[number - 1], []).append(int(network.lines[number - 1]))
    return "; ".join(
        f"{file}, line{'s' * (len(lines) > 1)} {listing(lines)}" for file, lines in by_file.items()
    )


def offsets(axes: Sequence[str], offset: Vector, sigma: Vector) -> list[str]:
    names = [f"d{axis} " for axis in axes] if len(axes) > 1 else [""]
    triples = zip(names, offset, sigma, strict=True)
    return [f"{name}{exact(value, sign=True)} ± {exact(spread)}" for name, value, spread in triples]


def offset_lines(network: Network, finding: Mistake) -> list[tuple[str, list[str]]]:
    """Each line's first words, and its figures, within which it should not break."""
    lines = [(offset_name(finding), offsets(network.axes, finding.offset, finding.sigma))]
    if finding.local and network.axes != ENU:
        lines.append(("That is", east_north_up(finding.local)))
    return [(lead, [*parts[:-1], f"{parts[-1]} {report_unit()}"]) for lead, parts in lines]


def offset_name(finding: Mistake) -> str:
    return "Displaced" if finding.suspect.kind != "rows" or finding.renaming else "Offset"


def east_north_up(local: Vector) -> list[str]:
    pairs = zip(("east", "north", "up"), local, strict=True)
    return [f"{name} {exact(value, sign=True)}" for name, value in pairs]


def evidence(loop: Evidence) -> str:
    if len(loop.arcs) == len(loop.stations) == 2 and loop.stations_after == loop.stations:
        return (
            f"The repeats {listing(loop.arcs)} of {route(loop.stations)} differ by "
            f"{size(loop.before)}; once corrected, by {size(loop.after)}."
        )
    other = f"{route(loop.stations_after)} " if loop.stations_after != loop.stations else ""
    return (
        f"Loop {route(loop.stations)} misses by {size(loop.before)}; "
        f"once corrected, {other}by {size(loop.after)}."
    )


def network_size(result: Assessment) -> str:
    network = result.network
    disabled = int((~network.enabled).sum())
    arcs = count(len(network), "arc") + (f" ({disabled:,} disabled)" if disabled else "")
    stations, loops = (
        count(len(network.stations), "station"),
        count(result.loops, "independent loop"),
    )
    return f"{stations}, {arcs}, {loops}."


def weights(result: Assessment) -> str:
    return noise.weights(result.weights)


def closure(result: Assessment) -> str | None:
    before, after = result.before.typical_misclosure, result.after.typical_misclosure
    if before is None:
        return None
    if not result.findings or after is None:
        return f"a typical triangle misses by {distance(before)}."
    return (
        f"a typical triangle misses by {distance(after)} ({distance(before)} with the findings in)."
    )


def blind_spots(result: Assessment, most: int) -> list[str]:
    """What the check could not see."""
    network, figures, sentences = result.network, result.arcs, []

    def named(indices: Ints) -> str:
        labels = [f"{k + 1} ({network.label(k)})" for k in indices[:most].tolist()]
        return listing(labels, most, total=len(indices))

    if len(unchecked := np.flatnonzero((figures.status == "unchecked") & ~network.fitted)):
        arcs = count(len(unchecked), "arc")
        sentences.append(f"{arcs} in no sound loop, so any error passes: {named(unchecked)}.")
    if len(weak := result.weak_arcs - 1):
        worst = distance(figures.detectable[weak[0]])
        arcs = count(len(weak), "arc")
        sentences.append(f"{arcs} weakly checked, where up to {worst} can hide: {named(weak)}.")
    if once := result.set_up_once:
        by_order = " (to judge by the order of the rows)" * bool(result.sessions_from_order)
        sentences.append(
            f"{count(len(once), 'station')} set up only once{by_order}, "
            f"so a wrong antenna height passes: {listing(once, most)}."
        )
    if untested := result.untested_setups:
        names = [suspect(network, one) for one in untested[:most]]
        sentences.append(
            f"{count(len(untested), 'set-up')} in no loop, so a wrong antenna height passes: "
            f"{listing(names, most, total=len(untested))}."
        )
    if not result.has_setups and len(network.axes) == 3 and result.loops:
        sentences.append(
            "The set-ups are not known, and an antenna height that is wrong in all of a "
            "station's arcs passes. A session column tells which marks were set up only once."
        )
    if islands := result.cut_off:
        first = "; ".join(listing(island, most) for island in islands[:most])
        more = f"; and {count(len(islands) - most, 'more part')}" * (len(islands) > most)
        sentences.append(f"Cut off, since no arc joins them to the rest: {first}{more}.")
    if len(passed := np.flatnonzero((figures.status == "ok") & (figures.detectable > 0))):
        usual, worst = map(distance, np.quantile(figures.detectable[passed], [0.5, 1]))
        at_worst = f" ({worst} on the least checked arc)" if worst != usual else ""
        sentences.append(f"Errors under {usual} can go unseen{at_worst}.")
    return sentences
