"""The noise that was used, as a surveyor would say it."""

from __future__ import annotations

from gpsloop.adjustment.clusters import LARGEST_CLUSTER
from gpsloop.adjustment.summary import GroupFigures, PartFigures, Weights
from gpsloop.detection.facts import Assessment
from gpsloop.model.text import count, distance, listing, report_unit

ABOUT_RIGHT = 1.3  # a scale within this factor of 1
WORTH_SAYING = 0.15  # a part's share of the typical variance


def weights(used: Weights) -> str:
    alpha = f"alpha {used.alpha:g}."
    if not used.is_scale_fitted:
        sigma = "sigmas from the " if used.sigma.startswith("file") else "sigma "
        return f"{sigma}{used.sigma}, scale {used.scale:g}, floor {used.floor * 1000:g}mm, {alpha}"
    parts = used.noise.parts
    clauses = [_group(group) for group in used.noise.groups]
    for kind, lead in (("length", "growing by"), ("root_km", "that is"), ("setup", "set-ups")):
        mine = [part for part in parts if part.kind == kind]
        if mine and (kind == "setup" or max(part.share for part in mine) > WORTH_SAYING):
            clauses.append(f"{lead} {_sizes(mine)}")
    return "; ".join([*clauses, alpha])


def _group(group: GroupFigures) -> str:
    size = _length(group.sigma)
    if group.horizontal is not None and group.vertical is not None:
        size = f"{_length(group.horizontal)} across and {_length(group.vertical)} up"
    text = f"a typical arc {size}"
    if group.scale is not None and group.is_learnt:
        text = f"sigmas {_scale(group.scale)}, {text}"
    text += "" if group.is_learnt else " (assumed: too few loops to tell)"
    return f"{group.name}: {text}" if group.name else text


def _scale(scale: float) -> str:
    if 1 / ABOUT_RIGHT < scale < ABOUT_RIGHT:
        return "about right"
    times = float(f"{max(scale, 1 / scale):.2g}")
    return f"{times:,g} times too {'small' if scale > 1 else 'large'}"


def _sizes(parts: list[PartFigures]) -> str:
    def one(part: PartFigures) -> str:
        size = f"{part.sigma:.2g} ppm" if part.kind == "length" else _length(part.sigma)
        way = {"horizontal": " across", "vertical": " up", "all": ""}[part.direction]
        return size + way + " x sqrt(km)" * (part.kind == "root_km")

    is_learnt = any(part.is_learnt for part in parts)
    caveat = "" if is_learnt else " (assumed: the loops do not tell it from the rest)"
    return " and ".join(map(one, parts)) + caveat


def _length(metres: float) -> str:
    return (
        f"{metres * 1000:.2g} mm"
        if 1e-7 < metres < 0.001 and report_unit() == "m"
        else distance(metres)
    )


def notes(result: Assessment) -> list[str]:
    noise, found = result.weights.noise, []
    if (sessions := result.sessions_from_order) > 1:
        found.append(
            f"The order of the rows was taken as their order in time, which gave "
            f"{count(sessions, 'session')}. A session column overrides that."
        )
    is_unusual = result.weights.is_scale_fitted and any(g.is_unusual for g in noise.groups)
    if is_unusual and not result.is_bad_throughout:
        found.append(
            "The fitted noise is far larger than expected, and may itself be a mistake that spoils "
            "many arcs. To hold the survey to a known noise, give --sigma with --scale 1."
        )
    if noise.ignored_clusters:
        found.append(
            f"The correlations within {count(noise.ignored_clusters, 'cluster')} of vectors were "
            f"not used: the matrix is singular, or has over {LARGEST_CLUSTER} vectors."
        )
    if result.copies:
        pairs = [f"{copy} repeats {original}" for copy, original in list(result.copies.items())[:4]]
        found.append(
            f"A copy is no evidence, and {count(len(result.copies), 'arc')} of this network "
            f"repeat{'s' * (len(result.copies) == 1)} another digit for digit: arc "
            f"{listing(pairs, total=len(result.copies))}."
        )
    return found
